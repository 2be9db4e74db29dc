// Checks and sums the two ends of a problem, and finds how to normalise them.
#pragma once

#include "ends.hpp"

namespace finrelax::kernels::FINRELAX_ISA {

inline void peaks(const Block& block, double* initial, double* final) {
  Vec initial_peak = -kInfinity;
  Vec final_peak = -kInfinity;
  for (size_t i = 0; i < block.columns * kWidth; i += kWidth) {
    initial_peak = max(Vec::load(block.initial + i), initial_peak);
    final_peak = max(Vec::load(block.final + i), final_peak);
  }
  initial_peak.store(initial);
  final_peak.store(final);
}

/// Sums in the making. NaNs and infinities spoil them unaided, and negative entries show in
/// `lowest`.
struct Tally {
  Vec initial = 0.0, final = 0.0, difference = 0.0, gap = 0.0, lowest = 0.0;

  template <class P, bool kPlain>
  FINRELAX_INLINE void add_probabilities(const EndTile<P, kPlain>& tile) {
    const P a = tile.scaled_initial();
    const P b = tile.scaled_final();
    add(tile.weight, a, b, a - b);
    check(select(both(tile.final == 0.0, 0.0 < tile.initial), kInfinity, 0.0),
          min(min(tile.initial, tile.final), tile.weight));
  }

  /// Adds states from their larger ends and their log-ratios.
  template <class P>
  FINRELAX_INLINE void add_state(P larger, P ratio) {
    const Exponential<P> fall(max(0.0 - abs(ratio), -700.0));
    const auto rises = ratio < 0.0;
    add(larger, select(rises, fall.scaled(0), 1.0), select(rises, 1.0, fall.scaled(0)),
        select(rises, fall.minus_one(), 0.0 - fall.minus_one()));
  }

  template <class P>
  FINRELAX_INLINE void add(P weight, P a, P b, P a_minus_b) {
    initial = initial + fold_sum(a * weight);
    final = final + fold_sum(b * weight);
    difference = difference + fold_sum(a_minus_b * weight);
  }

  FINRELAX_INLINE void store(Sums& out) const {
    select(lowest < 0.0, kNaN, initial).store(out.initial);
    final.store(out.final);
    difference.store(out.difference);
    gap.store(out.gap);
  }

  template <class P>
  FINRELAX_INLINE void check(P tile_gap, P tile_lowest) {
    gap = max(gap, fold_max(tile_gap));
    lowest = min(lowest, fold_min(tile_lowest));
  }
};

/// Sums at most kSummedColumns of log-weights, from `first` on. Short loops keep more states in
/// flight than one long one would.
inline constexpr size_t kSummedColumns = 128 / kWidth;
FINRELAX_INLINE void add_log_weights(const Block& block, const Scale& scale, size_t first,
                                     size_t columns, Tally& total) {
  Vec larger[kSummedColumns];
  Vec ratio[kSummedColumns];
  Tally tally = total;  // A copy stays in registers.
  for (size_t i = 0; i < columns; ++i) {
    const EndTile<Vec> tile(block, scale, first + i);
    ratio[i] = tile.ratio_of_log_weights();
    larger[i] = max(tile.shifted_initial(), tile.shifted_final());
    const Vec allowed = select(both(tile.initial < kInfinity, tile.final < kInfinity), 0.0, -1.0);
    tally.check(ratio[i], min(allowed, tile.weight));
  }
  for_each_tile(0, columns, [&](auto tag, size_t i) {
    using P = typename decltype(tag)::Type;
    prefetch<P>(block.next_initial, first + i);
    prefetch<P>(block.next_final, first + i);
    P& lanes = reinterpret_cast<P&>(larger[i]);
    lanes = exp(lanes);
    if (block.weights != nullptr) lanes = lanes * P::load(block.weights + (first + i) * kWidth);
  });
  for_each_narrow_tile(columns, [&](auto tag, size_t i) {
    using P = typename decltype(tag)::Type;
    tally.add_state(reinterpret_cast<const P&>(larger[i]), reinterpret_cast<const P&>(ratio[i]));
  });
  total = tally;
}

template <bool kPlain>
FINRELAX_INLINE Tally sum_probabilities(const Block& block, const Scale& scale) {
  Tally tally;
  for_each_narrow_tile(block.columns, [&](auto tag, size_t column) {
    tally.add_probabilities(EndTile<typename decltype(tag)::Type, kPlain>(block, scale, column));
  });
  return tally;
}

FINRELAX_OUTLINE inline void sums(const Block& block, const Scale& scale, Sums& out) {
  if (!block.log) {
    (is_plain(block, scale) ? sum_probabilities<true>(block, scale)
                            : sum_probabilities<false>(block, scale))
        .store(out);
    return;
  }
  Tally tally;
  for (size_t first = 0; first < block.columns; first += kSummedColumns) {
    const size_t left = block.columns - first;
    add_log_weights(block, scale, first, left < kSummedColumns ? left : kSummedColumns, tally);
  }
  tally.store(out);
}

/// Makes each lane of `scale` normalise ends with that lane's sums. Returns as `read_lanes` does.
inline bool normalise(const Sums& sums, double least, double most, Scale& scale) {
  const Vec initial = Vec::load(sums.initial);
  const Vec final = Vec::load(sums.final);
  initial.store(scale.initial.total);
  final.store(scale.final.total);
  // log(initial / final) = 2 atanh(s). The series keeps the digits of close sums.
  const Vec s = Vec::load(sums.difference) / (initial + final);
  Vec shift = log_from_octaves<Vec>(0.0, s);
  if (const auto far = 0.17 < abs(s); any(far))
    shift = select(far, log_ratio(initial, final), shift);
  shift.store(scale.shift);
  const auto in_range = [&](Vec sum) { return both(least < sum, sum < most); };
  return !any(!both(both(in_range(initial), in_range(final)), Vec::load(sums.gap) <= kMaxRatio));
}

}  // namespace finrelax::kernels::FINRELAX_ISA
