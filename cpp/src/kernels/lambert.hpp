// The real branches of Lambert's W, and Wright's omega.
//
// For positive x and for omega, a rational function of a rough logarithm guesses four digits, and
// one step of fifth order gives the rest. Near the branch point such a step would amplify rounding.
// So negative x take a direct approximation, arranged to be a correction to terms that are exact.
#pragma once

#include "elementary.hpp"

namespace finrelax::kernels::FINRELAX_ISA {

inline constexpr double kInverseEHigh = 0.36787944117144233;
inline constexpr double kInverseELow = -1.2428753672788363e-17;

/// `split_horner` for an even degree. Only its last step waits for x itself.
template <class P, size_t kSize>
FINRELAX_INLINE P even_horner(P x, P square, const double (&coefficients)[kSize]) {
  static_assert(kSize % 2 == 1);
  return mul_add(horner_from<3, 2>(P(coefficients[1]), square, coefficients), x,
                 horner_from<2, 2>(P(coefficients[0]), square, coefficients));
}

/// W_0(x) for x >= 0. A guess w has the defect d = x e^-w - w, and the correction c solves
/// (w + c) e^c = w + d. The terms of its reverted series do not wait for the exponential.
template <class P>
FINRELAX_INLINE P upper_of_positive(P x) {
  const P size = max(x, 1e-17);
  const P shifted = size + 0.5;
  const P log = mul_add(exponent(shifted), kLog2, horner(mantissa(shifted), kLogOfTwice));
  const P fit = log * horner(log, kPositiveGuessTop) / horner(log, kPositiveGuessBottom);
  const P w = select(size < 0.01, size, fit);

  const Exponential<P> e(0.0 - w);
  const P scaled = size * two_to(e.k);
  const P q = reciprocal(1.0 + w);
  const P u = q * mul_add(scaled, e.fraction(), scaled - w);
  const P second = mul_add(q, -0.5, -0.5);
  const P third = mul_add(q, mul_add(q, 0.5, 2.0 / 3), 1.0 / 3);
  const P fourth = mul_add(q, mul_add(q, mul_add(q, 0.625, 25.0 / 24), 0.75), 0.25);
  const P correction = mul_add(u * u, mul_add(u, mul_from(u, fourth, third), second), u);
  // W(x) rounds to x for tiny x, and NaN and infinity map to themselves.
  return select(both(size == x, x < kInfinity), w + correction, x);
}

/// W_0 = x + x^2 / D, where D is nearly linear in the root of the distance to the branch point.
template <class P>
FINRELAX_INLINE P upper_of_negative(P x) {
  const P distance = x + kInverseEHigh;
  const P p = sqrt(distance + kInverseELow);
  const P slope = mul_add(p, split_horner(p, kUpperNegativeTail), kUpperNegative[0]);
  const P ratio = x / (mul_add(p, slope, kUpperNegative[1]) + kUpperNegative[2]);
  const P w = mul_add(x, ratio - 1.0, x + x);  // A small product rounds less where it is not fused.
  // The double nearest to -1/e lies just outside the domain, and counts as the branch point.
  return select(distance == 0.0, -1.0, w);
}

template <class P>
FINRELAX_INLINE P lambert_upper(P x) {
  // One test for the whole tile is easier to predict than one for each register. NaN counts as 0.
  const P capped = min(x, 0.0);
  if (!any(fold_min(capped) < 0.0)) return upper_of_positive(x);
  if (!any(fold_max(capped) == 0.0)) return upper_of_negative(x);
  return select(x < 0.0, upper_of_negative(x), upper_of_positive(x));
}

/// -W_-1 = 1 + u + log(-W_-1), where u = -log(-e x), and the last term is a function of sqrt(u).
template <class P>
FINRELAX_INLINE P lambert_lower(P x) {
  // -e x = 2^-k (1 - s) / (1 + s), with k whole and s small. The scale makes a subnormal x normal.
  const P scaled = x * 0x1p60;
  const P power = bits_and(abs(x) * (0x1p60 * kSqrt2 / kInverseEHigh), kInfinity);
  const P k = 60.0 - exponent(power);
  const P s = mul_add(power, kInverseEHigh, scaled) / mul_add(power, kInverseEHigh, 0.0 - scaled);
  const P z = s * s;
  const P tail = mul_add(k, kLog2Low, kInverseELow / kInverseEHigh);
  const P rest = mul_add(s, 2.0, mul_add(s * z, even_horner(z, z * z, kAtanhTail), tail));
  const P u = max(0.0, mul_add(k, kLog2High, rest));
  const P t = sqrt(u);
  const P bend = even_horner(t, u, kLowerTailTop) / even_horner(t, u, kLowerTailBottom);
  const P w = mul_from(k, kLog2High, -1.0) - mul_add(t, kSqrt2, mul_add(u, bend, rest));
  return select(both(-kInverseEHigh <= x, x < 0.0), w, select(x == 0.0, -kInfinity, kNaN));
}

/// Improves a guess w whose defect is z = log(x / w) - w, by reverting the series of
/// z = log(1 + e) + w e for the relative correction e.
template <class P>
FINRELAX_INLINE P refine(P w, P z) {
  const P q = reciprocal(1.0 + w);
  const P t = z * q;
  const P third = mul_add(q, 0.5, -1.0 / 3);
  const P fourth = mul_add(q, mul_add(q, 0.625, -5.0 / 6), 0.25);
  const P higher = mul_add(t, mul_add(t, fourth, third), 0.5);
  return mul_add(w, mul_add(t * q, t * higher, t), w);
}

template <class P>
FINRELAX_INLINE P wright_omega(P x) {
  // omega(x) = W_0(e^head e^rest), where only the head is ever exponentiated.
  const P head = min(16.0, x);
  const P rest = min(x, 1e18) - head;
  const P power = exp(head);
  const P twice = 2.0 * power;
  const P log = rough_log(1.0 + twice, twice) + rest;
  const P bounded = min(log, 1e6);
  const P guess = log * (horner(bounded, kOmegaGuessTop) *
                         rough_reciprocal(horner(bounded, kOmegaGuessBottom)));
  const P w = refine(guess, log_ratio(power, guess) + (rest - guess));
  return select(x < -40.0, power, select(x < 1e18, w, x));
}

}  // namespace finrelax::kernels::FINRELAX_ISA
