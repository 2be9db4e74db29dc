#include "models/fluctuations.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

#include "input/pairs.hpp"
#include "kernels/dispatch.hpp"
#include "platform/memory.hpp"
#include "platform/random.hpp"
#include "platform/threads.hpp"

namespace finrelax::detail {
namespace {

/// A task handles about this many states or draws.
constexpr std::size_t kTaskTerms = 1U << 16U;

/// One quench: the chance that it finds the system in each state, and what it then dissipates.
class Quench {
 public:
  Quench(const Paths& paths, std::size_t problem, std::size_t step, Buffer& buffer,
         const Team& team)
      : states(paths.weights.states()),
        chances(buffer.reserve(states)),
        before_(paths.logs + (problem * (paths.steps + 1) + step) * states),
        weights_(paths.batch.row(paths.weights, problem)) {
    parallel_ranges(team, states, kTaskTerms, [&](std::size_t begin, std::size_t end, std::size_t) {
      active_kernels().map(kernels::Function::exp, before_ + begin, chances + begin, end - begin);
      // A cell of size zero may have any density.
      for (std::size_t x = begin; x < end; ++x)
        chances[x] = weights_[x] == 0 ? 0 : chances[x] * weights_[x];
    });
  }

  std::size_t states;
  double* chances;

  [[nodiscard]] double work(std::size_t x) const { return before_[x] - before_[states + x]; }

  /// The mean of (work - centre)^power, for a power of 1 or 2.
  [[nodiscard]] double moment(int power, double centre, const Team& team) const {
    double total = 0;
    parallel_ranges(team.alone(), states, kTaskTerms,
                    [&](std::size_t begin, std::size_t end, std::size_t) {
                      double part = 0;
                      for (std::size_t x = begin; x < end; ++x) part += term(x, power, centre);
                      total += part;
                    });
    return total;
  }

 private:
  [[nodiscard]] double term(std::size_t x, int power, double centre) const {
    const double excess = work(x) - centre;
    // A chance can underflow and still matter, beside the work of a huge gap.
    constexpr double kHuge = 1e50;
    if (excess > kHuge && weights_[x] != 0) {
      const double root = std::exp(before_[x] / 2) * std::sqrt(weights_[x]);
      return root * excess * (power == 2 ? root * excess : root);
    }
    return chances[x] == 0 ? 0 : chances[x] * excess * (power == 2 ? excess : 1);
  }

  const double* before_;
  Row weights_;
};

/// Adds a draw of the quench's work to each run. It turns the chances into their running sums.
void add_draws(Quench& quench, std::uint64_t seed, std::size_t runs, const Team& team,
               double* out) {
  double* const first = quench.chances;
  double* const last = std::partial_sum(first, first + quench.states, first);
  const double total = last[-1];
  if (!std::isfinite(total) || total <= 0) {
    std::fill_n(out, runs, kNaN);
    return;
  }
  parallel_ranges(team, runs, kTaskTerms, [&](std::size_t begin, std::size_t end, std::size_t) {
    for (std::size_t run = begin; run < end; ++run) {
      const double level = static_cast<double>(random_bits(seed, run) >> 11U) * 0x1p-53 * total;
      out[run] += quench.work(std::upper_bound(first, last - 1, level) - first);
    }
  });
}

/// Calls body(item, buffer, team) for `count` items, each of about `size`.
template <class Body>
void for_each_item(std::size_t count, std::size_t size, const Options& options, Body body) {
  const Crew crew(options);
  std::vector<Buffer> buffers(crew.threads);
  share_problems(crew, count, divide_up(kTaskTerms, size + 16), size,
                 [&](std::size_t begin, std::size_t end, std::size_t worker, const Team& team) {
                   for (std::size_t item = begin; item < end; ++item)
                     body(item, buffers[worker], team);
                 });
}

}  // namespace

void step_variances(const Paths& paths, const Options& options, double* out) {
  const auto write = [&](std::size_t item, Buffer& buffer, const Team& team) {
    const Quench quench(paths, item / paths.steps, item % paths.steps, buffer, team);
    out[item] = quench.moment(2, quench.moment(1, 0, team), team);
  };
  const auto problems = static_cast<std::size_t>(paths.batch.size());
  for_each_item(problems * paths.steps, paths.weights.states(), options, write);
}

void sample_work(const Paths& paths, std::size_t runs, std::uint64_t key, const Options& options,
                 double* out) {
  const auto write = [&](std::size_t problem, Buffer& buffer, const Team& team) {
    std::fill_n(out + problem * runs, runs, 0.0);
    for (std::size_t step = 0; step < paths.steps; ++step) {
      team.watch->poll();
      Quench quench(paths, problem, step, buffer, team);
      add_draws(quench, random_bits(key, problem * paths.steps + step), runs, team,
                out + problem * runs);
    }
  };
  const auto problems = static_cast<std::size_t>(paths.batch.size());
  for_each_item(problems, paths.steps * (paths.weights.states() + runs), options, write);
}

}  // namespace finrelax::detail
