// The primitives of floats.hpp for AVX2 with FMA.
#pragma once

#include "simd.hpp"

namespace finrelax::kernels::avx2 {

struct FloatMask {
  __m256 bits;
};

struct Floats {
  __m256 reg;
  Floats() = default;
  FINRELAX_INLINE Floats(double x) : reg(_mm256_set1_ps(static_cast<float>(x))) {}
  FINRELAX_INLINE Floats(__m256 x) : reg(x) {}
};

FINRELAX_INLINE Floats narrow(Vec low, Vec high) {
  return _mm256_set_m128(_mm256_cvtpd_ps(high.reg), _mm256_cvtpd_ps(low.reg));
}
FINRELAX_INLINE Vec widen(const float* from) { return _mm256_cvtps_pd(_mm_loadu_ps(from)); }

FINRELAX_INLINE Floats operator+(Floats a, Floats b) { return _mm256_add_ps(a.reg, b.reg); }
FINRELAX_INLINE Floats operator-(Floats a, Floats b) { return _mm256_sub_ps(a.reg, b.reg); }
FINRELAX_INLINE Floats operator*(Floats a, Floats b) { return _mm256_mul_ps(a.reg, b.reg); }
FINRELAX_INLINE Floats operator/(Floats a, Floats b) { return _mm256_div_ps(a.reg, b.reg); }
FINRELAX_INLINE Floats mul_add(Floats a, Floats b, Floats c) {
  return _mm256_fmadd_ps(a.reg, b.reg, c.reg);
}
FINRELAX_INLINE Floats mul_from(Floats a, Floats b, Floats c) {
  return _mm256_fnmadd_ps(a.reg, b.reg, c.reg);
}
FINRELAX_INLINE Floats min(Floats a, Floats b) { return _mm256_min_ps(a.reg, b.reg); }
FINRELAX_INLINE Floats max(Floats a, Floats b) { return _mm256_max_ps(a.reg, b.reg); }
FINRELAX_INLINE Floats abs(Floats a) { return _mm256_andnot_ps(_mm256_set1_ps(-0.0F), a.reg); }
FINRELAX_INLINE Floats rough_reciprocal(Floats a) { return _mm256_rcp_ps(a.reg); }

FINRELAX_INLINE FloatMask operator<(Floats a, Floats b) {
  return {_mm256_cmp_ps(a.reg, b.reg, _CMP_LT_OQ)};
}
FINRELAX_INLINE FloatMask both(FloatMask a, FloatMask b) { return {_mm256_and_ps(a.bits, b.bits)}; }
FINRELAX_INLINE FloatMask operator!(FloatMask a) {
  return {_mm256_xor_ps(a.bits, _mm256_castsi256_ps(_mm256_set1_epi32(-1)))};
}
FINRELAX_INLINE bool any(FloatMask a) { return _mm256_movemask_ps(a.bits) != 0; }
FINRELAX_INLINE Floats select(FloatMask m, Floats a, Floats b) {
  return _mm256_blendv_ps(b.reg, a.reg, m.bits);
}

FINRELAX_INLINE Floats two_to(Floats k) {
  return _mm256_castsi256_ps(_mm256_slli_epi32(_mm256_castps_si256((k + (0x1p23 + 127)).reg), 23));
}
FINRELAX_INLINE Floats exponent(Floats a) {
  return Floats(_mm256_cvtepi32_ps(_mm256_srli_epi32(_mm256_castps_si256(a.reg), 23))) - 127.0;
}
FINRELAX_INLINE Floats mantissa(Floats a) {
  return _mm256_or_ps(_mm256_andnot_ps(Floats(-kInfinity).reg, a.reg), Floats(1.0).reg);
}

}  // namespace finrelax::kernels::avx2
