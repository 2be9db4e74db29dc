// Sums of twice the precision.
#pragma once

#include <cmath>

namespace finrelax::detail::few {

/// The number high + low. Logs of totals are kept so, because their small differences matter
/// however large they are.
struct Wide {
  double high = 0;
  double low = 0;

  /// a + b without rounding (Knuth's two-sum).
  static Wide sum(double a, double b) {
    const double rounded = a + b;
    if (!std::isfinite(rounded)) return {rounded};
    const double from_b = rounded - a;
    return {rounded, (a - (rounded - from_b)) + (b - from_b)};
  }

  friend Wide operator+(Wide a, Wide b) {
    const Wide highs = sum(a.high, b.high);
    return sum(highs.high, highs.low + (a.low + b.low));
  }
  friend Wide operator-(Wide a, Wide b) { return a + Wide{-b.high, -b.low}; }
  friend bool operator<(Wide a, Wide b) {
    return a.high == b.high ? a.low < b.low : a.high < b.high;
  }
};

inline Wide times_log_two(double exponent) {
  // log 2 is split so that any exponent of a double times its first part is exact.
  return Wide::sum(exponent * 0x1.62e42feep-1, exponent * 0x1.a39ef35793c76p-33);
}

}  // namespace finrelax::detail::few
