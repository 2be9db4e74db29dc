// The lane types that every kernel is written over.
//
// `Vec` is one register. Each instruction set gives it arithmetic, comparisons, and:
//   mul_add(a, b, c), mul_from(a, b, c)   c + a b and c - a b, fused or not
//   min(a, b), max(a, b)                  b if either is NaN
//   select(mask, a, b), both, any         lane-wise choice and logic
//   reciprocal, rough_reciprocal          to rounding and to 1e-4
//   two_to(k)                             for whole k in [-1022, 1023]
//   times_two_to(a, k)                    for whole |k| <= 2000, with gradual underflow
//   exponent(a), mantissa(a)              of a positive number, normal unless kSplitsSubnormals
//   floor(a)                              for |a| < 2^51
//   bits_and, bits_or                     on the bit patterns
//   lane_sum, lane_max, transpose         across lanes
//
// `Twice<Vec>` and `Twice<Twice<Vec>>` act as wider registers. They interleave independent states,
// so that the CPU has other work while one result is in flight.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>

#include "interface.hpp"

#ifdef _MSC_VER
#define FINRELAX_INLINE __forceinline
#define FINRELAX_INLINE_LAMBDA
#define FINRELAX_FLATTEN
#define FINRELAX_OUTLINE
#elif defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__) || !defined(__OPTIMIZE__)
// Guarding or spilling every inlined temporary would take the compiler minutes.
#define FINRELAX_INLINE inline
#define FINRELAX_INLINE_LAMBDA
#define FINRELAX_FLATTEN
#define FINRELAX_OUTLINE
#else
#define FINRELAX_INLINE inline __attribute__((always_inline))
#define FINRELAX_INLINE_LAMBDA __attribute__((always_inline))
#define FINRELAX_FLATTEN __attribute__((flatten))
// Flattened itself, but never into its callers.
#define FINRELAX_OUTLINE __attribute__((flatten, noinline))
#endif

#ifdef FINRELAX_BUILD_avx512
#define FINRELAX_ISA avx512
#include "vec_avx512.hpp"
#elif defined(FINRELAX_BUILD_avx2)
#define FINRELAX_ISA avx2
#include "vec_avx2.hpp"
#include "vec_bits.hpp"
#else
#define FINRELAX_ISA baseline
#include "vec_baseline.hpp"
#include "vec_bits.hpp"
#endif

namespace finrelax::kernels::FINRELAX_ISA {

using std::size_t;

inline constexpr double kInfinity = HUGE_VAL;
inline constexpr double kNaN = NAN;

#if defined(FINRELAX_BUILD_avx512) || defined(__aarch64__)
inline constexpr size_t kRegisterFile = 32;
#else
inline constexpr size_t kRegisterFile = 16;
#endif

template <class Half>
struct Twice;

template <class P>
struct Registers {
  using Type = P;
};
template <class Half>
struct Registers<Twice<Half>> : Registers<Half> {};

/// The register that a lane type is made of: Vec, or the Floats of floats.hpp.
template <class P>
using RegisterOf = typename Registers<P>::Type;

template <class Half>
struct Twice {
  using Single = RegisterOf<Half>;

  Half lo, hi;

  struct Mask {
    decltype(Half() < Half()) lo, hi;
  };

  Twice() = default;
  FINRELAX_INLINE Twice(double x) : lo(x), hi(x) {}
  FINRELAX_INLINE Twice(Single x) : lo(x), hi(x) {}
  FINRELAX_INLINE Twice(Half low, Half high) : lo(low), hi(high) {}

  static FINRELAX_INLINE Twice load(const double* from) {
    return {Half::load(from), Half::load(from + sizeof(Half) / sizeof(double))};
  }
  FINRELAX_INLINE void store(double* to) const {
    lo.store(to);
    hi.store(to + sizeof(Half) / sizeof(double));
  }

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are types and names.
#define FINRELAX_LIFT_1(Out, f, In) \
  friend FINRELAX_INLINE Out f(In a) { return {f(a.lo), f(a.hi)}; }
#define FINRELAX_LIFT_2(Out, f, In) \
  friend FINRELAX_INLINE Out f(In a, In b) { return {f(a.lo, b.lo), f(a.hi, b.hi)}; }
#define FINRELAX_LIFT_3(f, First)                             \
  friend FINRELAX_INLINE Twice f(First a, Twice b, Twice c) { \
    return {f(a.lo, b.lo, c.lo), f(a.hi, b.hi, c.hi)};        \
  }
#define FINRELAX_LIFT_OPERATOR(Out, op) \
  friend FINRELAX_INLINE Out operator op(Twice a, Twice b) { return {a.lo op b.lo, a.hi op b.hi}; }
  // NOLINTEND(bugprone-macro-parentheses)

  FINRELAX_LIFT_OPERATOR(Twice, +)
  FINRELAX_LIFT_OPERATOR(Twice, -)
  FINRELAX_LIFT_OPERATOR(Twice, *)
  FINRELAX_LIFT_OPERATOR(Twice, /)
  FINRELAX_LIFT_OPERATOR(Mask, <)
  FINRELAX_LIFT_OPERATOR(Mask, <=)
  FINRELAX_LIFT_OPERATOR(Mask, ==)
  FINRELAX_LIFT_1(Twice, abs, Twice)
  FINRELAX_LIFT_1(Twice, sqrt, Twice)
  FINRELAX_LIFT_1(Twice, floor, Twice)
  FINRELAX_LIFT_1(Twice, reciprocal, Twice)
  FINRELAX_LIFT_1(Twice, rough_reciprocal, Twice)
  FINRELAX_LIFT_1(Twice, two_to, Twice)
  FINRELAX_LIFT_1(Twice, exponent, Twice)
  FINRELAX_LIFT_1(Twice, mantissa, Twice)
  FINRELAX_LIFT_2(Twice, bits_and, Twice)
  FINRELAX_LIFT_2(Twice, bits_or, Twice)
  FINRELAX_LIFT_2(Twice, min, Twice)
  FINRELAX_LIFT_2(Twice, max, Twice)
  FINRELAX_LIFT_2(Twice, times_two_to, Twice)
  FINRELAX_LIFT_2(Mask, both, Mask)
  FINRELAX_LIFT_3(mul_add, Twice)
  FINRELAX_LIFT_3(mul_from, Twice)
  FINRELAX_LIFT_3(select, Mask)

#undef FINRELAX_LIFT_1
#undef FINRELAX_LIFT_2
#undef FINRELAX_LIFT_3
#undef FINRELAX_LIFT_OPERATOR

  friend FINRELAX_INLINE Mask operator!(Mask a) { return {!a.lo, !a.hi}; }
  friend FINRELAX_INLINE bool any(Mask a) { return any(a.lo) || any(a.hi); }

  friend FINRELAX_INLINE Single fold_sum(Twice a) { return fold_sum(a.lo + a.hi); }
  friend FINRELAX_INLINE Single fold_max(Twice a) { return fold_max(max(a.lo, a.hi)); }
  friend FINRELAX_INLINE Single fold_min(Twice a) { return fold_min(min(a.lo, a.hi)); }
  friend FINRELAX_INLINE Single fold_products(Twice a, Twice b, Single sum) {
    return fold_products(a.hi, b.hi, fold_products(a.lo, b.lo, sum));
  }
  friend FINRELAX_INLINE Single fold_sum(Twice a, Single sum) {
    return fold_sum(a.hi, fold_sum(a.lo, sum));
  }
  friend FINRELAX_INLINE Twice fold_sum(Twice a, Twice sum) { return sum + a; }
  friend FINRELAX_INLINE Single fold_max(Twice a, Single most) { return max(most, fold_max(a)); }
  friend FINRELAX_INLINE Twice fold_max(Twice a, Twice most) { return max(most, a); }
  friend FINRELAX_INLINE Twice fold_products(Twice a, Twice b, Twice sum) {
    return mul_add(a, b, sum);
  }
};

// Folds combine the registers of a wide type into one, lane by lane. Those that take a running
// result combine them only as far as its type asks. Those add in the registers' order.
FINRELAX_INLINE Vec fold_sum(Vec a) { return a; }
FINRELAX_INLINE Vec fold_max(Vec a) { return a; }
FINRELAX_INLINE Vec fold_min(Vec a) { return a; }
FINRELAX_INLINE Vec fold_sum(Vec a, Vec sum) { return sum + a; }
FINRELAX_INLINE Vec fold_max(Vec a, Vec most) { return max(most, a); }
FINRELAX_INLINE Vec fold_products(Vec a, Vec b, Vec sum) { return mul_add(a, b, sum); }

// With these, code about whole problems takes a double for one problem or a Vec for several.
FINRELAX_INLINE double min(double a, double b) { return a < b ? a : b; }
FINRELAX_INLINE double max(double a, double b) { return a > b ? a : b; }
FINRELAX_INLINE double abs(double a) { return a < 0 ? -a : a; }
FINRELAX_INLINE double mul_from(double a, double b, double c) { return c - a * b; }
FINRELAX_INLINE double reciprocal(double a) { return 1 / a; }
FINRELAX_INLINE double rough_reciprocal(double a) { return 1 / a; }
FINRELAX_INLINE double select(bool m, double a, double b) { return m ? a : b; }
FINRELAX_INLINE bool both(bool a, bool b) { return a && b; }
FINRELAX_INLINE bool any(bool a) { return a; }

template <class P>
FINRELAX_INLINE P clamp(P x, double low, double high) {
  return min(high, max(low, x));  // In this order NaN passes through.
}

/// One term of Kahan's sum.
template <class P>
FINRELAX_INLINE void add_compensated(P& sum, P& lost, P term) {
  term = term + lost;
  const P next = sum + term;
  lost = term - (next - sum);
  sum = next;
}

/// Loads `count` lanes, or all if there are that many. The rest are 1.
FINRELAX_INLINE Vec load_some(const double* from, size_t count) {
  if (count >= kWidth) return Vec::load(from);
  double lanes[kWidth];
  for (size_t i = 0; i < kWidth; ++i) lanes[i] = i < count ? from[i] : 1.0;
  return Vec::load(lanes);
}

/// Stores `count` lanes, or all if there are that many.
FINRELAX_INLINE void store_some(Vec x, double* to, size_t count) {
  if (count >= kWidth) {
    x.store(to);
    return;
  }
  double lanes[kWidth];
  x.store(lanes);
  for (size_t i = 0; i < count; ++i) to[i] = lanes[i];
}

/// Asks the cache for the P that starts at `column`, in an array that need not exist.
template <class P>
FINRELAX_INLINE void prefetch([[maybe_unused]] std::uintptr_t array,
                              [[maybe_unused]] size_t column) {
#ifdef __GNUC__
  const std::uintptr_t address = array + column * sizeof(Vec);
  for (size_t offset = 0; offset < sizeof(P); offset += 64) {
    // NOLINTNEXTLINE(performance-no-int-to-ptr): a pointer may not be moved past its array.
    __builtin_prefetch(reinterpret_cast<const void*>(address + offset), 0, 3);
  }
#endif
}

/// Calls f(a, more...) on the tiles, or on each half of them in turn where a whole tile's
/// temporaries would not fit in the registers.
template <class F, class P, class... More>
FINRELAX_INLINE void by_halves(F f, P& a, More&... more) {
  if constexpr (kRegisterFile < 32 && sizeof(P) == 4 * sizeof(Vec)) {
    f(a.lo, more.lo...);
    f(a.hi, more.hi...);
  } else {
    f(a, more...);
  }
}

template <class P>
struct Tag {
  using Type = P;
};

/// Covers the columns [begin, end) with tiles, calling body(Tag<P>, first column) for each. P is
/// the widest lane type that fits.
template <class Single = Vec, class Body>
FINRELAX_INLINE void for_each_tile(size_t begin, size_t end, Body body) {
  size_t column = begin;
  for (; column + 4 <= end; column += 4) body(Tag<Twice<Twice<Single>>>{}, column);
  if (column + 2 <= end) {
    body(Tag<Twice<Single>>{}, column);
    column += 2;
  }
  if (column < end) body(Tag<Single>{}, column);
}

/// The same with tiles of two columns, for a body that would run out of registers.
template <class Body>
FINRELAX_INLINE void for_each_narrow_tile(size_t end, Body body) {
  for (size_t column = 0; column + 2 <= end; column += 2) body(Tag<Twice<Vec>>{}, column);
  if (end % 2 == 1) body(Tag<Vec>{}, end - 1);
}

inline constexpr size_t kTileColumns = 4;

struct TileSpan {
  size_t first, columns;
};

/// The tile that holds a column, when `for_each_tile` covers so many.
FINRELAX_INLINE TileSpan tile_of(size_t column, size_t columns) {
  const size_t width = (column | 3U) < columns ? 4 : (column | 1U) < columns ? 2 : 1;
  return {column & (0 - width), width};
}

}  // namespace finrelax::kernels::FINRELAX_ISA
