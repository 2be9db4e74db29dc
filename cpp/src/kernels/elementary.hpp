// Exponentials and logarithms over any lane type. None relies on fused multiply-add.
#pragma once

#include "coefficients.hpp"
#include "simd.hpp"

namespace finrelax::kernels::FINRELAX_ISA {

/// log 2, split so that kLog2High times any exponent is exact.
inline constexpr double kLog2High = 0x1.62e42feep-1;
inline constexpr double kLog2Low = 0x1.a39ef35793c76p-33;
inline constexpr double kLog2 = kLog2High + kLog2Low;
inline constexpr double kSqrt2 = 1.4142135623730951;

/// What the functions below need to know of a register's numbers. floats.hpp has that of Floats.
template <class Single>
struct Format {
  static constexpr bool kSingle = false;
  static constexpr double kRounder = 0x1.8p52;  ///< Adding it rounds to a whole number.
  static constexpr double kLeastLog = -700;     ///< e^x is a normal number down to here.
};
template <class P>
using FormatOf = Format<RegisterOf<P>>;

template <size_t kFrom, size_t kStride, class P, size_t kSize>
FINRELAX_INLINE P horner_from(P sum, P x, const double (&coefficients)[kSize]) {
  if constexpr (kFrom >= kSize) {
    return sum;
  } else {
    return horner_from<kFrom + kStride, kStride>(mul_add(sum, x, coefficients[kFrom]), x,
                                                 coefficients);
  }
}

template <class P, size_t kSize>
FINRELAX_INLINE P horner(P x, const double (&coefficients)[kSize]) {
  return horner_from<1, 1>(P(coefficients[0]), x, coefficients);
}

/// The odd and the even powers apart, which halves the latency.
template <class P, size_t kSize>
FINRELAX_INLINE P split_horner(P x, const double (&coefficients)[kSize]) {
  static_assert(kSize % 2 == 0);
  const P square = x * x;
  return mul_add(horner_from<2, 2>(P(coefficients[0]), square, coefficients), x,
                 horner_from<3, 2>(P(coefficients[1]), square, coefficients));
}

/// The whole number nearest to x / log 2.
template <class P>
FINRELAX_INLINE P nearest_octave(P x) {
  return mul_add(x, 1 / kLog2, FormatOf<P>::kRounder) - FormatOf<P>::kRounder;
}

/// e^x = 2^k (1 + s + s^2 tail), for |x| < 1400. One reduction serves several functions of x. The
/// ranges given here are those of doubles.
template <class P>
struct Exponential {
  P x, k, s, tail;

  explicit FINRELAX_INLINE Exponential(P argument) : x(argument), k(nearest_octave(x)) {
    if constexpr (FormatOf<P>::kSingle) {  // The last five terms give a float's digits.
      s = mul_from(k, kLog2, x);
      tail = horner_from<6, 1>(P(kExpTail[5]), s, kExpTail);
    } else {
      s = mul_from(k, kLog2Low, mul_from(k, kLog2High, x));
      tail = split_horner(s, kExpTail);
    }
  }

  [[nodiscard]] FINRELAX_INLINE P fraction() const { return mul_add(s * s, tail, s); }

  [[nodiscard]] FINRELAX_INLINE P value() const { return times_two_to(1.0 + fraction(), k); }

  /// 2^power e^x, which must be a normal number.
  [[nodiscard]] FINRELAX_INLINE P scaled(double power) const {
    const P scale = two_to(k + power);
    return mul_add(scale, fraction(), scale);
  }

  // The rest need |x| < 708, and keep their relative accuracy as x tends to zero.

  /// e^x - 1
  [[nodiscard]] FINRELAX_INLINE P minus_one() const {
    const P scale = two_to(k);
    return mul_add(scale, fraction(), scale - 1.0);
  }

  /// x e^x - e^x + 1: the divergence of e^x from 1.
  [[nodiscard]] FINRELAX_INLINE P divergence_from_one() const {
    const P w = minus_one();
    return select(k == 0.0, mul_from(s * s, tail, x * w), x * (1.0 + w) - w);
  }
};

template <class P>
FINRELAX_INLINE P exp(P x) {
  return Exponential<P>(clamp(x, -750.0, 710.0)).value();
}

/// For x < 708.
template <class P>
FINRELAX_INLINE P expm1(P x) {
  return Exponential<P>(max(-700.0, x)).minus_one();
}

/// e^x - 1 to a relative 4e-5, for |x| < 708.
template <class P>
FINRELAX_INLINE P rough_expm1(P x) {
  const P k = nearest_octave(x);
  const P s = mul_from(k, kLog2, x);
  const P scale = two_to(k);
  return mul_add(scale, mul_add(s * s, horner(s, kRoughExpTail), s), scale - 1.0);
}

/// x - 1 + e^-x: the divergence of 1 from e^-x. For x > -708.
template <class P>
FINRELAX_INLINE P divergence_of_one(P x) {
  const Exponential<P> e(max(-700.0, 0.0 - x));
  return select(e.k == 0.0, e.s * e.s * e.tail, x + e.minus_one());
}

/// log(2^k (1 + s) / (1 - s)) = k log 2 + 2 atanh(s), for whole k and |s| <= 3 - sqrt(8).
template <class P>
FINRELAX_INLINE P log_from_octaves(P k, P s) {
  const P z = s * s;
  const P small = mul_add(s * z, horner(z, kAtanhTail), k * kLog2Low);
  return mul_add(k, kLog2High, mul_add(s, 2.0, small));
}

/// log(2^power a / b) for positive, finite a and b. The quotient is never formed, so it cannot
/// overflow, and the result keeps its relative accuracy as the quotient tends to 1.
template <class P>
FINRELAX_INLINE P log_ratio(P a, P b, P power = 0.0) {
  constexpr double kSmallestNormal = 0x1p-1022;
  if (!kSplitsSubnormals && any(min(a, b) < kSmallestNormal)) {
    const P lift_a = select(a < kSmallestNormal, 54.0, 0.0);
    const P lift_b = select(b < kSmallestNormal, 54.0, 0.0);
    a = a * two_to(lift_a);
    b = b * two_to(lift_b);
    power = power + (lift_b - lift_a);
  }
  P top = mantissa(a);
  const P bottom = mantissa(b);
  // Doubling or halving the top brings the quotient within a factor of sqrt(2) of 1.
  const P adjust = select(top * kSqrt2 < bottom, 1.0, select(bottom * kSqrt2 < top, -1.0, 0.0));
  top = top * two_to(adjust);
  const P k = (exponent(a) - exponent(b)) + (power - adjust);
  return log_from_octaves(k, (top - bottom) / (top + bottom));
}

/// log x to about 2e-5, for positive, normal x. `excess` is x - 1, which the caller may know better
/// than a subtraction would.
template <class P>
FINRELAX_INLINE P rough_log(P x, P excess) {
  const P m = mantissa(x);
  const auto upper = 1.5 < m;
  const P k = exponent(x) + select(upper, 1.0, 0.0);
  const P f = select(k == 0.0, excess, mul_add(m, select(upper, 0.5, 1.0), -1.0));
  return mul_add(f, horner(f, kRoughLog), k * kLog2);
}

/// log x to 0.01, for positive, normal x.
template <class P>
FINRELAX_INLINE P crude_log(P x) {
  return mul_add(exponent(x), kLog2, horner(mantissa(x), kCrudeLog));
}

}  // namespace finrelax::kernels::FINRELAX_ISA
