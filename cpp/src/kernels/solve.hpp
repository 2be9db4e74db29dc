// A whole solve in doubles: it starts from a draft if it can, judges that, iterates as far as is
// still needed, and measures the result.
#pragma once

#include "draft.hpp"
#include "measures.hpp"

namespace finrelax::kernels::FINRELAX_ISA {

/// A draft's work stands if its error is bounded by this share of it.
inline constexpr double kDraftTolerance = 7e-14;
/// A draft's path stands after a step in doubles that is this short, and leaves this residual.
inline constexpr double kPolishingStep = 5e-6;
inline constexpr double kPolishedResidual = 6e-14;

/// Number is a double for one problem, or a Column for a problem in each lane. What a lane computes
/// depends on its own problem alone, though its neighbours may make it compute some things twice.
template <class Column, class Number, class Count = size_t>
class NewtonSolver {
  using Limits = Precision<Vec>;
  static constexpr double kUnscale = Limits::kUnscale;

 public:
  explicit NewtonSolver(const Newton& problem)
      : problem_(problem),
        n_(problem.n),
        layout_(problem),
        iteration_(problem, layout_),
        results_(*passes().template at<Results>(layout_.results)),
        steps_(passes().at(layout_.spare)) {}

  Solution solve() {
    results_ = {0.0, 0.0, 0.0};
    if (n_ == 0 || problem_.want_details) measure_ends();
    if (n_ == 0) {
      results_.work = *steps_ = results_.available;
    } else {
      // The work is always taken at the same point, so it has the same bits with or without a path.
      const Number drafted = start();
      Number* sums = find_work(drafted);
      if (problem_.want_details) find_path(drafted, sums);
    }
    Number& converged = iteration_.progress.converged;
    converged = select(abs(results_.work) < kInfinity, converged, 0.0);
    return {doubles(iteration_.lambda),  doubles(steps_),
            doubles(&results_.work),     doubles(&results_.available),
            doubles(&results_.residual), doubles(&iteration_.progress.iterations),
            doubles(&converged),         n_ > 0 && problem_.want_levels ? write_levels() : nullptr,
            !any(converged < 1.0)};
  }

 private:
  struct Results {
    Number work, available, residual;
  };

  static const double* doubles(const Number* x) { return reinterpret_cast<const double*>(x); }
  [[nodiscard]] const Passes<Column, Number, Count>& passes() const { return iteration_.passes; }

  /// If the last pass was the judge's, returns its sums, which begin with the multipliers' System.
  Number* find_work(Number drafted) {
    if (any(drafted < 1.0)) iteration_.iterate(Goal::work);
    if (any(0.0 < drafted)) return judge(drafted);
    results_.work = evaluate();
    return nullptr;
  }

  /// A draft's rounding alone makes its next step longer than a final one. So that step is judged
  /// by the residual that it leaves, which saves another.
  void find_path(Number drafted, Number* sums) {
    const Number enough = select(0.0 < drafted, kPolishingStep, Limits::kFinalStep);
    if (iteration_.iterate(Goal::path, sums, enough) || sums != nullptr) evaluate();
    if (!any(0.0 < drafted)) return;
    const auto polished = results_.residual < kPolishedResidual;
    if (iteration_.iterate(Goal::path, nullptr, select(polished, enough, Limits::kFinalStep)))
      evaluate();
  }

  /// Returns 1 for each problem that starts from its draft, and 0 for the others.
  Number start() {
#ifdef FINRELAX_FLOATS
    if (wants_draft(problem_) && problem_.start != Start::previous) {
      const Draft<Column, Number, Count> draft(problem_, problem_.workspace + layout_.size);
      const Number drafted = draft.converged();
      if (!any(drafted < 1.0)) {
        adopt<true>(draft);
      } else {
        iteration_.start();
        if (any(0.0 < drafted)) adopt<false>(draft);
      }
      return drafted;
    }
#endif
    iteration_.start();
    return 0.0;
  }

  /// Takes over the drafts that converged. Unless all did, the other problems keep their start.
  template <bool kAll, class AnyDraft>
  void adopt(const AnyDraft& draft) {
    const Number drafted = draft.converged();
    const auto taken = 0.0 < drafted;
    Number* lambda = iteration_.lambda;
    for (size_t k = 0; k < n_; ++k)
      lambda[k] = kAll ? draft.lambda(k) : select(taken, draft.lambda(k), lambda[k]);
    passes().run(1, [&, steps = draft.steps()](const auto& chain, Column*, size_t column) {
      using P = std::decay_t<decltype(chain.mass)>;
      const auto replaced = 0.0 < P(drafted);
      P missing = chain.ratio;
      steps.template for_each<P>(column, [&](size_t k, P v) {
        chain.v[k] = kAll ? v : select(replaced, v, chain.v[k]);
        missing = missing - v;
      });
      chain.close(kAll ? missing : select(replaced, missing, 0.0));
    });
    Progress<Number>& progress = iteration_.progress;
    progress.chord = select(taken, draft.chord(), progress.chord);
    progress.iterations = select(taken, draft.iterations(), 0.0);
    // Until the judge says otherwise, that is enough for the work but not for the path.
    progress.size = select(taken, 0.5 * Limits::kNearStep * Limits::kNearStep, progress.size);
    progress.quartic = select(taken, -1.0, progress.quartic);
  }

  /// Finds the work in one pass, which also bounds the error of each draft. Those that fail go on
  /// in doubles. Returns as `find_work` does.
  Number* judge(Number drafted) {
    const Count n = n_;
    const Number* lambda = iteration_.lambda;
    const bool with_schur = problem_.want_details;  // It saves the path a pass.
    const size_t size = System<Number>::size(n, with_schur);
    Number* sums = passes().run(size + n + 3, [&](const auto& chain, Column* out, size_t) {
      examine(chain, lambda, out + size + 2, {out, n, with_schur},
              {out[0], out[size], out[size + 1]});
    });
    const System<Number> system(sums, n);
    const DueStep<Number> due{sums[0], sums[size], sums[size + 1]};
    const Number decrement = due.decrement * kUnscale;

    // With the multipliers held, a Newton step lowers the Lagrangian by half the decrement, and
    // leaves the surpluses b. Mending those raises it by b' S^-1 b / 2, which is at most b' L b / 2
    // and close to that. b' L b is the sum of the squared differences of 0, b_1, ..., b_n, 0.
    Number surplus = 0.0;
    Number before = 0.0;
    Number mending = 0.0;
    for (size_t k = 0; k < n; ++k) {
      surplus = surplus - system.flow[k] * kUnscale;
      const Number b = surplus + system.response[k] * kUnscale;
      mending = mending + (b - before) * (b - before);
      before = b;
    }
    mending = mending + before * before;
    const Number lagrangian = sum_steps(sums + size + 2, system.flow);
    const Number work = lagrangian + 0.5 * (mending - decrement);
    const Number rounding = 1e-12 * abs(decrement);  // It counts only if the draft is far off.
    const Number error = 0.5 * mending + due.cubic + rounding;
    results_.work = select(0.0 < drafted, work, lagrangian);

    const auto stands = both(error <= kDraftTolerance * work, due.longest < Limits::kNearStep);
    const auto refused = both(0.0 < drafted, !stands);
    if (!any(refused)) return sums;
    iteration_.progress.size = select(refused, 1.0, iteration_.progress.size);
    iteration_.iterate(Goal::work, with_schur || n > kMaxDense ? sums : nullptr);
    results_.work = select(refused, evaluate(), results_.work);
    return nullptr;
  }

  /// Finds the steps' divergences and the residual, and returns the Lagrangian.
  Number evaluate() {
    const Count n = n_;
    const Number* lambda = iteration_.lambda;
    const Number* sums = passes().run(2 * n + 2, [&](const auto& chain, Column* out, size_t) {
      add_steps(chain, lambda, out + 1, out + n + 2, problem_.want_details ? out : nullptr);
    });
    results_.residual = sums[0];
    return sum_steps(sums + 1, sums + n + 2);
  }

  /// Keeps the steps, and returns the Lagrangian: the work, but for the square of the path's
  /// error. The surpluses raise the residual.
  Number sum_steps(const Number* steps, const Number* flow) {
    const Count n = n_;
    Number surplus = 0.0;
    Number work = 0.0;
    Number lost = 0.0;
    const double least = iteration_.holds() ? -kInfinity : 0.0;  // A share may be negative.
    for (size_t k = 0; k <= n; ++k) {
      steps_[k] = max(least, steps[k] * kUnscale);
      if (k < n) surplus = surplus - flow[k] * kUnscale;
      results_.residual = max(results_.residual, abs(surplus));
      add_compensated(work, lost, k < n ? steps_[k] - iteration_.lambda[k] * surplus : steps_[k]);
    }
    return max(least, work);
  }

  void measure_ends() {
    const Number* sums = passes().run(
        2, [](const auto& chain, Column* out, size_t) { add_end_divergence(chain, out[1]); });
    results_.available = max(0.0, sums[1]);
  }

  /// The levels take the place of the w, which are no longer needed.
  const double* write_levels() {
    auto* levels = passes().template at<Vec>(layout_.w);
    const size_t columns = problem_.columns;
    const size_t apart = kIsBundle<Column> ? n_ * columns : 1;
    passes().run(1, [&](const auto& chain, Column*, size_t column) {
      find_levels(chain, [&](size_t k, const auto& level) {
        Vec* out = levels + k * columns + column;
        for_each_register(level, [&](Vec lanes, size_t i) { out[i * apart] = lanes; });
      });
    });
    return reinterpret_cast<const double*>(levels);
  }

  const Newton& problem_;
  Count n_;
  Layout layout_;
  Iteration<Column, Number, Count> iteration_;
  Results& results_;
  Number* steps_;  ///< n + 1 divergences, until the next Newton step.
};

inline size_t workspace_size(const Newton& problem) {
#ifdef FINRELAX_FLOATS
  if (wants_draft(problem)) return Layout(problem).size + draft_size(problem);
#endif
  return Layout(problem).size;
}

template <class Column>
Solution solve_lanes(const Newton& problem) {
  if (problem.n == 1) return NewtonSolver<Column, Column, Fixed<1>>(problem).solve();
  if (problem.n == 2) return NewtonSolver<Column, Column, Fixed<2>>(problem).solve();
  return NewtonSolver<Column, Column>(problem).solve();
}

inline Solution newton(const Newton& problem) {
  if (!problem.lanes_are_problems) return NewtonSolver<Vec, double>(problem).solve();
  return problem.bundled ? solve_lanes<Bundle<Vec>>(problem) : solve_lanes<Vec>(problem);
}

}  // namespace finrelax::kernels::FINRELAX_ISA
