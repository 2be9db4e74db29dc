// The Newton step of a single state. docs/method.md derives it in the same symbols.
//
// A state's unknowns are its n + 1 log-steps v_k = log(rho_k / rho_{k+1}), k = 0..n. With
// w = e^v - 1 and one multiplier lambda_k for each intermediary, they satisfy
//
//     F_k = w_k + lambda_k - v_{k+1} = 0    for k < n,        v_0 + ... + v_n = r.
//
// Linearised, each change follows from the one before:
//
//     dv_{k+1} = (1 + w_k) dv_k + F_k + dlambda_k,
//
// and the sum fixes dv_0. That solves the state's tridiagonal system with one division.
//
// P is a lane type that holds a tile of states, in doubles or in floats, and Column holds one of
// its columns. Number is what a problem has one of: a double, or a Column if the lanes are
// problems. Sums over states are added, lane by lane, to arrays of Column.
#pragma once

#include "precision.hpp"
#include "system.hpp"

namespace finrelax::kernels::FINRELAX_ISA {

/// The start's path from sqrt(initial) to sqrt(final), over one step.
template <class Number>
struct GuessStep {
  Number position;  ///< Where on the chord, from 0 to 1, the step's slope is taken.
  Number length;    ///< Twice the share of the chord that the step covers.
  Number drift;     ///< What keeping the path normalised takes from every v.
};

/// Count is size_t or a Fixed.
template <class P, class Column = P, class Count = size_t>
struct Chain {
  using Limits = PrecisionOf<Column>;
  static constexpr double kUnscale = Limits::kUnscale;

  /// The last intermediary, from which the others are found.
  struct Last {
    P level;  ///< log(rho_n / mass)
    P share;  ///< rho_n / mass, with the headroom
  };

  /// What `linearise` leaves for the other passes.
  struct Factors {
    P last;       ///< rho_n
    P per_reach;  ///< 1 / (how far the sum of the v moves for a unit of dv_0)
    P first;      ///< dv_0, if the multipliers stay as they are
  };
  static constexpr size_t kFactors = 3;

  Count n;
  const P& mass;
  const P& ratio;
  P* v;  ///< n + 1 of them
  P* w;  ///< n
  Factors& factors;
  P* rho;    ///< Scratch: rho[k] is the intermediary rho_{k+1}.
  P* reach;  ///< Scratch: how far the sum of the v moves for a unit of F_k.

  /// Adds up the squared chord |sqrt(initial) - sqrt(final)|^2 and a third moment of it, which is
  /// positive if the steep states fall. It also prepares `guess`.
  FINRELAX_INLINE void measure_chord(Column& squared, Column& skew) const {
    const P side = rough_expm1(max(FormatOf<Column>::kLeastLog, -0.5 * abs(ratio)));
    factors.first = side;
    squared = fold_products(mass * side, side, squared);
    skew = fold_products(mass * side * side, select(0.0 < ratio, 0.0 - side, side), skew);
  }

  /// Takes each v from the slope of the Fisher-Rao geodesic late in its step. The step at the
  /// state's lighter end, where the geodesic is least right, makes up the sum.
  template <class Number>
  FINRELAX_INLINE void guess(const GuessStep<Number>* steps, const Number* lambda) const {
    const P side = factors.first;
    const auto falls = 0.0 < ratio;
    const P root = select(falls, 1.0, 1.0 + side);
    const P chord = select(falls, 0.0 - side, side);
    P missing = ratio;
    for (size_t k = 0; k <= n; ++k) {
      const P slope = chord * rough_reciprocal(mul_from(steps[k].position, chord, root));
      v[k] = slope * steps[k].length - steps[k].drift;
      missing = missing - v[k];
    }
    close(missing);

    // A falling state's last step can be huge. Before it come its logarithm, the logarithm of that,
    // and so on. Five of them bring any double down to kTall.
    constexpr double kTall = 0.8;
    for (size_t k = n; k > 0 && k + 5 > n; --k)
      v[k - 1] = select(kTall < v[k], crude_log(v[k] + (1.0 - lambda[k - 1])), v[k - 1]);
  }

  /// Makes the steps add up to r, by changing the one at the state's lighter end.
  FINRELAX_INLINE void close(P missing) const {
    const auto falls = 0.0 < ratio;
    v[0] = v[0] + select(falls, 0.0, missing);
    v[n] = v[n] + select(falls, missing, 0.0);
  }

  /// A rough Newton step with the multipliers held still. It needs no sums over states, and saves a
  /// whole iteration.
  template <class Number>
  FINRELAX_INLINE void settle(const Number* lambda) const {
    const P level = take_steps([&](size_t k) { w[k] = rough_expm1(v[k]); }).level;
    const P first = eliminate(level, lambda, [](size_t, P) {}).first;
    v[n] = v[n] + follow(first, lambda, [&](size_t k, P dv) { v[k] = moved(k, dv); });
  }

  /// Sets each w from its v.
  [[nodiscard]] FINRELAX_INLINE Last exponentiate() const {
    return take_steps([&](size_t k) { w[k] = Exponential<P>(v[k]).minus_one(); });
  }

  /// Adds this tile's share of the multipliers' system. It calls back(k, rho_{k+1}) for k falling,
  /// before it writes reach[k]. Then it calls forth(k, dv_k, drho_{k+1}) for k rising, with the
  /// step that is due if the multipliers stay as they are.
  template <class Number, class Back, class Forth>
  FINRELAX_INLINE void linearise(Last last, const Number* lambda, const System<Column>& system,
                                 Back back, Forth forth) const {
    descend(last, system.flow, [&](size_t k, P probability) {
      rho[k] = probability;
      back(k, probability);
    });
    factors.last = rho[n - 1];
    const auto [per_reach, first] =
        eliminate(last.level, lambda, [&](size_t k, P span) { reach[k] = span; });
    factors.per_reach = per_reach;
    factors.first = first;

    P rise = 0.0;
    follow(first, lambda, [&](size_t k, P dv) {
      rise = rise - dv;
      const P gain = rho[k] * rise;
      system.response[k] = fold_sum(gain, system.response[k]);
      forth(k, dv, gain);
    });
    if (system.schur != nullptr) add_schur(per_reach, system.schur);
  }

  /// Adds the mass that the last step loses, rho_n - rho_{n+1}.
  FINRELAX_INLINE void add_last_flow(Last last, Column& flow) const {
    const P rise = in_range(0.0 - (max(ratio, 0.0) + last.level));
    flow = fold_products(mass * last.share, 0.0 - Exponential<P>(rise).minus_one(), flow);
  }

  /// Adds the product of the matrix `schur` with `dlambda`, without forming it.
  template <class Number>
  FINRELAX_INLINE void apply_schur(const Number* dlambda, Column* response) const {
    P probability = factors.last;
    for (size_t k = n; k-- > 0;) {
      rho[k] = probability;
      probability = mul_add(probability, w[k], probability);
    }
    P dv = 0.0 - pull(dlambda);
    P rise = 0.0;
    for (size_t k = 0; k < n; ++k) {
      rise = rise - dv;
      response[k] = fold_products(rho[k], rise, response[k]);
      dv = mul_add(1.0 + w[k], dv, dlambda[k]);
    }
  }

  /// Takes the step where `moving` is not zero. `lambda` already includes `dlambda`. The full
  /// step's length is the sum of |dv|, which bounds the change in every log-probability. It raises
  /// `longest`, and a fourth power of the step, which bounds the error left in the work, adds to
  /// `quartic`.
  template <class Number>
  FINRELAX_INLINE void advance(const Number* lambda, const Number* dlambda, Number moving,
                               Column& longest, Column& quartic) const {
    const auto moves = 0.0 < P(moving);
    P length = Limits::kLeastStep;
    P square = Limits::kLeastStep * Limits::kLeastStep;
    const P last = follow(factors.first - pull(dlambda), lambda, [&](size_t k, P dv) {
      v[k] = select(moves, moved(k, dv), v[k]);
      length = length + abs(dv);
      square = mul_add(dv, dv, square);
    });
    v[n] = select(moves, v[n] + last, v[n]);
    longest = fold_max(length, longest);
    quartic = fold_products(abs(mass) * square, length * length, quartic);
  }

  /// Adds the flows rho_k - rho_{k+1} = rho_{k+1} w_k, from k = n - 1 down, and calls
  /// visit(k, rho_{k+1}) on the way.
  template <class Visit>
  FINRELAX_INLINE void descend(Last last, Column* flow, Visit visit) const {
    P probability = mass * last.share;
    // Before a huge last step, rho_n can underflow though the flow into it does not.
    P lost = mass * (last.share * w[n - 1]);
    for (size_t k = n - 1;; lost = probability * w[--k]) {
      visit(k, probability);
      flow[k] = fold_sum(lost, flow[k]);
      if (k == 0) return;
      probability = probability + lost;
    }
  }

  /// Calls set(k), which must set w_k, for each k < n.
  template <class Set>
  [[nodiscard]] FINRELAX_INLINE Last take_steps(Set set) const {
    P level = min(ratio, 0.0);
    P before = level;
    for (size_t k = 0; k < n; ++k) {
      before = level;
      level = level - v[k];
      set(k);
    }
    P share = in_range(level);
    by_halves([](auto& x) { x = Exponential(x).scaled(Limits::kHeadroom); }, share);
    if (FormatOf<P>::kSingle) return {level, share};
    // v_{n-1} can reach 700, so the rounding of the last subtraction is undone.
    return {level, mul_add(share, before - (level + v[n - 1]), share)};
  }

  /// F_k
  template <class Number>
  [[nodiscard]] FINRELAX_INLINE P defect(size_t k, const Number* lambda) const {
    return (w[k] - v[k + 1]) + lambda[k];
  }

 private:
  struct Eliminated {
    P per_reach, first;  ///< As in Factors.
  };

  /// Runs the recurrence backward, calling visit(k, reach of F_k) on the way. `level` is
  /// log(rho_n / mass).
  template <class Number, class Visit>
  FINRELAX_INLINE Eliminated eliminate(P level, const Number* lambda, Visit visit) const {
    P span = kUnscale;
    P shortfall = ((max(ratio, 0.0) - v[n]) + level) * kUnscale;  // r - (v_0 + ... + v_n)
    for (size_t k = n; k-- > 0;) {
      visit(k, span);
      shortfall = mul_from(defect(k, lambda), span, shortfall);
      span = mul_add(1.0 + w[k], span, kUnscale);
    }
    const P per_reach = reciprocal(span);
    return {per_reach, shortfall * per_reach};
  }

  /// Runs the recurrence forward from dv_0, calling visit(k, dv_k) for k < n. Returns dv_n.
  template <class Number, class Visit>
  FINRELAX_INLINE P follow(P dv, const Number* lambda, Visit visit) const {
    for (size_t k = 0; k < n; ++k) {
      const P next = mul_add(1.0 + w[k], dv, defect(k, lambda));
      visit(k, dv);
      dv = next;
    }
    return dv;
  }

  /// v_k + dv, with the safeguard: the tangent of an exponential is not trusted far uphill.
  [[nodiscard]] FINRELAX_INLINE P moved(size_t k, P dv) const {
    return max(FormatOf<Column>::kLeastLog, min(max(v[k], 0.0) + 1.0, v[k] + dv));
  }

  [[nodiscard]] static FINRELAX_INLINE P in_range(P level) {
    return clamp(level, Limits::kLeastLevel, Limits::kMostLevel);
  }

  /// How much a change of the multipliers lowers dv_0.
  template <class Number>
  [[nodiscard]] FINRELAX_INLINE P pull(const Number* dlambda) const {
    P span = kUnscale;
    P sum = span * dlambda[n - 1];
    for (size_t k = n - 1; k-- > 0;) {
      span = mul_add(1.0 + w[k + 1], span, kUnscale);
      sum = mul_add(span, dlambda[k], sum);
    }
    return sum * factors.per_reach;
  }

  /// A state's share of the matrix is semiseparable: a factor of k times a factor of j.
  FINRELAX_INLINE void add_schur(P per_reach, Column* schur) const {
    P gain = per_reach;
    P lift = 0.0;
    for (size_t k = 0; k < n; ++k) {
      lift = lift + gain;
      gain = mul_add(gain, w[k], gain);
      const P row = rho[k] * lift;
      for (size_t j = k; j < n; ++j, ++schur) *schur = fold_products(row, reach[j], *schur);
    }
  }
};

}  // namespace finrelax::kernels::FINRELAX_ISA
