// The primitives of floats.hpp for AVX-512 (F and DQ).
#pragma once

#include "simd.hpp"

namespace finrelax::kernels::avx512 {

struct FloatMask {
  __mmask16 bits;
};

struct Floats {
  __m512 reg;
  Floats() = default;
  FINRELAX_INLINE Floats(double x) : reg(_mm512_set1_ps(static_cast<float>(x))) {}
  FINRELAX_INLINE Floats(__m512 x) : reg(x) {}
};

FINRELAX_INLINE Floats narrow(Vec low, Vec high) {
  return _mm512_insertf32x8(_mm512_castps256_ps512(_mm512_cvtpd_ps(low.reg)),
                            _mm512_cvtpd_ps(high.reg), 1);
}
FINRELAX_INLINE Vec widen(const float* from) { return _mm512_cvtps_pd(_mm256_loadu_ps(from)); }

FINRELAX_INLINE Floats operator+(Floats a, Floats b) { return _mm512_add_ps(a.reg, b.reg); }
FINRELAX_INLINE Floats operator-(Floats a, Floats b) { return _mm512_sub_ps(a.reg, b.reg); }
FINRELAX_INLINE Floats operator*(Floats a, Floats b) { return _mm512_mul_ps(a.reg, b.reg); }
FINRELAX_INLINE Floats operator/(Floats a, Floats b) { return _mm512_div_ps(a.reg, b.reg); }
FINRELAX_INLINE Floats mul_add(Floats a, Floats b, Floats c) {
  return _mm512_fmadd_ps(a.reg, b.reg, c.reg);
}
FINRELAX_INLINE Floats mul_from(Floats a, Floats b, Floats c) {
  return _mm512_fnmadd_ps(a.reg, b.reg, c.reg);
}
FINRELAX_INLINE Floats min(Floats a, Floats b) { return _mm512_min_ps(a.reg, b.reg); }
FINRELAX_INLINE Floats max(Floats a, Floats b) { return _mm512_max_ps(a.reg, b.reg); }
FINRELAX_INLINE Floats abs(Floats a) { return _mm512_abs_ps(a.reg); }
FINRELAX_INLINE Floats rough_reciprocal(Floats a) { return _mm512_rcp14_ps(a.reg); }

FINRELAX_INLINE FloatMask operator<(Floats a, Floats b) {
  return {_mm512_cmp_ps_mask(a.reg, b.reg, _CMP_LT_OQ)};
}
FINRELAX_INLINE FloatMask both(FloatMask a, FloatMask b) {
  return {static_cast<__mmask16>(a.bits & b.bits)};
}
FINRELAX_INLINE FloatMask operator!(FloatMask a) { return {static_cast<__mmask16>(~a.bits)}; }
FINRELAX_INLINE bool any(FloatMask a) { return a.bits != 0; }
FINRELAX_INLINE Floats select(FloatMask m, Floats a, Floats b) {
  return _mm512_mask_blend_ps(m.bits, b.reg, a.reg);
}

FINRELAX_INLINE Floats two_to(Floats k) { return _mm512_scalef_ps(Floats(1.0).reg, k.reg); }
FINRELAX_INLINE Floats exponent(Floats a) { return _mm512_getexp_ps(a.reg); }
FINRELAX_INLINE Floats mantissa(Floats a) {
  return _mm512_getmant_ps(a.reg, _MM_MANT_NORM_1_2, _MM_MANT_SIGN_zero);
}

}  // namespace finrelax::kernels::avx512
