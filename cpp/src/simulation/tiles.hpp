// The loops over samples that weighing needs. tiles.cpp is compiled once for each instruction set,
// so the rules of kernels/interface.hpp hold here too.
#pragma once

#include <cstddef>

#include "platform/isa.hpp"

namespace finrelax::kernels {

/// The samples in a tile. Every array here is some rows of this length, one after another.
inline constexpr std::size_t kTileSamples = 128;

struct TileTable {
  /// out = e^logs, or 0 where the log is below `least`. It may work in place.
  void (*exp)(const double* logs, std::size_t rows, double least, double* out);
  /// For each sample, sets `peak` to the largest of logs + offsets[row], `total` to the sum of
  /// their exponentials relative to it, and `out` to each row's share of that sum. Shares below
  /// about e^least are 0.
  void (*shares)(const double* logs, const double* offsets, std::size_t rows, double least,
                 double* out, double* peak, double* total);
  /// sums[i * b_rows + j] += a_i . b_j. If a is b, entries with j > i may be skipped.
  void (*products)(const double* a, std::size_t a_rows, const double* b, std::size_t b_rows,
                   double* sums);
  /// out_i += the sum over j of factors[i * b_rows + j] b_j.
  void (*combine)(const double* factors, const double* b, std::size_t b_rows, double* out,
                  std::size_t out_rows);
  /// Two rows, once they are scaled, have values at 0 and 1. This replaces them by values at
  /// `start` and `end`: on a line if they are small beside `gentle`, and else leaning toward their
  /// geometric mean, since energies soar where atoms clash.
  void (*lean)(double scale, double start, double end, double gentle, double* a, double* b);
  /// out = 1 / (scale weights), for one row of weights that scale to 1 at most. It stops at 1e70.
  void (*invert)(const double* weights, double scale, double* out);
  /// sums[i] += the sum of 2 p q / (p + q), from one row of 1 / p and row i of 1 / q.
  void (*overlaps)(const double* a, const double* b, std::size_t b_rows, double* sums);
};

FINRELAX_DECLARE_KERNELS(TileTable, kTileTable)

}  // namespace finrelax::kernels
