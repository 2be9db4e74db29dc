#include <cstdint>

#include "finrelax/solve.hpp"
#include "input/view_pairs.hpp"
#include "platform/float_guard.hpp"
#include "solver/curves.hpp"

namespace finrelax {

int min_intermediaries(View initial, View final, double budget, const Options& options) {
  const detail::FloatGuard guard;
  detail::check_beta(options.beta);
  Options in_kt = options;
  in_kt.beta = 1;
  in_kt.on_error = OnError::raise;  // A count cannot be NaN.
  detail::ViewPairs pairs("initial", initial, "final", final, in_kt);
  const detail::ViewArray budgets("budget", View(&budget, 1));
  const detail::ViewArray betas("beta", View(&options.beta, 1));
  std::int64_t n = 0;
  detail::run_budgets(detail::Request(*pairs, 0, in_kt),
                      detail::Fan(*pairs, budgets.array(), (*pairs).batch), betas.array(),
                      kMaxIntermediaries, &n);
  return static_cast<int>(n);
}

}  // namespace finrelax
