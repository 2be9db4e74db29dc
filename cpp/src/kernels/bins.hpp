// The pass that takes any number of states to narrow bins. reduction.hpp describes them.
#pragma once

#include "moments.hpp"
#include "sums.hpp"

namespace finrelax::kernels::FINRELAX_ISA {

inline constexpr double kLeastKey = 0x1p-101;
/// A state that rises by more than this is as good as one that starts empty. One that falls by
/// more has the key kFarScale * r^(1/4) instead, which is larger still.
inline constexpr double kFarKey = 0x1p128;
inline constexpr double kFarRatio = 88;
inline constexpr double kFarEvenRatio = 128;
inline constexpr double kFarScale = 0x1p127;
inline constexpr double kMostKey = 0x1p380;

/// A *code* is the lower edge of a key's bin, with the next bit set if r > 0. Its top bits, less
/// those of kLeastKey, are the slot.
inline constexpr unsigned kCodeShift = 48;
inline constexpr double kFallingBit = 0x0.1p-1022;
inline constexpr size_t kFirstSlot = size_t{1023 - 101} * 16;
/// Those of the keys that stand for zero.
inline constexpr size_t kZeroSlots = 2;
inline constexpr size_t kBinColumns = kBinPoints / kWidth;

/// Each state adds this to its bin's mass, so that no occupied bin reads as empty.
inline constexpr double kTrace = 0x1p-700;

FINRELAX_INLINE size_t slot_of(const double* code) {
  return static_cast<size_t>(bits_at(code) >> kCodeShift) - kFirstSlot;
}

/// Finds a code's moments from the address that those of the code 0 would have.
struct BinTable {
  static constexpr size_t kRowBytes = kBinPoints * sizeof(double);
  std::uintptr_t origin;

  explicit BinTable(const Bins& bins)
      : origin(reinterpret_cast<std::uintptr_t>(bins.moments) - kFirstSlot * kRowBytes) {}

  [[nodiscard]] FINRELAX_INLINE Vec* row(const double* code) const {
    // NOLINTNEXTLINE(performance-no-int-to-ptr): a pointer may not be moved before its array.
    return reinterpret_cast<Vec*>(origin + (bits_at(code) >> kCodeShift) * kRowBytes);
  }
};

/// NaN, from a state that is empty at both ends, counts as zero.
template <class P>
FINRELAX_INLINE P bounded(P key) {
  return min(max(key, kLeastKey), kFarKey);
}

/// The even key of a log-ratio, as `bounded` leaves it.
template <class P>
FINRELAX_INLINE P even_key(P ratio) {
  const P size = min(max(abs(ratio), kLeastKey), kFarEvenRatio + 1);
  const P octave = max(floor(size) - 1.0, 0.0);
  return two_to(octave) * (size - octave);
}

/// Makes the bins cover the slots [begin, end) too.
inline void extend(Bins& bins, size_t begin, size_t end) {
  const auto clear = [&](size_t from, size_t to) {
    for (size_t i = from * kBinPoints; i < to * kBinPoints; i += kWidth)
      Vec(0.0).store(bins.moments + i);
  };
  if (bins.begin == bins.end) {
    clear(0, kZeroSlots);
    bins.begin = bins.end = begin;
  }
  clear(begin, bins.begin);
  clear(bins.end, end);
  if (begin < bins.begin) bins.begin = begin;
  if (end > bins.end) bins.end = end;
}

/// A block's states, on their way to the bins.
struct alignas(64) Sorted {
  double mass[kBlockStates];
  double code[kBlockStates];
  double position[kBlockStates];
};

/// Writes a Sorted, and finds the range of its keys.
struct Sorter {
  Sorted& out;
  Vec least = kMostKey;
  Vec most = 2 * kLeastKey;

  template <class P>
  FINRELAX_INLINE void put_mass(size_t column, P mass) {
    mul_add(mass, kMomentScale, kTrace).store(out.mass + column * kWidth);
  }

  /// `key` is from kLeastKey to kMostKey.
  template <class P, class Falls>
  FINRELAX_INLINE void put_key(size_t column, P key, Falls falls) {
    const size_t x = column * kWidth;
    least = min(least, fold_min(select(key == kLeastKey, kMostKey, key)));
    most = max(most, fold_max(key));
    const P edge = bits_and(key, bits_or(Vec(kExponentBits), kHighFractionBits));
    bits_or(edge, select(falls, kFallingBit, 0.0)).store(out.code + x);
    mul_add(bits_or(bits_and(key, kLowFractionBits), 1.0), 16.0, -17.0).store(out.position + x);
  }

  /// The same, but a log-ratio above `far` takes the place of its key.
  template <class P>
  FINRELAX_INLINE void put_ratio(size_t column, P key, P ratio, double far) {
    if (any(far < ratio))
      key = select(far < ratio, min(kFarScale * sqrt(sqrt(ratio)), kMostKey), key);
    put_key(column, key, 0.0 < ratio);
  }
};

/// The common case, in one division a state. Returns false if a state falls too far for it.
template <bool kWeighted>
FINRELAX_INLINE bool sort_probabilities(const Block& block, Sorter& sorter, Sums& sums) {
  const double* initial = block.initial;
  const double* final = block.final;
  Tally tally;
  Vec steepest = 0.0;
  for (size_t column = 0, columns = block.columns; column < columns; ++column) {
    const Vec a = Vec::load(initial + column * kWidth);
    const Vec b = Vec::load(final + column * kWidth);
    prefetch<Vec>(block.next_initial, column);
    const Vec weight = kWeighted ? Vec::load(block.weights + column * kWidth) : 1.0;
    const Vec smaller = min(a, b);
    const Vec key = (a - b) / abs(smaller);  // NaN if both ends are empty.
    tally.add(weight, a, b, a - b);
    tally.lowest = min(kWeighted ? min(smaller, weight) : smaller, tally.lowest);
    steepest = max(key, steepest);
    sorter.put_mass(column, max(a, b) * weight);
    sorter.put_key(column, bounded(abs(key)), b < a);
  }
  tally.store(sums);
  return !any(kFarKey <= steepest);
}

/// One exponential a state, for its mass. Short loops keep more states in flight than one.
FINRELAX_INLINE void sort_log_weights(const Block& given, const Scale& scale, Sorter& sorter,
                                      Sums& sums) {
  const Block block = given;  // The compiler must otherwise fear that the stores overwrite it.
  const Vec initial_level = Vec::load(scale.initial.level);
  const Vec final_level = Vec::load(scale.final.level);
  const Vec offset = initial_level - final_level;
  const Vec rest = rounding_of_difference(initial_level, final_level);
  double* mass = sorter.out.mass;
  double* ratio = sorter.out.code;
  Tally tally;
  auto allowed = abs(offset) < kMaxRatio;
  for (size_t column = 0; column < block.columns; ++column) {
    const Vec a = Vec::load(block.initial + column * kWidth);
    const Vec b = Vec::load(block.final + column * kWidth);
    // r = a - b - offset, with both roundings undone. An empty end makes the first NaN, which any
    // finite number may replace. Two make r NaN, which counts as zero.
    const Vec r = ((a - b) - offset) + (max(rounding_of_difference(a, b), -kMaxRatio) - rest);
    allowed = both(allowed, both(a - initial_level < kMostExcess, b - final_level < kMostExcess));
    tally.gap = max(r, tally.gap);
    max(a - initial_level, b - final_level).store(mass + column * kWidth);
    r.store(ratio + column * kWidth);
  }
  const auto put_keys = [&](auto tag, size_t column) {
    const auto r = decltype(tag)::Type::load(ratio + column * kWidth);
    sorter.put_ratio(column, even_key(r), r, kFarEvenRatio);
  };
  if constexpr (kRegisterFile < 32) {
    for_each_narrow_tile(block.columns, put_keys);
  } else {
    for_each_tile(0, block.columns, put_keys);
  }
  for_each_tile(0, block.columns, [&](auto tag, size_t column) {
    using P = typename decltype(tag)::Type;
    const size_t x = column * kWidth;
    prefetch<P>(block.next_initial, column);
    // The floor is kTrace, once it is scaled.
    P larger = Exponential<P>(max(P::load(mass + x), -762.0)).scaled(kMomentPower);
    if (block.weights != nullptr) {
      const P weight = P::load(block.weights + x);
      tally.lowest = min(tally.lowest, fold_min(select(weight < kInfinity, weight, -1.0)));
      larger = mul_add(larger, weight, kTrace);
    }
    larger.store(mass + x);
  });
  tally.initial = select(allowed, 0.0, kNaN);
  tally.store(sums);
}

/// Any block, by way of its log-ratios.
FINRELAX_INLINE void sort_states(const Block& block, const Scale& scale, Sorter& sorter) {
  double* mass = sorter.out.mass;
  double* ratio = sorter.out.code;
  kTable.states(block, scale, -kInfinity, mass, ratio);
  for_each_tile(0, block.columns, [&](auto tag, size_t column) {
    using P = typename decltype(tag)::Type;
    const P r = P::load(ratio + column * kWidth);
    sorter.put_mass(column, P::load(mass + column * kWidth));
    if (block.log) {
      sorter.put_ratio(column, even_key(r), r, kFarEvenRatio);
    } else {
      sorter.put_ratio(column, bounded(expm1(min(abs(r), 100.0))), r, kFarRatio);
    }
  });
}

/// On a sorted grid, neighbours share a bin, and each would wait for the last one's sum. So a tile
/// that lies in one bin is summed in registers. Returns whether this one does.
FINRELAX_INLINE bool add_to_one_bin(const Sorted& states, size_t first, BinTable table) {
  using Tile = Twice<Twice<Vec>>;
  const double* code = states.code + first;
  if (bits_at(code) != bits_at(code + kTileColumns * kWidth - 1)) return false;
  if (any(!(Tile::load(code) == *code))) return false;
  Vec total[kBinPoints];
  for (size_t column = 0; column < kTileColumns; ++column) {
    const size_t x = first + column * kWidth;
    Vec terms[kBinPoints];
    expand<kBinPoints>(Vec::load(states.mass + x), Doublings(Vec::load(states.position + x)).of,
                       terms);
    for (size_t k = 0; k < kBinPoints; ++k) total[k] = column > 0 ? total[k] + terms[k] : terms[k];
  }
  Vec* sums = table.row(code);
  for (size_t part = 0; part < kBinColumns; ++part) {
    Vec* lanes = total + part * kWidth;
    transpose(lanes);
    for (size_t lane = 1; lane < kWidth; ++lane) lanes[0] = lanes[0] + lanes[lane];
    sums[part] = sums[part] + lanes[0];
  }
  return true;
}

inline void bin(const Block& block, const Scale& scale, Bins& bins, Sums* sums) {
  Sorted states;
  Sorter sorter{states};
  bins.even = block.log;
  bool sorted = false;
  if (sums != nullptr && block.log) {
    sort_log_weights(block, scale, sorter, *sums);
    sorted = true;
  } else if (sums != nullptr) {
    sorted = block.weights != nullptr ? sort_probabilities<true>(block, sorter, *sums)
                                      : sort_probabilities<false>(block, sorter, *sums);
    if (!sorted) kTable.sums(block, scale, *sums);
  }
  if (!sorted) sort_states(block, scale, sorter);

  const double most = lane_max(sorter.most);
  const double least = min(-lane_max(0.0 - sorter.least), most);
  const size_t begin = slot_of(&least) & ~size_t{1};
  extend(bins, begin < kZeroSlots ? kZeroSlots : begin, (slot_of(&most) | 1U) + 1);

  // Sorting asks for one end of a later block, and this for the other. Both at once would stall.
  const BinTable table(bins);
  const Block local = block;  // The compiler must otherwise fear that the sums overwrite it.
  for (size_t column = 0; column < local.columns;) {
    const size_t x = column * kWidth;
    if (column + kTileColumns <= local.columns && add_to_one_bin(states, x, table)) {
      prefetch<Twice<Twice<Vec>>>(local.next_final, column);
      column += kTileColumns;
    } else {
      prefetch<Vec>(local.next_final, column++);
      scatter<kBinPoints>(Vec::load(states.mass + x), Vec::load(states.position + x),
                          [&](size_t lane) { return table.row(states.code + x + lane); });
    }
  }
}

inline void pour(const Bins& from, Bins& into) {
  extend(into, from.begin, from.end);
  into.even = from.even;
  const double* part = from.moments;
  double* total = into.moments;
  for (size_t slot = 0; slot < kZeroSlots; ++slot)
    total[slot * kBinPoints] += part[slot * kBinPoints];
  for (size_t i = from.begin * kBinPoints, end = from.end * kBinPoints; i < end; i += kWidth) {
    (Vec::load(total + i) + Vec::load(part + i)).store(total + i);
  }
}

}  // namespace finrelax::kernels::FINRELAX_ISA
