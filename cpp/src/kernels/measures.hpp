// What a solve measures on a tile of states, in doubles. The symbols are those of chain.hpp.
#pragma once

#include "chain.hpp"

namespace finrelax::kernels::FINRELAX_ISA {

/// Chain::exponentiate, to the bit, which also adds the divergences of the last two steps. Those of
/// the others are rho_{k+1} reach[k], for the caller to add. No term can be negative.
template <class P, class Column, class Count>
FINRELAX_INLINE auto begin_steps(const Chain<P, Column, Count>& chain, Column* steps) {
  const Count n = chain.n;
  const auto last = chain.take_steps([&](size_t k) {
    const auto grow = [](const auto& v, auto& w, auto& divergence) {
      const Exponential growth(v);
      w = growth.minus_one();
      divergence = growth.divergence_from_one();
    };
    by_halves(grow, chain.v[k], chain.w[k], chain.reach[k]);
  });
  // A huge last step has gathered the rounding of those before it, so the sum gives it afresh. And
  // rho_n can underflow though the divergences beside it do not, so the mass stays a factor.
  P term = select(8.0 < chain.v[n], chain.ratio + last.level, chain.v[n]);
  by_halves([](auto& x) { x = divergence_of_one(x); }, term);
  steps[n] = fold_products(chain.mass, last.share * term, steps[n]);
  steps[n - 1] = fold_products(chain.mass, last.share * chain.reach[n - 1], steps[n - 1]);
  return last;
}

/// Adds each step's divergence and its flow. Raises `worst`, if it is not null, to the largest
/// relative defect.
template <class P, class Column, class Count, class Number>
FINRELAX_INLINE void add_steps(const Chain<P, Column, Count>& chain, const Number* lambda,
                               Column* steps, Column* flow, Column* worst) {
  chain.descend(begin_steps(chain, steps), flow, [&](size_t k, P rho) {
    if (k + 1 < chain.n) steps[k] = fold_products(rho, chain.reach[k], steps[k]);
  });
  for (size_t k = 0; worst != nullptr && k < chain.n; ++k) {
    const P relative = abs(chain.defect(k, lambda)) * rough_reciprocal(max(1.0 + chain.w[k], 1.0));
    *worst = fold_max(relative, *worst);
  }
}

/// The Newton step that is due if the multipliers stay as they are.
template <class Sum>
struct DueStep {
  Sum& longest;    ///< The largest sum of |dv| of any state.
  Sum& decrement;  ///< To second order, the step lowers the Lagrangian by half of this.
  Sum& cubic;      ///< A bound on the third order. It is not scaled by the headroom.
};

/// Adds each step's divergence and the multipliers' system, with the bits that `add_steps` and
/// Chain::linearise would give, and measures the step that is due.
template <class P, class Column, class Count, class Number>
FINRELAX_INLINE void examine(const Chain<P, Column, Count>& chain, const Number* lambda,
                             Column* steps, const System<Column>& system,
                             const DueStep<Column>& due) {
  P length = 0.0;
  P decrement = 0.0;
  chain.linearise(
      begin_steps(chain, steps), lambda, system,
      [&](size_t k, P rho) {
        if (k + 1 < chain.n) steps[k] = fold_products(rho, chain.reach[k], steps[k]);
      },
      [&](size_t k, P dv, P drho) {
        length = length + abs(dv);
        decrement = mul_add(drho, chain.defect(k, lambda), decrement);  // F_k = -dL / drho_{k+1}
      });
  due.longest = fold_max(length, due.longest);
  due.decrement = fold_sum(decrement, due.decrement);
  due.cubic = fold_products(abs(chain.mass) * length, length * length, due.cubic);
}

/// Adds the divergence of one end from the other, not scaled by the headroom. If r > 0 it is the
/// mass times that of 1 from e^-r, and otherwise that of e^r from 1, so one exponential serves.
template <class P, class Column, class Count>
FINRELAX_INLINE void add_end_divergence(const Chain<P, Column, Count>& chain, Column& sum) {
  const P r = chain.ratio;
  const Exponential<P> e(max(-700.0, 0.0 - abs(r)));
  const P falling = select(e.k == 0.0, e.s * e.s * e.tail, r + e.minus_one());
  sum = fold_products(chain.mass, select(0.0 < r, falling, e.divergence_from_one()), sum);
}

/// Calls write(k - 1, log(rho_k / mass)) for k = 1..n. The sums are compensated.
template <class P, class Column, class Count, class Write>
FINRELAX_INLINE void find_levels(const Chain<P, Column, Count>& chain, Write write) {
  P level = min(chain.ratio, 0.0);
  P lost = 0.0;
  for (size_t k = 0; k < chain.n; ++k) {
    add_compensated(level, lost, 0.0 - chain.v[k]);
    write(k, level);
  }
}

}  // namespace finrelax::kernels::FINRELAX_ISA
