// The real branches of Lambert's W, and Wright's omega.
//
// A rational function of a rough logarithm guesses four digits, and one step of fifth order gives
// the rest. Near the branch point that step would amplify rounding, so a polynomial in the square
// root of the distance to it takes over.
#pragma once

#include "elementary.hpp"

namespace finrelax::kernels::FINRELAX_ISA {

inline constexpr double kInverseEHigh = 0.36787944117144233;
inline constexpr double kInverseELow = -1.2428753672788363e-17;
inline constexpr double kNearBranch = -0.3;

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

/// The guess at W_0(x), from log(1 + 2 x).
template <class P>
FINRELAX_INLINE P upper_guess(P log) {
  const P bounded = min(log, 1e6);
  return log *
         (horner(bounded, kUpperGuessTop) * rough_reciprocal(horner(bounded, kUpperGuessBottom)));
}

/// Replaces w where x is near the branch point, or below it.
template <class P, size_t kSize>
FINRELAX_INLINE P with_branch_point(P x, P w, const double (&series)[kSize]) {
  const auto close = x < kNearBranch;
  if (!any(close)) return w;
  // The double nearest to -1/e lies just outside the domain, and counts as the branch point.
  const P distance = clamp((x + kInverseEHigh) + kInverseELow, 0.0, 1.0);
  const P p = sqrt(distance * 5.43656365691809);
  const P value = select(x < -kInverseEHigh, kNaN, mul_add(p, horner(p, series), -1.0));
  return select(close, value, w);
}

template <class P>
FINRELAX_INLINE P lambert_upper(P x) {
  const P twice = 2.0 * clamp(x, kNearBranch, 8e307);  // The step makes up for the upper clamp.
  const P guess = upper_guess(rough_log(1.0 + twice, twice));
  const P w = refine(guess, log_ratio(abs(x), abs(guess)) - guess);
  // W(x) rounds to x for tiny x, and NaN and infinity map to themselves.
  const auto ordinary = both(1e-17 < abs(x), x < kInfinity);
  return with_branch_point(x, select(ordinary, w, x), kUpperNearBranch);
}

template <class P>
FINRELAX_INLINE P lambert_lower(P x) {
  const P size = abs(x);
  const P log = 0.0 - rough_log(size, size - 1.0);
  const P guess =
      log * horner(log, kLowerGuessTop) * rough_reciprocal(horner(log, kLowerGuessBottom));
  const P w = refine(guess, log_ratio(size, abs(guess)) - guess);
  const P outside = select(x == 0.0, -kInfinity, kNaN);
  return with_branch_point(x, select(x < 0.0, w, outside), kLowerNearBranch);
}

template <class P>
FINRELAX_INLINE P wright_omega(P x) {
  // omega(x) = W_0(e^head e^rest), where only the head is ever exponentiated.
  const P head = min(16.0, x);
  const P rest = min(x, 1e18) - head;
  const P power = exp(head);
  const P twice = 2.0 * power;
  const P guess = upper_guess(rough_log(1.0 + twice, twice) + rest);
  const P w = refine(guess, log_ratio(power, guess) + (rest - guess));
  return select(x < -40.0, power, select(x < 1e18, w, x));
}

}  // namespace finrelax::kernels::FINRELAX_ISA
