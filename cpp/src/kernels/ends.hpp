// Reads the two ends of a problem, and reduces each state to a mass and a log-ratio. The log-ratio
// keeps its relative accuracy however close the ends are.
#pragma once

#include "elementary.hpp"

namespace finrelax::kernels::FINRELAX_ISA {

/// What rounding takes from a - b (Knuth's two-sum).
template <class P>
FINRELAX_INLINE P rounding_of_difference(P a, P b) {
  const P difference = a - b;
  const P kept = a - difference;
  return (a - (difference + kept)) + (kept - b);
}

/// `log_ratio` for a and b from 2^-500 to 2^500. Their quotient is then a normal number, and its
/// exponent is a quicker way to the power of two that lies nearest.
template <class P>
FINRELAX_INLINE P log_of_quotient(P a, P b, P power) {
  const P scaled = a / b * kSqrt2;
  const P near = b * bits_and(scaled, P(kInfinity));
  return log_from_octaves(exponent(scaled) + power, (a - near) / (a + near));
}

/// Whether a block of probabilities has neither weights nor levels, as most have.
FINRELAX_INLINE bool is_plain(const Block& block, const Scale& scale) {
  return !block.log && block.weights == nullptr &&
         !any(0.0 < abs(Vec::load(scale.initial.level)) + abs(Vec::load(scale.final.level)));
}

/// One tile of a Block, with the levels that bring it into range. kPlain changes no bit.
template <class P, bool kPlain = false>
struct EndTile {
  P initial, final, weight = 1.0, initial_level = 0.0, final_level = 0.0;

  FINRELAX_INLINE EndTile(const Block& block, const Scale& scale, size_t column)
      : initial(P::load(block.initial + column * kWidth)),
        final(P::load(block.final + column * kWidth)) {
    if (kPlain) return;
    if (block.weights != nullptr) weight = P::load(block.weights + column * kWidth);
    initial_level = Vec::load(scale.initial.level);
    final_level = Vec::load(scale.final.level);
  }

  // For probabilities.

  [[nodiscard]] FINRELAX_INLINE P scaled_initial() const {
    return kPlain ? initial : times_two_to(initial, 0.0 - initial_level);
  }
  [[nodiscard]] FINRELAX_INLINE P scaled_final() const {
    return kPlain ? final : times_two_to(final, 0.0 - final_level);
  }
  [[nodiscard]] FINRELAX_INLINE P ratio_of_probabilities() const {
    const P power = final_level - initial_level;
    auto moderate = 0x1p-500 < min(initial, final);
    if (!kPlain) moderate = both(moderate, max(initial, final) < 0x1p500);
    const P quick = log_of_quotient(initial, final, power);
    if (!any(!moderate)) return quick;
    // Empty states are common, and need no logarithm.
    const auto extreme = both(!moderate, 0.0 < min(initial, final));
    const P ratio = any(extreme) ? select(extreme, log_ratio(initial, final, power), quick) : quick;
    const P if_final_empty = select(initial == 0.0, 0.0, kInfinity);
    return select(final == 0.0, if_final_empty, select(initial == 0.0, -kInfinity, ratio));
  }

  // For log-weights.

  [[nodiscard]] FINRELAX_INLINE P shifted_initial() const { return initial - initial_level; }
  [[nodiscard]] FINRELAX_INLINE P shifted_final() const { return final - final_level; }
  [[nodiscard]] FINRELAX_INLINE P ratio_of_log_weights() const {
    const P lost =
        rounding_of_difference(initial, initial_level) - rounding_of_difference(final, final_level);
    const P a = shifted_initial();
    const P b = shifted_final();
    // Infinities make NaNs here, which stand for no difference.
    return select(a == b, 0.0, a - b) + select(abs(lost) < kInfinity, lost, 0.0);
  }
};

template <bool kPlain>
FINRELAX_INLINE void find_states(const Block block, const Scale& scale, double min_ratio,
                                 double* mass, double* ratio) {
  const bool log = !kPlain && block.log;
  const Vec shift = Vec::load(scale.shift);
  const Vec per_initial = 1.0 / Vec::load(scale.initial.total);
  const Vec per_final = 1.0 / Vec::load(scale.final.total);
  for_each_narrow_tile(block.columns, [&](auto tag, size_t column) FINRELAX_INLINE_LAMBDA {
    using P = typename decltype(tag)::Type;
    const EndTile<P, kPlain> tile(block, scale, column);
    // The next block loads while this one's logarithms are taken.
    prefetch<P>(block.next_initial, column);
    prefetch<P>(block.next_final, column);
    const P r = (log ? tile.ratio_of_log_weights() : tile.ratio_of_probabilities()) - shift;
    max(r, min_ratio).store(ratio + column * kWidth);
    if (kPlain)
      select(0.0 < r, tile.initial * per_initial, tile.final * per_final)
          .store(mass + column * kWidth);
  });
  if constexpr (!kPlain) {  // A loop of its own keeps more exponentials in flight.
    for_each_tile(0, block.columns, [&](auto tag, size_t column) {
      using P = typename decltype(tag)::Type;
      const EndTile<P> tile(block, scale, column);
      const auto falls = 0.0 < P::load(ratio + column * kWidth);
      const P larger = log ? exp(select(falls, tile.shifted_initial(), tile.shifted_final()))
                           : select(falls, tile.scaled_initial(), tile.scaled_final());
      (larger * tile.weight * select(falls, per_initial, per_final)).store(mass + column * kWidth);
    });
  }
}

FINRELAX_OUTLINE inline void states(const Block& block, const Scale& scale, double min_ratio,
                                    double* mass, double* ratio) {
  if (is_plain(block, scale)) {
    find_states<true>(block, scale, min_ratio, mass, ratio);
  } else {
    find_states<false>(block, scale, min_ratio, mass, ratio);
  }
}

inline void log_end(const Block& block, const double* in, const EndScale& scale, double* out) {
  const Vec level = Vec::load(scale.level);
  const Vec total = Vec::load(scale.total);
  const Vec log_total = block.log ? log_ratio<Vec>(total, 1.0) : Vec(0.0);
  for_each_tile(0, block.columns, [&](auto tag, size_t column) {
    using P = typename decltype(tag)::Type;
    const P x = P::load(in + column * kWidth);
    const P log = block.log ? (x - level) - log_total
                            : select(x == 0.0, -kInfinity, log_ratio<P>(x, total, 0.0 - level));
    log.store(out + column * kWidth);
  });
}

inline void log_ends(const Block& block, const Scale& scale, double* initial, double* final) {
  log_end(block, block.initial, scale.initial, initial);
  log_end(block, block.final, scale.final, final);
}

inline double rarest(const Block& block, const Scale& scale) {
  const bool in_logs = block.log || block.weights != nullptr;
  Vec least = kInfinity;
  for_each_tile(0, block.columns, [&](auto tag, size_t column) {
    using P = typename decltype(tag)::Type;
    const EndTile<P> tile(block, scale, column);
    P value = block.log ? tile.shifted_final() : tile.final;
    if (block.weights != nullptr)
      value = log_ratio<P>(tile.weight, 1.0) + (block.log ? value : log_ratio<P>(value, 1.0));
    const auto present = both((block.log ? -kInfinity : 0.0) < tile.final, 0.0 < tile.weight);
    least = min(least, fold_min(select(present, value, kInfinity)));
  });
  const double found = -lane_max(0.0 - least);
  const double level = block.log ? 0 : scale.final.level[0] * kLog2;
  return level - (in_logs ? found : ::log(found));
}

}  // namespace finrelax::kernels::FINRELAX_ISA
