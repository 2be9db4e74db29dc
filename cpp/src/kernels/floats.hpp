// `Floats` is a register of floats: twice the lanes of a `Vec`, at the same cost.
//
// Each instruction set gives it those operations of simd.hpp that Newton's method needs, and:
//   narrow(low, high)   the lanes of two Vec, rounded
//   widen(from)         kWidth floats in memory, as a Vec
// Its rough_reciprocal is good to 4e-4.
//
// A baseline of one lane would gain nothing from it, and does not define FINRELAX_FLOATS.
#pragma once

#include "elementary.hpp"

#ifdef FINRELAX_BUILD_avx512
#define FINRELAX_FLOATS
#include "floats_avx512.hpp"
#elif defined(FINRELAX_BUILD_avx2)
#define FINRELAX_FLOATS
#include "floats_avx2.hpp"
#elif defined(FINRELAX_VECTOR_BASELINE)
#define FINRELAX_FLOATS
#include "floats_baseline.hpp"
#endif

#ifdef FINRELAX_FLOATS
namespace finrelax::kernels::FINRELAX_ISA {

template <>
struct Format<Floats> {
  static constexpr bool kSingle = true;
  static constexpr double kRounder = 0x1.8p23;
  static constexpr double kLeastLog = -80;
};

FINRELAX_INLINE Floats reciprocal(Floats a) { return 1.0 / a; }

FINRELAX_INLINE Floats fold_max(Floats a) { return a; }
FINRELAX_INLINE Floats fold_sum(Floats a, Floats sum) { return sum + a; }
FINRELAX_INLINE Floats fold_max(Floats a, Floats most) { return max(most, a); }
FINRELAX_INLINE Floats fold_products(Floats a, Floats b, Floats sum) { return mul_add(a, b, sum); }

/// The lower (0) or the upper (1) half of the lanes.
FINRELAX_INLINE Vec half_of(const Floats& a, size_t half) {
  return widen(reinterpret_cast<const float*>(&a) + half * kWidth);
}
template <class Half>
FINRELAX_INLINE auto half_of(const Twice<Half>& a, size_t half) {
  return Twice<decltype(half_of(a.lo, half))>(half_of(a.lo, half), half_of(a.hi, half));
}

FINRELAX_INLINE double lane_sum(Floats a) { return lane_sum(half_of(a, 0) + half_of(a, 1)); }
FINRELAX_INLINE double lane_max(Floats a) { return lane_max(max(half_of(a, 0), half_of(a, 1))); }

}  // namespace finrelax::kernels::FINRELAX_ISA
#endif
