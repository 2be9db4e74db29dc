// Newton's method on the stationarity conditions, in doubles or in floats. chain.hpp eliminates
// each state, and multipliers.hpp solves for the multipliers that couple them.
#pragma once

#include "multipliers.hpp"

namespace finrelax::kernels::FINRELAX_ISA {

/// Rounding gives the ends unequal masses. Left to the last step, that costs n times as much work
/// as when all steps share it. From this n it would show in floats, so they spread it.
inline constexpr size_t kLeastSpread = 3;

enum class Goal : std::uint8_t { work, path };

/// How far a problem has come. It lives in the workspace.
template <class Number>
struct Progress {
  Number chord;    ///< |sqrt(initial) - sqrt(final)|^2
  Number size;     ///< The squared length of the last step. Infinite or NaN after a failure.
  Number quartic;  ///< Its fourth power, averaged over the states.
  Number iterations;
  Number converged;  ///< 1 or 0.
};

/// Number is a double for one problem, or a Column for a problem in each lane. A lane that has
/// converged is held still, so its answer does not depend on its neighbours.
template <class Column, class Number, class Count>
class Iteration {
  using Limits = PrecisionOf<Column>;
  static constexpr double kUnscale = Limits::kUnscale;

  const Newton& problem_;
  Count n_;

 public:
  Iteration(const Newton& problem, const Layout& layout)
      : problem_(problem),
        n_(problem.n),
        passes(problem, layout),
        lambda(passes.at(layout.lambda)),
        progress(*passes.template at<Progress<Number>>(layout.progress)) {
    progress = {0.0, 1.0, 0.0, 0.0, 1.0};
  }

  Passes<Column, Number, Count> passes;
  Number* lambda;
  Progress<Number>& progress;

  [[nodiscard]] bool holds() const { return problem_.held > 0; }

  /// Starts near the Fisher-Rao geodesic: the chord between the square roots of the ends, pushed
  /// out to the sphere and paced by a cubic. A multiplier is the divergence of a step, which the
  /// chord and its skew predict. The constants are a least-squares fit to the solutions of Jeffreys
  /// pairs. They affect only the number of iterations.
  void start() {
    const Number* sums = passes.run(
        3, [](const auto& chain, Column* out, size_t) { chain.measure_chord(out[1], out[2]); });
    const Number chord = progress.chord = holds() ? Number(problem_.whole_chord) : abs(sums[1]);
    if (problem_.start == Start::previous) return;
    const double step = 1 / static_cast<double>(n_ + 1);
    for (size_t k = 0; k < n_; ++k) {
      const double rest = static_cast<double>(n_ - k) * step;
      const double bend = 0.06 + 0.11 * rest + step * (1.68 * rest - 1.26);
      const Number excess = bend * chord * chord + step * (2.4 * rest - 0.16) * sums[2];
      lambda[k] = holds() ? problem_.held : clamp(2 * step * step * (chord + excess), 0.0, 1.0);
    }

    auto* steps = passes.template at<GuessStep<Number>>(passes.layout().spare);
    const Number pace = chord * (0.08 + 0.16 * chord);
    const Number lead = 0.9 * step * chord;
    Number from = 0.0;
    for (size_t k = 0; k <= n_; ++k) {
      const double t = static_cast<double>(k + 1) * step;
      const Number to = t + (pace * (1 - 2 * t) + lead) * (t * (1 - t));
      const Number length = to - from;
      const Number middle = from + 0.5 * length;
      const Number norm = 1.0 - chord * middle * (1.0 - middle);
      const Number swelling = chord * (1.0 - 2.0 * middle + 0.5 * length) * rough_reciprocal(norm);
      steps[k] = {from + 0.95 * length, 2.0 * length, swelling * length};
      from = to;
    }
    passes.run(1, [&](const auto& chain, Column*, size_t) {
      chain.guess(steps, lambda);
      chain.settle(lambda);
    });
  }

  /// Takes Newton steps until each problem has failed, or has taken a step shorter than `enough`.
  /// Goal::work also stops once the work has settled. `sums`, if it is not null, is what
  /// `linearise` would return now. Returns whether any problem moved.
  bool iterate(Goal goal, Number* sums = nullptr, Number enough = Limits::kFinalStep) {
    constexpr double kNear = Limits::kNearStep * Limits::kNearStep;
    const Number negligible =
        progress.chord * (2 * Limits::kWorkTolerance / static_cast<double>(n_ + 1));
    for (bool moved = false;; moved = true) {
      auto open = !(progress.size < enough * enough);
      if (goal == Goal::work)
        open = both(open, !both(progress.size < kNear, progress.quartic < negligible));
      progress.converged = select(open, 0.0, 1.0);
      // A NaN anywhere reaches the size, and ends the solve as a failure.
      const auto hopeful =
          both(progress.size < kInfinity, progress.iterations < problem_.max_iterations);
      if (!any(both(open, hopeful))) return moved;
      step({moved || sums == nullptr ? linearise() : sums, n_},
           select(both(open, hopeful), 1.0, 0.0));
    }
  }

 private:
  /// Returns the sums of the multipliers' System.
  Number* linearise() {
    const Count n = n_;
    const size_t size = System<Number>::size(n);
    const bool spreads = FormatOf<Column>::kSingle && n >= kLeastSpread;
    Number* sums =
        passes.run(size + (spreads ? 1 : 0), [&](const auto& chain, Column* out, size_t) {
          const auto last = chain.exponentiate();
          if (spreads) chain.add_last_flow(last, out[size]);
          chain.linearise(last, lambda, {out, n}, [](size_t, auto) {}, [](size_t, auto, auto) {});
        });
    if (spreads) {  // All n + 1 flows add up to zero, but for rounding.
      Number excess = sums[size];
      for (size_t k = 1; k <= n; ++k) excess = excess + sums[k];
      excess = excess * (1 / static_cast<double>(n + 1));
      for (size_t k = 1; k <= n; ++k) sums[k] = sums[k] - excess;
    }
    return sums;
  }

  /// One Newton step, for the problems where `moving` is 1.
  void step(const System<Number>& system, Number moving) {
    Number* dlambda = passes.at(passes.layout().dlambda);
    const Number unsettled = step_multipliers(system, dlambda, moving);
    const Number* sums = passes.run(2, [&](const auto& chain, Column* out, size_t) {
      chain.advance(lambda, dlambda, moving, out[0], out[1]);
    });
    progress.size = select(0.0 < moving, unsettled + sums[0] * sums[0], progress.size);
    progress.quartic = select(0.0 < moving, unsettled * unsettled + sums[1], progress.quartic);
    progress.iterations = progress.iterations + moving;
  }

  /// Finds dlambda and adds it to lambda. Returns the squared length of the full step.
  Number step_multipliers(const System<Number>& system, Number* dlambda, Number moving) {
    const Count n = n_;
    if (holds()) {
      for (size_t k = 0; k < n; ++k) dlambda[k] = 0.0;
      return 0.0;
    }
    // Masses come from the flows between intermediaries, which are as small as the steps. So
    // nothing cancels when the ends are close or n is large.
    Number surplus = 0.0;
    for (size_t k = 0; k < n; ++k) {
      surplus = surplus - system.flow[k] * kUnscale;
      // Newton's method on the log of the mass s aims to lose s log s.
      const Number loss = surplus * (1.0 + 0.5 * min(surplus, 1.0));
      dlambda[k] = 0.0 - loss - system.response[k] * kUnscale;
    }

    Number asked = 0.0;
    if (system.schur != nullptr) {
      for (size_t k = 0; k < n; ++k) dlambda[k] = dlambda[k] * (1 / kUnscale);
      solve_packed(system.schur, dlambda, n);
    } else {
      asked = ConjugateGradients<Column, Number, Count>(passes, n).solve(
          dlambda, Limits::kNoise * progress.chord);
    }

    // The safeguard: each multiplier is a divergence of at most 1, since 1 <= c_i <= e.
    Number length = Limits::kLeastStep;
    for (size_t k = 0; k < n; ++k) {
      length = length + abs(dlambda[k]);
      const Number next = select(0.0 < moving, clamp(lambda[k] + dlambda[k], 0.0, 1.0), lambda[k]);
      dlambda[k] = next - lambda[k];
      lambda[k] = next;
    }
    return asked + length * length;
  }
};

}  // namespace finrelax::kernels::FINRELAX_ISA
