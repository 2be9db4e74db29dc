// Between the rows of a batch and columns that hold one of its problems in each lane.
#pragma once

#include "sums.hpp"

namespace finrelax::kernels::FINRELAX_ISA {

FINRELAX_INLINE void interleave_register(Rows given, size_t states, double* columns) {
  const double* rows[kWidth];
  for (size_t lane = 0; lane < kWidth; ++lane) {
    // NOLINTNEXTLINE(performance-no-int-to-ptr): the rows need not be in one array.
    rows[lane] = reinterpret_cast<const double*>(given.origin + given.step * given.numbers[lane]);
  }
  if (states < kWidth) {
    for (size_t x = 0; x < states; ++x) {
      double lanes[kWidth];
      for (size_t lane = 0; lane < kWidth; ++lane) lanes[lane] = rows[lane][x];
      Vec::load(lanes).store(columns + x * kWidth);
    }
    return;
  }
  for (size_t next = 0; next < states; next += kWidth) {
    const size_t first = next + kWidth <= states ? next : states - kWidth;
    Vec square[kWidth];
    for (size_t lane = 0; lane < kWidth; ++lane) square[lane] = Vec::load(rows[lane] + first);
    transpose(square);
    for (size_t x = 0; x < kWidth; ++x) square[x].store(columns + (first + x) * kWidth);
  }
}

inline void interleave(const Rows& given, size_t count, size_t states, double* columns) {
  Rows rows = given;
  for (size_t i = 0; i < count; i += kWidth, rows.numbers += kWidth)
    interleave_register(rows, states, columns + i * states);
}

FINRELAX_FLATTEN inline bool read_lanes(LaneEnds* ends, size_t count, bool leveled, double least,
                                        double most, double* mass, double* ratio) {
  // Two or three states cost less than a call does, so the common case makes none.
  bool plain = !ends->block.log && ends->block.weights == nullptr;
  for (size_t i = 0; i < count; ++i) {
    if (leveled) {
      plain = plain && is_plain(ends[i].block, ends[i].scale);
    } else {
      Vec(0.0).store(ends[i].scale.initial.level);
      Vec(0.0).store(ends[i].scale.final.level);
    }
  }
  // Each stage is done for all registers before the next, so that their latencies overlap.
  for (size_t i = 0; i < count; ++i) {
    if (plain) {
      sum_probabilities<true>(ends[i].block, ends[i].scale).store(ends[i].sums);
    } else {
      sums(ends[i].block, ends[i].scale, ends[i].sums);
    }
  }
  bool good = true;
  for (size_t i = 0; i < count; ++i)
    good = normalise(ends[i].sums, least, most, ends[i].scale) && good;
  const size_t size = ends->block.columns * kWidth;
  for (size_t i = 0; i < count; ++i, mass += size, ratio += size) {
    if (plain) {
      find_states<true>(ends[i].block, ends[i].scale, kMinRatio, mass, ratio);
    } else {
      states(ends[i].block, ends[i].scale, kMinRatio, mass, ratio);
    }
  }
  return good;
}

/// Writes `lanes` rows of `length`, from the columns that next() gives in turn.
template <class Next>
FINRELAX_INLINE void write_rows(size_t length, size_t lanes, double* const* rows, Next next) {
  size_t x = 0;
  for (; x + kWidth <= length; x += kWidth) {
    Vec square[kWidth];
    for (Vec& column : square) column = next();
    transpose(square);
    for (size_t lane = 0; lane < kWidth; ++lane) {
      if (lane < lanes) square[lane].store(rows[lane] + x);
    }
  }
  for (; x < length; ++x) {
    double column[kWidth];
    next().store(column);
    for (size_t lane = 0; lane < lanes; ++lane) rows[lane][x] = column[lane];
  }
}

inline void separate(const double* columns, size_t states, size_t lanes, double* const* rows) {
  size_t x = 0;
  write_rows(states, lanes, rows, [&] { return Vec::load(columns + kWidth * x++); });
}

FINRELAX_FLATTEN inline void separate_paths(const Paths& given, size_t lanes, double* const* rows) {
  const Paths paths = given;  // The compiler must otherwise fear that the rows overwrite it.
  size_t k = 0;
  size_t x = 0;
  write_rows((paths.n + 2) * paths.states, lanes, rows, [&] {
    const Vec initial = Vec::load(paths.log_initial + x * kWidth);
    const Vec final = Vec::load(paths.log_final + x * kWidth);
    Vec log = k == 0 ? initial : final;
    if (k > 0 && k <= paths.n) {  // log rho_k = log mass + level
      log = select(0.0 < Vec::load(paths.ratio + x * kWidth), initial, final) +
            Vec::load(paths.levels + ((k - 1) * paths.states + x) * kWidth);
    }
    if (++x == paths.states) {
      x = 0;
      ++k;
    }
    return log;
  });
}

}  // namespace finrelax::kernels::FINRELAX_ISA
