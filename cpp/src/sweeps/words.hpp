// Registers of 64-bit integers, as wide as `Vec`, with the few operations that Philox needs.
#pragma once

#include <cstdint>

#include "kernels/simd.hpp"

namespace finrelax::kernels::FINRELAX_ISA {

#ifdef FINRELAX_BUILD_avx512
using Words = __m512i;
FINRELAX_INLINE Words all_words(std::uint64_t x) {
  return _mm512_set1_epi64(static_cast<std::int64_t>(x));
}
FINRELAX_INLINE Words load_words(const std::uint64_t* from) { return _mm512_loadu_si512(from); }
FINRELAX_INLINE Words exclusive_or(Words a, Words b) { return _mm512_xor_si512(a, b); }
FINRELAX_INLINE Words add_words(Words a, Words b) { return _mm512_add_epi64(a, b); }
FINRELAX_INLINE Words shift_down(Words a, unsigned bits) { return _mm512_srli_epi64(a, bits); }
FINRELAX_INLINE Words shift_up(Words a, unsigned bits) { return _mm512_slli_epi64(a, bits); }
FINRELAX_INLINE Words high_half(Words a) { return shift_down(a, 32); }
FINRELAX_INLINE Words low_product(Words a, Words b) { return _mm512_mul_epu32(a, b); }
FINRELAX_INLINE Vec as_doubles(Words a) { return _mm512_castsi512_pd(a); }
FINRELAX_INLINE Words as_words(Vec a) { return _mm512_castpd_si512(a.reg); }
#elif defined(FINRELAX_BUILD_avx2)
using Words = __m256i;
FINRELAX_INLINE Words all_words(std::uint64_t x) {
  return _mm256_set1_epi64x(static_cast<std::int64_t>(x));
}
FINRELAX_INLINE Words load_words(const std::uint64_t* from) {
  return _mm256_loadu_si256(reinterpret_cast<const Words*>(from));
}
FINRELAX_INLINE Words exclusive_or(Words a, Words b) { return _mm256_xor_si256(a, b); }
FINRELAX_INLINE Words add_words(Words a, Words b) { return _mm256_add_epi64(a, b); }
FINRELAX_INLINE Words shift_down(Words a, int bits) { return _mm256_srli_epi64(a, bits); }
FINRELAX_INLINE Words shift_up(Words a, int bits) { return _mm256_slli_epi64(a, bits); }
FINRELAX_INLINE Words high_half(Words a) { return shift_down(a, 32); }
FINRELAX_INLINE Words low_product(Words a, Words b) { return _mm256_mul_epu32(a, b); }
FINRELAX_INLINE Vec as_doubles(Words a) { return _mm256_castsi256_pd(a); }
FINRELAX_INLINE Words as_words(Vec a) { return _mm256_castpd_si256(a.reg); }
#else
using Words = Bits;
inline constexpr std::uint64_t kLowHalf = 0xffffffff;
FINRELAX_INLINE Words all_words(std::uint64_t x) { return Words{} + x; }
FINRELAX_INLINE Words load_words(const std::uint64_t* from) {
  Words words;
  std::memcpy(&words, from, sizeof words);
  return words;
}
FINRELAX_INLINE Words exclusive_or(Words a, Words b) { return a ^ b; }
FINRELAX_INLINE Words add_words(Words a, Words b) { return a + b; }
FINRELAX_INLINE Words shift_down(Words a, unsigned bits) { return a >> bits; }
FINRELAX_INLINE Words shift_up(Words a, unsigned bits) { return a << bits; }
/// The high half in the low one, under anything. SSE2's shift would need a copy first.
FINRELAX_INLINE Words high_half(Words a) {
#if defined(FINRELAX_VECTOR_BASELINE) && defined(__SSE2__)
  return bit_cast<Words>(_mm_shuffle_epi32(bit_cast<__m128i>(a), 0xb1));
#else
  return a >> 32U;
#endif
}
/// The 64-bit products of the low halves.
FINRELAX_INLINE Words low_product(Words a, Words b) {
#if defined(FINRELAX_VECTOR_BASELINE) && defined(__SSE2__)
  return bit_cast<Words>(_mm_mul_epu32(bit_cast<__m128i>(a), bit_cast<__m128i>(b)));
#elif defined(FINRELAX_VECTOR_BASELINE) && defined(__aarch64__)
  return bit_cast<Words>(
      vmull_u32(vmovn_u64(bit_cast<uint64x2_t>(a)), vmovn_u64(bit_cast<uint64x2_t>(b))));
#else
  return (a & kLowHalf) * (b & kLowHalf);
#endif
}
FINRELAX_INLINE Vec as_doubles(Words a) { return from_bits(a); }
FINRELAX_INLINE Words as_words(Vec a) { return bits_of(a); }
#endif

}  // namespace finrelax::kernels::FINRELAX_ISA
