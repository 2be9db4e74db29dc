// The internal models, so that the sanitizers and the cross builds reach them too.
#include <limits>
#include <numeric>

#include "input/view_pairs.hpp"
#include "models/fluctuations.hpp"
#include "problems.hpp"

namespace {

namespace detail = finrelax::detail;

}  // namespace

TEST(sampled_work_has_the_exact_mean) {
  const finrelax::Protocol protocol = finrelax::solve(jeffreys(5, 13), jeffreys(6, 13), 2);
  const std::vector<double> ones(13, 1.0);
  const detail::ViewArray weights("weights", ones);
  const detail::Paths paths{protocol.log_distributions.data(), 3, weights.array(), {}};
  std::vector<double> variances(3);
  std::vector<double> runs(10'000);
  detail::step_variances(paths, {}, variances.data());
  detail::sample_work(paths, runs.size(), 1, {}, runs.data());
  const double error = std::sqrt(std::accumulate(variances.begin(), variances.end(), 0.0) / 1e4);
  CHECK_CLOSE(std::accumulate(runs.begin(), runs.end(), 0.0) / 1e4, protocol.dissipated_work,
              4 * error);
}
