// Sums of moments, for bins and panels alike. reduction.hpp defines them.
#pragma once

#include <cstring>

#include "reduction.hpp"
#include "simd.hpp"

namespace finrelax::kernels::FINRELAX_ISA {

/// Moments are summed this much too large, so that light states make no slow subnormal numbers.
inline constexpr double kMomentScale = 0x1p400;
inline constexpr double kMomentPower = 400;

/// The fields of a double, as masks.
inline constexpr double kExponentBits = kInfinity;
inline constexpr double kHighFractionBits = 0x0.ep-1022;
inline constexpr double kLowFractionBits = 0x0.1ffffffffffffp-1022;

FINRELAX_INLINE std::uint64_t bits_at(const double* number) {
  std::uint64_t bits = 0;
  std::memcpy(&bits, number, sizeof bits);
  return bits;
}

/// T_1, T_2, T_4 and T_8.
struct Doublings {
  Vec of[4];

  explicit FINRELAX_INLINE Doublings(Vec t) {
    of[0] = t;
    for (size_t i = 1; i < 4; ++i) of[i] = mul_add(of[i - 1] + of[i - 1], of[i - 1], -1.0);
  }
};

/// The log to base 2 of 1, 2, 4 or 8.
FINRELAX_INLINE constexpr size_t bit_of(size_t power) { return power == 8 ? 3 : power / 2; }

/// Sets terms[k] to `first` times the factors that the bits of k choose.
template <size_t kCount>
FINRELAX_INLINE void expand(Vec first, const Vec* factors, Vec* terms) {
  if constexpr (kCount == 1) {
    terms[0] = first;
  } else {
    constexpr size_t kHalf = kCount / 2;
    expand<kHalf>(first, factors, terms);
    for (size_t k = 0; k < kHalf; ++k) terms[kHalf + k] = terms[k] * factors[bit_of(kHalf)];
  }
}

/// Adds the moments of each lane's state to the sums at row(lane). Only the first register of
/// moments is transposed, since the others are multiples of it.
template <size_t kCount, class Row>
FINRELAX_INLINE void scatter(Vec mass, Vec t, Row row) {
  constexpr size_t kRegisters = kCount / kWidth;
  const Doublings factors(t);
  Vec low[kWidth];
  Vec high[kRegisters];
  expand<kWidth>(mass, factors.of, low);
  expand<kRegisters>(1.0, factors.of + bit_of(kWidth), high);
  transpose(low);
  double multiples[kRegisters][kWidth];
  for (size_t i = 1; i < kRegisters; ++i) high[i].store(multiples[i]);
  Vec* rows[kWidth];  // Found before any store, which they would otherwise have to wait for.
  for (size_t lane = 0; lane < kWidth; ++lane) rows[lane] = row(lane);
  for (size_t lane = 0; lane < kWidth; ++lane) {
    Vec* sums = rows[lane];
    sums[0] = sums[0] + low[lane];
    for (size_t i = 1; i < kRegisters; ++i) {
      sums[i] = mul_add(low[lane], multiples[i][lane], sums[i]);
    }
  }
}

/// The weights on the rule's points that have these moments.
template <size_t kCount>
FINRELAX_INLINE void weigh(const Rule<kCount>& rule, const double* moments, double* weights) {
  for (size_t j = 0; j < kCount; j += kWidth) {
    Vec sum = 0.0;
    for (size_t k = kCount; k-- > 0;)
      sum = mul_add(Vec::load(rule.weights[k] + j), moments[k], sum);
    (sum * (1 / kMomentScale)).store(weights + j);
  }
}

}  // namespace finrelax::kernels::FINRELAX_ISA
