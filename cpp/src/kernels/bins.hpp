// The passes over a large problem's states: into bins of the log-ratio, and back out of them.
// interface.hpp describes the bins.
#pragma once

#include <cstdint>

#include "simd.hpp"

namespace finrelax::kernels::FINRELAX_ISA {

/// How many columns a slot's moments fill.
inline constexpr size_t kMomentColumns = kMoments / kWidth;

inline size_t locate(const double* ratio, size_t columns, size_t last_slot, std::uint64_t* slot,
                     double* position) {
  static_assert(kFirstOctave == -100 && kBinOffset == 0x1p3);
  Vec largest = 0.0;
  for_each_tile(0, columns, [&](auto tag, size_t column) {
    using P = typename decltype(tag)::Type;
    const P r = P::load(ratio + column * kWidth);
    const P size = abs(r);
    const auto small = size < 0.25;
    const P key = select(small, max(size, 0x1p-101), size + kBinOffset);
    const P octave = exponent(key);
    const P parts = select(small, 1.0, kBinsPerOctave);
    const P offset = (mantissa(key) - 1.0) * parts;
    const P nearest = round(offset);
    const P part = select(offset < nearest, nearest - 1.0, nearest);
    const P first = select(small, 1 - kFirstOctave, kLastOctaveBin - 3 * kBinsPerOctave);
    const P bin = mul_add(octave, parts, first + part);
    const P index =
        min(mul_add(bin, 2.0, select(0.0 < r, 1.0, 0.0)), static_cast<double>(last_slot));
    largest = max(largest, fold_max(index));
    mul_add(offset - part, 2.0, -1.0).store(position + column * kWidth);
    // Adding 2^52 leaves a whole number in the low bits.
    (index + 0x1p52).store(reinterpret_cast<double*>(slot + column * kWidth));
  });
  for (size_t i = 0; i < columns * kWidth; ++i) slot[i] &= 0xffffffffU;
  return static_cast<size_t>(lane_max(largest));
}

inline void accumulate(const double* mass, const std::uint64_t* slot, const double* position,
                       size_t columns, double* moments) {
  auto* table = reinterpret_cast<Vec*>(moments);
  for (size_t i = 0; i < columns * kWidth; i += kWidth) {
    const Vec t = Vec::load(position + i);
    const Vec square = t * t;
    Vec terms[kMoments];
    terms[0] = mul_add(Vec::load(mass + i), kMomentScale, kMomentTrace);
    terms[1] = terms[0] * t;
    for (size_t k = 2; k < kMoments; ++k) terms[k] = terms[k - 2] * square;
    for (size_t part = 0; part < kMomentColumns; ++part) transpose(terms + part * kWidth);
    for (size_t lane = 0; lane < kWidth; ++lane) {
      Vec* sums = table + slot[i + lane] * kMomentColumns;
      for (size_t part = 0; part < kMomentColumns; ++part) {
        sums[part] = sums[part] + terms[part * kWidth + lane];
      }
    }
  }
}

inline void flush(double* part, double* total, size_t slots) {
  for (size_t i = 0; i < slots * kMoments; i += kWidth) {
    (Vec::load(total + i) + Vec::load(part + i)).store(total + i);
    Vec(0.0).store(part + i);
  }
}

/// Evaluates with the intermediaries in the lanes, so that no coefficient needs gathering, and
/// then transposes to rows of states.
inline void interpolate(const Interpolation& job) {
  for (size_t first = 0; first < job.n; first += kWidth) {
    const auto* table =
        reinterpret_cast<const Vec*>(job.coefficients + first * job.polynomials * kMoments);
    const size_t rows = job.n - first < kWidth ? job.n - first : kWidth;
    for (size_t i = 0; i < job.states; i += kWidth) {
      Vec values[kWidth];
      for (size_t lane = 0; lane < kWidth; ++lane) {
        const Vec* coefficients = table + job.polynomial[i + lane] * kMoments;
        const Vec t = job.position[i + lane];
        Vec sum = coefficients[kMoments - 1];
        for (size_t k = kMoments - 1; k-- > 0;) sum = mul_add(sum, t, coefficients[k]);
        values[lane] = sum;
      }
      transpose(values);
      const Vec base = Vec::load(job.base + i);
      for (size_t row = 0; row < rows; ++row) {
        store_some(values[row] + base, job.out + (first + row) * job.out_stride + i,
                   job.states - i);
      }
    }
  }
}

}  // namespace finrelax::kernels::FINRELAX_ISA
