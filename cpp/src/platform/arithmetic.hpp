// Scalar arithmetic that every subject needs.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>

namespace finrelax::detail {

inline constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();
inline constexpr double kInfinity = std::numeric_limits<double>::infinity();

constexpr std::size_t divide_up(std::size_t count, std::size_t by) { return (count + by - 1) / by; }

/// The least multiple of `unit` that holds `count`.
constexpr std::size_t round_up(std::size_t count, std::size_t unit) {
  return divide_up(count, unit) * unit;
}

/// log(e^a + e^b) = max(a, b) + log(1 + e^-|a - b|). Either or both may be infinite.
inline double log_add(double a, double b) {
  return std::max(a, b) + std::log1p(a == b ? 1.0 : std::exp(-std::abs(a - b)));
}

/// Kahan's compensated sum: its error does not grow with the number of terms.
class CompensatedSum {
 public:
  void add(double term) {
    term += lost_;
    const double sum = total_ + term;
    lost_ = term - (sum - total_);
    total_ = sum;
  }

  [[nodiscard]] double value() const { return total_; }

 private:
  double total_ = 0;
  double lost_ = 0;
};

}  // namespace finrelax::detail
