// The n equations for the multipliers that are left when the states are eliminated.
#pragma once

#include "simd.hpp"

namespace finrelax::kernels::FINRELAX_ISA {

/// A number of intermediaries that is known when compiling, so that the loops over them unroll.
template <size_t kCount>
struct Fixed {
  explicit constexpr Fixed(size_t /*count*/) {}
  constexpr operator size_t() const { return kCount; }
};
template <class Count>
inline constexpr size_t kFixedCount = 0;
template <size_t kCount>
inline constexpr size_t kFixedCount<Fixed<kCount>> = kCount;

/// Up to this n the multipliers' matrix is formed and factorised. Beyond, it is only applied.
inline constexpr size_t kMaxDense = 16;

FINRELAX_INLINE size_t packed_size(size_t n) { return n <= kMaxDense ? n * (n + 1) / 2 : 0; }

/// The multipliers' system, among the sums of a pass. Those begin with a maximum.
template <class Sum>
struct System {
  Sum* flow;      ///< [k]: the mass that step k loses.
  Sum* response;  ///< [k]: what intermediary k + 1 gains if the multipliers stay as they are.
  Sum* schur;     ///< [k][j], packed for j >= k: what it gains for a unit of dlambda_j. Or null.

  FINRELAX_INLINE System(Sum* sums, size_t n, bool with_schur = true)
      : flow(sums + 1),
        response(flow + n),
        schur(with_schur && n <= kMaxDense ? response + n : nullptr) {}

  /// How many sums it takes, with the maximum.
  static size_t size(size_t n, bool with_schur = true) {
    return 1 + 2 * n + (with_schur ? packed_size(n) : 0);
  }
};

}  // namespace finrelax::kernels::FINRELAX_ISA
