// Newton's method on the stationarity conditions. chain.hpp eliminates each state, and
// multipliers.hpp solves for the multipliers that couple them.
#pragma once

#include "multipliers.hpp"

namespace finrelax::kernels::FINRELAX_ISA {

/// A step this short leaves an error of about its square.
inline constexpr double kFinalStep = 3e-7;

/// Number is a double for one problem, or a Vec for a problem in each lane. A lane that has
/// converged is held still, so its answer does not depend on its neighbours.
template <class Number>
class NewtonSolver {
 public:
  explicit NewtonSolver(const Newton& problem)
      : problem_(problem),
        n_(problem.n),
        passes_(problem),
        lambda_(passes_.at(passes_.layout().lambda)),
        dlambda_(passes_.at(passes_.layout().dlambda)),
        verdict_(*passes_.template at<Verdict>(passes_.layout().verdict)) {}

  Solution solve() {
    verdict_ = {0.0, 0.0, 0.0, 1.0};
    if (n_ > 0) {
      if (problem_.start == Start::geodesic) start();
      iterate();
    }
    const Number* steps = n_ > 0 ? evaluate() : &verdict_.available;
    Solution solution{doubles(lambda_),
                      doubles(steps),
                      doubles(&verdict_.available),
                      doubles(&verdict_.residual),
                      doubles(&verdict_.iterations),
                      doubles(&verdict_.converged),
                      nullptr};
    if (n_ == 0 || problem_.want_details) measure_ends();
    if (n_ > 0 && problem_.want_levels) solution.levels = write_levels();
    return solution;
  }

 private:
  struct Verdict {
    Number available, residual, iterations, converged;
  };

  static const double* doubles(const Number* x) { return reinterpret_cast<const double*>(x); }

  /// Starts near the Fisher-Rao geodesic: the chord between the square roots of the ends, pushed
  /// out to the sphere and paced by a cubic. The constants were tuned for the fewest iterations.
  void start() {
    constexpr double kLateness = 0.75;
    const Number chord = passes_.run(
        2, [](const auto& chain, Vec* sums, size_t) { chain.measure_chord(sums[1]); })[1];
    noise_ = 1e-32 * abs(chord);
    const double step = 1 / static_cast<double>(n_ + 1);
    const Number lambda = clamp(2 * step * step * chord * (1.0 + 0.115 * chord), 0.0, 1.0);
    for (size_t k = 0; k < n_; ++k) lambda_[k] = lambda;

    auto* steps = passes_.template at<GuessStep<Number>>(passes_.layout().spare);
    const Number pace = 0.23 * chord * (1.0 + 0.3 * chord);
    Number from = 0.0;
    for (size_t k = 0; k <= n_; ++k) {
      const double t = static_cast<double>(k + 1) * step;
      const Number to = t + pace * (t * (1 - t) * (1 - 2 * t));
      const Number length = to - from;
      const Number position = from + kLateness * length;
      const Number norm = 1.0 - chord * position * (1.0 - position);
      steps[k] = {position, 2.0 * length,
                  length * chord * (1.0 - from - to) * rough_reciprocal(norm)};
      from = to;
    }
    passes_.run(1, [&](const auto& chain, Vec*, size_t) { chain.guess(steps, lambda); });
  }

  void iterate() {
    Number moving = 1.0;
    verdict_.converged = 0.0;
    for (int i = 0; i < problem_.max_iterations && any(0.0 < moving); ++i) {
      const Number unsettled = step_multipliers(moving);
      const Number length = passes_.run(1, [&](const auto& chain, Vec* sums, size_t) {
        sums[0] = max(sums[0], fold_max(chain.advance(lambda_, dlambda_, moving)));
      })[0];
      verdict_.iterations = verdict_.iterations + moving;
      // A NaN anywhere reaches `unsettled`, and ends the solve as a failure.
      const Number size = unsettled + length * length;
      const auto done = size < kFinalStep * kFinalStep;
      verdict_.converged = select(done, max(moving, verdict_.converged), verdict_.converged);
      moving = select(both(!done, size < kInfinity), moving, 0.0);
    }
  }

  /// Finds dlambda_ and adds it to lambda_. Returns the squared length of the full step.
  Number step_multipliers(Number moving) {
    const size_t n = n_;
    const bool dense = n <= kMaxDense;
    Number* sums =
        passes_.run(1 + 2 * n + packed_size(n), [&](const auto& chain, Vec* out, size_t) {
          chain.linearise(lambda_, out + 1, out + 1 + n, dense ? out + 1 + 2 * n : nullptr);
        });
    const Number* flow = sums + 1;
    const Number* response = flow + n;

    // Masses come from the flows between intermediaries, which are as small as the steps. So
    // nothing cancels when the ends are close or n is large.
    Number surplus = 0.0;
    for (size_t k = 0; k < n; ++k) {
      surplus = surplus - flow[k] * kUnscale;
      // Newton's method on the log of the mass s aims to lose s log s.
      const Number loss = surplus * (1.0 + 0.5 * min(surplus, 1.0));
      dlambda_[k] = 0.0 - loss - response[k] * kUnscale;
    }

    Number asked = 0.0;
    if (dense) {
      for (size_t k = 0; k < n; ++k) dlambda_[k] = dlambda_[k] * (1 / kUnscale);
      solve_packed(sums + 1 + 2 * n, dlambda_, n, passes_.at(passes_.layout().spare));
    } else {
      asked = ConjugateGradients<Number>(passes_, n).solve(dlambda_, noise_);
    }

    // The safeguard: each multiplier is a divergence of at most 1, since 1 <= c_i <= e.
    Number length = 0.0;
    for (size_t k = 0; k < n; ++k) {
      length = length + abs(dlambda_[k]);
      const Number next =
          select(0.0 < moving, clamp(lambda_[k] + dlambda_[k], 0.0, 1.0), lambda_[k]);
      dlambda_[k] = next - lambda_[k];
      lambda_[k] = next;
    }
    return asked + length * length;
  }

  /// Returns the steps' divergences, and sets the residual if it is wanted.
  const Number* evaluate() {
    const size_t n = n_;
    const bool details = problem_.want_details;
    const Number* sums =
        passes_.run(details ? 2 * n + 2 : n + 2, [&](const auto& chain, Vec* out, size_t) {
          chain.evaluate(lambda_, out + 1, details ? out + n + 2 : nullptr, out[0]);
        });
    Number* steps = passes_.at(passes_.layout().spare);
    for (size_t k = 0; k <= n; ++k) steps[k] = max(0.0, sums[1 + k] * kUnscale);
    if (details) {
      Number surplus = 0.0;
      verdict_.residual = sums[0];
      for (size_t k = 0; k < n; ++k) {
        surplus = surplus - sums[n + 2 + k] * kUnscale;
        verdict_.residual = max(verdict_.residual, abs(surplus));
      }
    }
    return steps;
  }

  void measure_ends() {
    const Number* sums = passes_.run(
        2, [](const auto& chain, Vec* out, size_t) { chain.add_end_divergence(out[1]); });
    verdict_.available = max(0.0, sums[1]);
  }

  /// The levels take the place of the w, which are no longer needed.
  const double* write_levels() {
    auto* levels = passes_.template at<double>(passes_.layout().w);
    passes_.run(1, [&](const auto& chain, Vec*, size_t column) {
      chain.write_levels(levels + column * kWidth, problem_.columns * kWidth);
    });
    return levels;
  }

  const Newton& problem_;
  size_t n_;
  Passes<Number> passes_;
  Number* lambda_;
  Number* dlambda_;
  Verdict& verdict_;
  Number noise_ = 0.0;  ///< The squared length of a step that is all rounding.
};

inline size_t workspace_size(const Newton& problem) { return Layout(problem).size; }

inline Solution newton(const Newton& problem) {
  return problem.lanes_are_problems ? NewtonSolver<Vec>(problem).solve()
                                    : NewtonSolver<double>(problem).solve();
}

}  // namespace finrelax::kernels::FINRELAX_ISA
