// The cost is strictly convex in the occupancies pi_i, so its one stationary point is the minimum.
// With pi_0 = 0 and x_{n+1} = 0, stationarity is the recurrence
//
//   x_{i+1} - x_i = (1 - pi_{i-1}) / (1 - pi_i) - pi_{i-1} / pi_i + price * dT/dpi_i.
//
// Its terms span hundreds of decades, on which Newton's method cycles. But its trajectories never
// cross, so each one bounds the solution on one side at every i, and bisection cannot fail.
#include "models/enzyme.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

#include "input/pairs.hpp"
#include "platform/threads.hpp"

namespace finrelax::detail {
namespace {

constexpr double kLog2 = 0.6931471805599453;
/// Below any optimal shift. The lowest, with no price on time, is about -2 log n.
constexpr double kFloor = -200;

double softplus(double x) { return log_add(0, x); }

/// Lower and upper bounds on each shift, and the bisection that closes them.
class Bracket {
 public:
  Bracket(const Enzyme& enzyme, double log_price, std::size_t n)
      : enzyme_(enzyme), log_price_(log_price), low_(n, kFloor), trial_(n) {
    // Above the midpoint, a rise larger than this is followed by larger ones for ever.
    const double rise = std::max(log_price + enzyme.log_gain(enzyme.midpoint), 0.0) + 5;
    high_.assign(n, enzyme.midpoint + static_cast<double>(n) * rise);
  }

  /// The recurrence magnifies errors, so bisecting x_1 alone would not settle the later shifts.
  /// Where the bounds are close, their mean is itself a trajectory. So each trial is that mean up
  /// to a pivot, which moves on as they close, and follows the recurrence only from there.
  void close(Watch& watch, double* out) {
    const std::size_t n = low_.size();
    std::size_t pivot = 0;
    for (std::size_t open = 0; open < n; ++open) {
      while (!within(open, 0, std::numeric_limits<double>::epsilon())) {
        watch.poll();
        pivot = std::max(pivot, open);
        while (pivot + 1 < n && within(pivot + 1, 1e-8, 1e-14)) ++pivot;
        for (std::size_t i = open; i <= pivot; ++i) trial_[i] = middle(i);
        shoot(open, pivot);
      }
      out[open] = trial_[open] = middle(open);
    }
  }

 private:
  [[nodiscard]] double middle(std::size_t i) const { return (low_[i] + high_[i]) / 2; }

  [[nodiscard]] bool within(std::size_t i, double absolute, double relative) const {
    return high_[i] - low_[i] <= absolute + relative * std::max(1.0, std::abs(high_[i]));
  }

  /// x_{i+1} from x_{i-1} and x_i. It may be infinite.
  [[nodiscard]] double next(double before, double x) const {
    const double rise = x - before;
    // The two ratios differ by a factor of exp(rise), and this is the log of the larger.
    const double log_ratio =
        softplus(x - enzyme_.midpoint) - softplus(before - enzyme_.midpoint) + std::max(-rise, 0.0);
    const double share = std::copysign(std::expm1(-std::abs(rise)), rise);
    const double log_hurry = log_price_ + enzyme_.log_gain(x);
    const double change = share * std::exp(log_ratio) - std::exp(log_hurry);
    if (std::isnan(change)) return log_ratio > log_hurry ? kInfinity : -kInfinity;
    return x + change;
  }

  /// Whether a trajectory that came to x by `rise` will end below 0, `steps` further on. After a
  /// fall, the next rise is at most g = e^rise - 1 - price |dT/dpi|, and |dT/dpi| grows as x falls.
  /// So if g <= rise, it never falls more slowly again. Following each fall would cost n^2 in all.
  [[nodiscard]] bool must_sink(double x, double rise, std::size_t steps) const {
    const double slowest = rise * (1 - 1e-9);  // Rounding cannot hide a fixed point of g.
    return slowest < 0 && x + static_cast<double>(steps) * slowest < 0 &&
           std::expm1(slowest) - std::exp(log_price_ + enzyme_.log_gain(x)) <= slowest;
  }

  /// Follows the trial on from the pivot until its side is known, and makes it that side's bound.
  void shoot(std::size_t open, std::size_t pivot) {
    for (std::size_t i = pivot;; ++i) {
      const double x = next(i > 0 ? trial_[i - 1] : -kInfinity, trial_[i]);
      const bool last = i + 1 == trial_.size();
      const bool sinks = !last && must_sink(x, x - trial_[i], trial_.size() - i - 1);
      if (!last && !sinks && low_[i + 1] < x && x < high_[i + 1]) {
        trial_[i + 1] = x;
        continue;
      }
      std::vector<double>& side = !sinks && x > (last ? 0 : low_[i + 1]) ? high_ : low_;
      std::copy_n(trial_.data() + open, i + 1 - open, side.data() + open);
      return;
    }
  }

  const Enzyme& enzyme_;
  double log_price_;
  std::vector<double> low_;
  std::vector<double> high_;
  std::vector<double> trial_;
};

}  // namespace

double Enzyme::log_gain(double x) const {
  const double log_pi = -softplus(midpoint - x);
  if (!exact) return (log_wait - midpoint) - 2 * log_pi;
  // -dT/dpi = phi + u (1 + u / h) / pi
  const double log_u = log_wait - x;
  const double log_h = log_add(2 * (log_k - kLog2), 2 * log_u) / 2;
  const double log_phi = log_add(-kLog2, log_add(log_u, log_h));
  return log_add(log_phi, log_u + softplus(log_u - log_h) - log_pi);
}

void optimal_shifts(const Enzyme& enzyme, const double* log_prices, std::size_t count,
                    std::size_t n, const Options& options, double* out) {
  const Crew team(options);
  parallel_ranges(team, count, divide_up(256, n + 1),
                  [&](std::size_t begin, std::size_t end, std::size_t) {
                    for (std::size_t i = begin; i < end; ++i) {
                      Bracket(enzyme, log_prices[i], n).close(*team.watch, out + i * n);
                    }
                  });
}

}  // namespace finrelax::detail
