#include "simulation/scatter.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <numeric>

#include "input/pairs.hpp"

namespace finrelax::detail {
namespace {

constexpr std::size_t kFewestBlocks = 8;  ///< Fewer say nothing of correlation.
constexpr std::size_t kMostBlocks = 512;  ///< Summing over lags costs their square.
/// A correlation must show by this many standard deviations. Chance does so once in 2,000 tries.
constexpr double kClearCorrelation = 3.3;
/// An exponential decay is known as well as a sum over 4 mean lags. With 5, two errors cover 94%.
constexpr double kMeanLagsKept = 5;

struct LongRun {
  double variance;  ///< Of the sum of the series.
  double freedom;
};

/// Geyer's initial monotone sequence: pairs of autocovariances are added while they are positive.
LongRun long_run(const double* x, std::size_t count, bool lone) {
  double sum = -lagged_sum(x, count, 0);
  double last = kInfinity;
  double pairs = 0;
  double moment = 0;  // Of the pairs, by their lags.
  std::size_t lag = 0;
  for (; lag == 0 || 4 * lag < count; lag += 2) {
    last = std::min(last, lagged_sum(x, count, lag) + lagged_sum(x, count, lag + 1));
    if (last <= 0 && lag > 0) break;
    sum += 2 * last;
    pairs += last;
    moment += last * static_cast<double>(lag);
  }
  // Centring the series took away a share of the sum: that of the lags kept, on both sides.
  auto kept = static_cast<double>(2 * lag - 1);
  // Chance may keep a long tail of tiny terms. Many chains average that out, but it would widen a
  // lone one's error by a quarter, so there the lags count only as far as they carry weight.
  if (lone && pairs > 0) kept = std::min(kept, 3 + kMeanLagsKept * moment / pairs);
  const double freedom = std::max(2.0, static_cast<double>(count) / kept);
  return {std::max(0.0, sum) * freedom / (freedom - 1), freedom};
}

}  // namespace

double lagged_sum(const double* x, std::size_t count, std::size_t lag) {
  if (lag >= count) return 0;
  using Series = Eigen::Map<const Eigen::VectorXd>;
  const auto terms = static_cast<Eigen::Index>(count - lag);
  return Series(x + lag, terms).dot(Series(x, terms));
}

void subtract_mean(double* x, std::size_t count) {
  const double mean = std::reduce(x, x + count) / static_cast<double>(count);
  for (std::size_t j = 0; j < count; ++j) x[j] -= mean;
}

double correlation_of(std::vector<double> x, std::vector<double> y) {
  subtract_mean(x.data(), x.size());
  subtract_mean(y.data(), y.size());
  const double scale =
      std::sqrt(lagged_sum(x.data(), x.size(), 0)) * std::sqrt(lagged_sum(y.data(), y.size(), 0));
  return scale > 0 ? std::inner_product(x.begin(), x.end(), y.begin(), 0.0) / scale : 1;
}

void join_pairs(double* x, std::size_t count) {
  for (std::size_t j = 0; j < count / 2; ++j) x[j] = x[2 * j] + x[2 * j + 1];
}

Scatter::Variance Scatter::add(double* series, std::size_t count) {
  if (count == 0) return {};
  subtract_mean(series, count);
  const double own = lagged_sum(series, count, 0);
  independent_ += own;

  LongRun found{own, static_cast<double>(count)};
  // Each round joins the blocks in pairs, so a weak, slow correlation comes to show.
  for (std::size_t level = 0; count >= kFewestBlocks; ++level, count /= 2) {
    const double variance =
        (level == 0 ? own : lagged_sum(series, count, 0)) / static_cast<double>(count);
    evidence_[level].covariance += lagged_sum(series, count, 1) + variance;
    evidence_[level].variance += variance * variance * static_cast<double>(count);
    // The sum over lags stops at the first dip, and longer blocks see past it.
    if (count <= kMostBlocks && (level == 0 || count >= kMostBlocks / 4)) {
      const LongRun estimate = long_run(series, count, lone_);
      if (estimate.variance > found.variance) found = estimate;
    }
    join_pairs(series, count);
  }
  correlated_ += found.variance;
  noise_ += found.variance * found.variance / found.freedom;
  return {own, found.variance, found.freedom};
}

double Scatter::inefficiency() const {
  const bool shown = std::any_of(evidence_.begin(), evidence_.end(), [](const Evidence& level) {
    return level.covariance > kClearCorrelation * std::sqrt(level.variance);
  });
  return shown && correlated_ > independent_ ? correlated_ / independent_ : 1;
}

double Scatter::freedom() const { return correlated_ * correlated_ / noise_; }

double student_factor(double freedom) {
  if (freedom <= 0) return kInfinity;
  // The Cornish-Fisher series of Student's quantile at two deviations.
  const double factor = 1 + (1.25 + (1.53 + 1.43 / freedom) / freedom) / freedom;
  return factor > 1.05 ? factor : 1;
}

}  // namespace finrelax::detail
