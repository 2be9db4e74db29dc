#include "simulation/tiles.hpp"

#include "kernels/elementary.hpp"

namespace finrelax::kernels::FINRELAX_ISA {
namespace {

using Wide = Twice<Twice<Vec>>;
constexpr size_t kWide = 4 * kWidth;
static_assert(kTileSamples % kWide == 0);

FINRELAX_INLINE Wide exp_or_zero(Wide log, double least) {
  return select(log < least, 0.0, Exponential<Wide>(max(least, log)).scaled(0));
}

void exp_rows(const double* logs, size_t rows, double least, double* out) {
  for (size_t j = 0; j < rows * kTileSamples; j += kWide)
    exp_or_zero(Wide::load(logs + j), least).store(out + j);
}

void shares(const double* logs, const double* offsets, size_t rows, double least, double* out,
            double* peak, double* total) {
  for (size_t j = 0; j < kTileSamples; j += kWide) {
    const auto log = [&](size_t k) { return Wide::load(logs + k * kTileSamples + j) + offsets[k]; };
    Wide top = -1e308;
    for (size_t k = 0; k < rows; ++k) top = max(top, log(k));
    Wide sum = 0.0;
    for (size_t k = 0; k < rows; ++k) {
      const Wide weight = exp_or_zero(log(k) - top, least);
      weight.store(out + k * kTileSamples + j);
      sum = sum + weight;
    }
    sum = max(sum, 1.0);  // Only padding has less.
    top.store(peak + j);
    sum.store(total + j);
    const Wide scale = 1.0 / sum;
    for (double* row = out + j; row < out + rows * kTileSamples; row += kTileSamples)
      (Wide::load(row) * scale).store(row);
  }
}

/// The most rows and columns of sums that fit in the registers, with their factors.
constexpr size_t kSide = kRegisterFile < 32 ? 3 : 4;

/// kA by kB of the products, held in registers.
template <size_t kA, size_t kB>
FINRELAX_INLINE void product_block(const double* a, const double* b, double* sums, size_t stride) {
  Vec sum[kA * kB];
  for (Vec& entry : sum) entry = 0.0;
  for (size_t j = 0; j < kTileSamples; j += kWidth) {
    for (size_t k = 0; k < kA * kB; ++k) {
      sum[k] = mul_add(Vec::load(a + k / kB * kTileSamples + j),
                       Vec::load(b + k % kB * kTileSamples + j), sum[k]);
    }
  }
  // A transpose adds up the lanes of kWidth registers in far fewer steps than one at a time.
  constexpr size_t kWhole = kA * kB / kWidth * kWidth;
  double totals[kA * kB];
  for (size_t k = 0; k < kWhole; k += kWidth) {
    transpose(sum + k);
    for (size_t lane = 1; lane < kWidth; ++lane) sum[k] = sum[k] + sum[k + lane];
    sum[k].store(totals + k);
  }
  for (size_t k = kWhole; k < kA * kB; ++k) totals[k] = lane_sum(sum[k]);
  for (size_t k = 0; k < kA * kB; ++k) sums[k / kB * stride + k % kB] += totals[k];
}

template <size_t kA>
FINRELAX_INLINE void product_rows(const double* a, const double* b, size_t count, double* sums,
                                  size_t stride) {
  size_t j = 0;
  for (; j + kSide <= count; j += kSide)
    product_block<kA, kSide>(a, b + j * kTileSamples, sums + j, stride);
  for (; j < count; ++j) product_block<kA, 1>(a, b + j * kTileSamples, sums + j, stride);
}

void products(const double* a, size_t a_rows, const double* b, size_t b_rows, double* sums) {
  size_t i = 0;
  for (; i + kSide <= a_rows; i += kSide)
    product_rows<kSide>(a + i * kTileSamples, b, a == b ? i + kSide : b_rows, sums + i * b_rows,
                        b_rows);
  for (; i < a_rows; ++i)
    product_rows<1>(a + i * kTileSamples, b, b_rows, sums + i * b_rows, b_rows);
}

void combine(const double* factors, const double* b, size_t b_rows, double* out, size_t out_rows) {
  using Widest = Twice<Wide>;
  for (size_t i = 0; i < out_rows; ++i) {
    for (size_t j = 0; j < kTileSamples; j += 2 * kWide) {
      Widest sum = Widest::load(out + i * kTileSamples + j);
      for (size_t k = 0; k < b_rows; ++k)
        sum = mul_add(Widest::load(b + k * kTileSamples + j), factors[i * b_rows + k], sum);
      sum.store(out + i * kTileSamples + j);
    }
  }
}

void lean(double scale, double start, double end, double gentle, double* a, double* b) {
  for (size_t j = 0; j < kTileSamples; j += kWidth) {
    const Vec first = Vec::load(a + j) * scale;
    const Vec second = Vec::load(b + j) * scale;
    // At t, the second has the part t / (t + (1 - t) sqrt(size of second / size of first)).
    const Vec size = abs(first) + gentle;
    const Vec mean = sqrt(size * (abs(second) + gentle));
    const auto at = [&](double t) {
      return mul_add(second - first, size * t / mul_add(size, t, mean * (1 - t)), first);
    };
    at(start).store(a + j);
    at(end).store(b + j);
  }
}

void invert(const double* weights, double scale, double* out) {
  for (size_t j = 0; j < kTileSamples; j += kWidth)
    (1.0 / max(Vec::load(weights + j) * scale, 1e-70)).store(out + j);
}

// Each term is 2 / s, with s = 1 / p + 1 / q. Four share one division, by a common denominator.
void overlaps(const double* a, const double* b, size_t b_rows, double* sums) {
  for (size_t i = 0; i < b_rows; ++i, b += kTileSamples) {
    Vec sum = 0.0;
    for (size_t j = 0; j < kTileSamples; j += kWide) {
      Vec s[4];
      for (size_t k = 0; k < 4; ++k)
        s[k] = Vec::load(a + j + k * kWidth) + Vec::load(b + j + k * kWidth);
      const Vec first = s[0] * s[1];
      const Vec second = s[2] * s[3];
      sum = sum + mul_add(s[0] + s[1], second, (s[2] + s[3]) * first) / (first * second);
    }
    sums[i] += 2 * lane_sum(sum);
  }
}

}  // namespace

const TileTable kTileTable = {exp_rows, shares, products, combine, lean, invert, overlaps};

}  // namespace finrelax::kernels::FINRELAX_ISA
