// The SIMD kernels that take many states to few. The rules of kernels/interface.hpp hold here too.
#pragma once

#include "kernels/reduction.hpp"

namespace finrelax::kernels {

/// The points of a cell's Gauss rule, which sums any polynomial of degree 15 as its states would.
inline constexpr std::size_t kRulePoints = 8;

struct WeightedPoint {
  double x;
  double mass;
};

/// The tridiagonal matrix of the recurrence of the polynomials in (x - centre) / unit that are
/// orthogonal on some points. Its eigenvalues are the places of their Gauss rule.
struct Jacobi {
  double mass;  ///< Of all the points.
  double centre;
  double unit;
  std::size_t size;
  double diagonal[kRulePoints];
  double beside[kRulePoints];  ///< Entry k joins k and k + 1. The last is zero.
};

/// `jacobi` needs three rows of scratch, each this much longer than its points.
inline constexpr std::size_t kJacobiPadding = 5 * kMaxWidth;

/// The points of a bin's Gauss rule.
inline constexpr std::size_t kBinRulePoints = kBinPoints / 2;

/// The kBinPoints points of each of the solver's bins.
struct BinnedPoints {
  const double* mass;
  const double* ratio;
  std::size_t bins;
  double origin;  ///< The log-ratio of ends that were equal as they were binned.
};

/// States of both ends as the user gave them, padded with empty ones to a multiple of kMaxWidth.
struct Stretch {
  const double* initial;
  const double* final;
  const double* weights;  ///< Null if every weight is 1.
  std::size_t count;
  bool log;
};

/// About the log of the largest term of each end's sum.
struct Summits {
  double initial;
  double final;
  bool valid;  ///< Whether every entry is allowed, and `final` is empty only where `initial` is.
};

/// What a Stretch is measured against: log p = log initial - `initial` - `shift`, and log q =
/// log final - `final`.
struct Frame {
  double initial;
  double final;
  double shift;
  /// initial - final + shift = twos log 2 + high + low, so that log(p / q) keeps its digits.
  double twos;
  double high;
  double low;
};

struct LevelKernels {
  /// The masses must have a positive sum.
  Jacobi (*jacobi)(const WeightedPoint* points, std::size_t count, double* scratch);
  /// Writes the log-ratios and masses of kBinRulePoints points for each bin. Some may have no mass.
  void (*bin_rules)(const Rule<kBinPoints>& rule, const BinnedPoints& points, WeightedPoint* out);
  Summits (*summits)(const Stretch& states);
  /// Each state's log(p / q), and max(p, q) times its weight.
  void (*gaps)(const Stretch& states, const Frame& frame, double* ratio, double* mass);

  // The arrays of these two are padded to a multiple of kMaxWidth.

  /// Whether all values are from `least` up, and below infinity. It turns -0 into 0.
  bool (*vet)(double* values, std::size_t count, double least);
  /// Splits each value, exactly, into the nearest multiple of `width`, which takes its place, and
  /// an offset. With `keep_whole`, whole numbers stay as they are.
  void (*split)(double* values, std::size_t count, double width, bool keep_whole, double* offsets);
};

FINRELAX_DECLARE_KERNELS(LevelKernels, kLevelKernels)

}  // namespace finrelax::kernels
