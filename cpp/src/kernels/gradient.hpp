// The derivatives of the least work. It is stationary in the path, so they are those of its first
// and last steps alone.
#pragma once

#include "ends.hpp"

namespace finrelax::kernels::FINRELAX_ISA {

FINRELAX_INLINE Vec of_each_problem(const Gradient& job, const double* numbers, size_t k) {
  return job.problems > 1 ? Vec::load(numbers + k * job.problems) : Vec(numbers[k]);
}

/// 1 - rho_n / final, in a state whose initial end is empty.
inline Vec last_loss_from_empty(const Gradient& job) {
  Vec w = -1.0;
  for (size_t k = 0; k < job.n; ++k) w = expm1(w + of_each_problem(job, job.multipliers, k));
  return 0.0 - w;
}

inline void gradient(const Block& block, const Scale& scale, const Gradient& job) {
  const Vec shift = Vec::load(scale.shift);
  const Vec first_step = of_each_problem(job, job.steps, 0);
  const Vec per_initial = (1 / job.beta) / Vec::load(scale.initial.total);
  const Vec per_final = (1 / job.beta) / Vec::load(scale.final.total);
  // It takes n exponentials, so it waits until a state needs it.
  Vec from_empty = kNaN;
  bool known = false;

  for_each_tile(0, block.columns, [&](auto tag, size_t column) {
    using P = typename decltype(tag)::Type;
    const size_t x = column * kWidth;
    const EndTile<P> tile(block, scale, column);
    const P r = (block.log ? tile.ratio_of_log_weights() : tile.ratio_of_probabilities()) - shift;
    const P last_level = job.n > 0 ? P::load(job.last + x) : min(r, 0.0);
    const P v_first = job.n > 0 ? min(r, 0.0) - P::load(job.first + x) : r;
    const P v_last = max(r, 0.0) + last_level;
    const P slope = (v_first - first_step) * tile.weight * per_initial;
    // With a falling last step, final - rho_n is rho_n times this. Otherwise it is -final times it.
    const P shrink = expm1(0.0 - abs(v_last));
    const auto falls = 0.0 < v_last;

    P d_initial;
    P d_final;
    if (block.log) {
      const P initial = exp(tile.shifted_initial());
      d_initial = select(initial == 0.0, 0.0, initial * slope);
      const auto from_initial = both(falls, 0.0 < r);
      const P top = select(from_initial, tile.shifted_initial(), tile.shifted_final());
      const P before = exp(select(falls, top + last_level, top));
      d_final = before * select(falls, shrink, 0.0 - shrink) * tile.weight *
                select(from_initial, per_initial, per_final);
    } else {
      P loss = select(falls, shrink * exp(v_last), 0.0 - shrink);
      d_initial = times_two_to(slope, 0.0 - tile.initial_level);
      const auto empty = tile.final == 0.0;
      if (any(both(empty, 0.0 < tile.weight))) {
        if (!known) from_empty = last_loss_from_empty(job);
        known = true;
        loss = select(empty, from_empty, loss);
        d_initial = select(empty, kInfinity, d_initial);
      }
      d_final = times_two_to(loss * tile.weight * per_final, 0.0 - tile.final_level);
    }
    const auto absent = tile.weight == 0.0;
    select(absent, 0.0, d_initial).store(job.initial + x);
    select(absent, 0.0, d_final).store(job.final + x);
  });
}

}  // namespace finrelax::kernels::FINRELAX_ISA
