// The primitives of floats.hpp for GCC and Clang on any CPU: four floats, as in SSE2 and NEON.
#pragma once

#include "simd.hpp"

namespace finrelax::kernels::baseline {

using FloatRegister = float __attribute__((vector_size(16)));
using FloatBits = std::int32_t __attribute__((vector_size(16)));

struct FloatMask {
  FloatBits bits;
};

struct Floats {
  FloatRegister reg;
  Floats() = default;
  FINRELAX_INLINE Floats(double x) {
    const auto rounded = static_cast<float>(x);
    reg = FloatRegister{rounded, rounded, rounded, rounded};
  }
  FINRELAX_INLINE Floats(FloatRegister x) : reg(x) {}
};

FINRELAX_INLINE FloatBits bits_of(Floats a) { return bit_cast<FloatBits>(a.reg); }
FINRELAX_INLINE Floats from_bits(FloatBits a) { return bit_cast<FloatRegister>(a); }

FINRELAX_INLINE Floats operator+(Floats a, Floats b) { return a.reg + b.reg; }
FINRELAX_INLINE Floats operator-(Floats a, Floats b) { return a.reg - b.reg; }
FINRELAX_INLINE Floats operator*(Floats a, Floats b) { return a.reg * b.reg; }
FINRELAX_INLINE Floats operator/(Floats a, Floats b) { return a.reg / b.reg; }
FINRELAX_INLINE Floats abs(Floats a) { return from_bits(bits_of(a) & 0x7fffffff); }
FINRELAX_INLINE Floats rough_reciprocal(Floats a) { return 1.0 / a; }

FINRELAX_INLINE FloatMask operator<(Floats a, Floats b) {
  return {bit_cast<FloatBits>(a.reg < b.reg)};
}
FINRELAX_INLINE FloatMask both(FloatMask a, FloatMask b) { return {a.bits & b.bits}; }
FINRELAX_INLINE FloatMask operator!(FloatMask a) { return {~a.bits}; }
FINRELAX_INLINE bool any(FloatMask a) { return any(Mask{bit_cast<Bits>(a.bits)}); }

FINRELAX_INLINE Floats two_to(Floats k) { return from_bits(bits_of(k + (0x1p23 + 127)) << 23); }
FINRELAX_INLINE Floats exponent(Floats a) {
  return from_bits(bits_of(a) >> 23 | bits_of(Floats(0x1p23))) - (0x1p23 + 127);
}
FINRELAX_INLINE Floats mantissa(Floats a) {
  return from_bits((bits_of(a) & 0x7fffff) | bits_of(Floats(1.0)));
}

#ifdef __SSE2__
// Spelt out, as in vec_baseline.hpp.
FINRELAX_INLINE Floats select(FloatMask m, Floats a, Floats b) {
  const auto mask = bit_cast<__m128>(m.bits);
  return FloatRegister(_mm_or_ps(_mm_and_ps(mask, a.reg), _mm_andnot_ps(mask, b.reg)));
}
FINRELAX_INLINE Floats min(Floats a, Floats b) { return FloatRegister(_mm_min_ps(a.reg, b.reg)); }
FINRELAX_INLINE Floats max(Floats a, Floats b) { return FloatRegister(_mm_max_ps(a.reg, b.reg)); }
#else
FINRELAX_INLINE Floats select(FloatMask m, Floats a, Floats b) {
  return from_bits((m.bits & bits_of(a)) | (~m.bits & bits_of(b)));
}
FINRELAX_INLINE Floats min(Floats a, Floats b) { return select(a < b, a, b); }
FINRELAX_INLINE Floats max(Floats a, Floats b) { return select(b < a, a, b); }
#endif

#ifdef __aarch64__
FINRELAX_INLINE Floats narrow(Vec low, Vec high) {
  return FloatRegister(vcvt_high_f32_f64(vcvt_f32_f64(low.reg), high.reg));
}
FINRELAX_INLINE Vec widen(const float* from) { return Register(vcvt_f64_f32(vld1_f32(from))); }
FINRELAX_INLINE Floats mul_add(Floats a, Floats b, Floats c) {
  return FloatRegister(vfmaq_f32(c.reg, a.reg, b.reg));
}
FINRELAX_INLINE Floats mul_from(Floats a, Floats b, Floats c) {
  return FloatRegister(vfmsq_f32(c.reg, a.reg, b.reg));
}
#else
FINRELAX_INLINE Floats narrow(Vec low, Vec high) {
  return FloatRegister{static_cast<float>(low.reg[0]), static_cast<float>(low.reg[1]),
                       static_cast<float>(high.reg[0]), static_cast<float>(high.reg[1])};
}
FINRELAX_INLINE Vec widen(const float* from) { return Register{from[0], from[1]}; }
FINRELAX_INLINE Floats mul_add(Floats a, Floats b, Floats c) { return a * b + c; }
FINRELAX_INLINE Floats mul_from(Floats a, Floats b, Floats c) { return c - a * b; }
#endif

}  // namespace finrelax::kernels::baseline
