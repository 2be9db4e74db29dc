// A batch of pairs of distributions, and the rules that each must meet. Every entry point, in C++
// and in Python, checks its distributions here.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <utility>

#include "finrelax/options.hpp"
#include "input/array.hpp"
#include "input/source.hpp"
#include "kernels/interface.hpp"
#include "platform/arithmetic.hpp"

namespace finrelax::detail {

/// One problem's share of kernels::Sums.
struct Totals {
  double initial = 0;
  double final = 0;
  double difference = 0;
  double gap = 0;

  static Totals of_lane(const kernels::Sums& sums, std::size_t lane) {
    return {sums.initial[lane], sums.final[lane], sums.difference[lane], sums.gap[lane]};
  }

  void add(const Totals& other) {
    initial += other.initial;
    final += other.final;
    difference += other.difference;
    gap = std::max(gap, other.gap);
  }

  /// log(initial / final)
  [[nodiscard]] double shift() const {
    const double s = difference / (initial + final);
    if (std::abs(difference) < 1e-8 * final) return 2 * s;
    return std::abs(s) < 0.25 ? 2 * std::atanh(s) : std::log(initial / final);
  }
};

enum class Verdict : std::uint8_t {
  good,
  infinite,  ///< Valid, but `final` is zero somewhere that `initial` is not.
  bad,
};

class Pairs {
 public:
  /// Checks the shapes. `cell_sizes` may have rank 0.
  /// \throws std::invalid_argument
  Pairs(const Array& initial_end, const Array& final_end, const Array& cell_sizes,
        const Options& options);
  /// `ends` must outlive the pairs.
  Pairs(const Source& ends, const Options& options);

  const Source* source = nullptr;  ///< If it is set, the arrays have no data.
  Array initial;
  Array final;
  Array weights;
  Batch batch;
  std::size_t states = 0;
  bool log;
  bool normalize;

  [[nodiscard]] bool weighted() const { return weights.rank > 0; }
  /// Whether the ends may be of any size, so that their peaks are needed to bring them into range.
  [[nodiscard]] bool needs_levels() const { return log || normalize; }
  /// The value of a state that is empty.
  [[nodiscard]] double empty() const { return log ? -kInfinity : 0.0; }

  [[nodiscard]] Row weights_row(std::size_t problem) const;

  /// The level of an end whose largest entry is `peak`: see kernels::EndScale.
  [[nodiscard]] double level(double peak) const {
    if (!std::isfinite(peak)) return 0;
    if (log) return peak;
    // Counts near 1 keep a level of 0, so that ends which are normalised already agree in scale.
    return peak > 0 && (peak < 0x1p-40 || peak > 0x1p40) ? std::ilogb(peak) : 0;
  }

  /// log(sum of initial / sum of final) as they were passed, for the ends that `scale` normalises.
  /// Probabilities count as exactly normalised.
  [[nodiscard]] double log_sum_ratio(const kernels::Scale& scale, std::size_t lane = 0) const {
    if (!needs_levels()) return 0;
    const double levels = scale.initial.level[lane] - scale.final.level[lane];
    return (log ? levels : levels * std::log(2.0)) + scale.shift[lane];
  }

  [[nodiscard]] Verdict judge(const Totals& totals) const {
    if (!sum_is_good(initial, totals.initial) || !sum_is_good(final, totals.final))
      return Verdict::bad;
    if (totals.gap <= kernels::kMaxRatio) return Verdict::good;
    return totals.gap == kInfinity ? Verdict::infinite : Verdict::bad;
  }

  /// Any sum strictly between these two is good, for either end.
  [[nodiscard]] std::pair<double, double> surely_good_sums() const {
    if (needs_levels()) return {kLeastSum, kMostSum};
    const double tolerance = std::min(sum_tolerance(initial), sum_tolerance(final));
    return {1 - tolerance, 1 + tolerance};
  }

  /// Finds what is wrong with a problem that was not judged good, and says it.
  /// \throws std::invalid_argument always.
  [[noreturn]] void reject(std::size_t problem, const Totals& totals) const;

 private:
  /// The sums that can be normalised, once their levels are taken out.
  static constexpr double kLeastSum = 1e-290;
  static constexpr double kMostSum = 1e290;

  static double sum_tolerance(const Array& end) { return end.single ? 1e-4 : 1e-6; }
  [[nodiscard]] bool sum_is_good(const Array& end, double sum) const {
    return needs_levels() ? sum > kLeastSum && sum < kMostSum
                          : std::abs(sum - 1) <= sum_tolerance(end);
  }
  [[nodiscard]] double check_entries(const Array& end, std::size_t problem) const;
  void check_weights(std::size_t problem) const;
  void check_sum(const Array& end, std::size_t problem, double sum) const;
};

/// \throws std::invalid_argument unless beta is positive and finite, and so is its reciprocal.
void check_beta(double beta);

}  // namespace finrelax::detail
