// A *draft* is a problem's solution in floats. It costs half as much as one in doubles, and is only
// ever a start for them.
//
// If the lanes are problems, a column of floats holds a state of two calls' problems, one call in
// each half. Otherwise it holds two columns of states.
#pragma once

#include <type_traits>

#include "newton.hpp"

namespace finrelax::kernels::FINRELAX_ISA {

#ifdef FINRELAX_FLOATS

/// With fewer columns of states, a solve waits on its recurrences, which floats do not shorten.
inline constexpr size_t kLeastDraftedColumns = 6;

/// A draft's iterations count, so a caller who allows only a few keeps them all for the doubles.
inline bool wants_draft(const Newton& problem) {
  return problem.max_iterations >= 2 * Precision<Floats>::kMaxIterations && problem.n > 0 &&
         problem.n <= kMaxDrafted && !(problem.held > 0) &&
         (problem.lanes_are_problems || problem.columns >= kLeastDraftedColumns);
}

/// The same problem in columns of floats. It is not yet placed in memory.
FINRELAX_INLINE Newton in_floats(Newton problem) {
  if (!problem.lanes_are_problems) problem.columns = (problem.columns + 1) / 2;
  problem.max_iterations = Precision<Floats>::kMaxIterations;
  return problem;
}

/// The doubles of workspace that a draft takes.
inline size_t draft_size(const Newton& problem) {
  const Newton rough = in_floats(problem);
  return Layout(rough).size + 2 * rough.columns * kWidth * (rough.bundled ? kBundle : 1);
}

/// The types are those of the solve in doubles.
template <class Column, class Number, class Count>
class Draft {
  static constexpr bool kAlone = std::is_same_v<Number, double>;
  using RoughColumn = std::conditional_t<kIsBundle<Column>, Bundle<Floats>, Floats>;
  using Rough = std::conditional_t<kAlone, double, RoughColumn>;

 public:
  /// Solves the problem in `memory`, unless the last call has.
  Draft(const Newton& problem, double* memory)
      : rough_(in_floats(problem)), layout_(rough_), half_(problem.start == Start::follower) {
    rough_.workspace = memory;
    if (problem.start == Start::follower) return;
    auto* mass = reinterpret_cast<Floats*>(memory + layout_.size);
    Floats* ratio = mass + kRegistersOf<Column> * rough_.columns;
    rough_.mass = reinterpret_cast<const double*>(mass);
    rough_.ratio = reinterpret_cast<const double*>(ratio);

    Iteration<RoughColumn, Rough, Count> iteration(rough_, layout_);
    const auto held = round(problem, rough_.columns, mass, ratio) < kMostDraftedRatio;
    iteration.progress.size = select(held, 1.0, kInfinity);
    if (any(held)) iteration.start();
    iteration.iterate(Goal::work);
  }

  /// 1 for each problem that converged, and otherwise 0.
  [[nodiscard]] Number converged() const { return mine(progress().converged); }
  [[nodiscard]] Number chord() const { return mine(progress().chord); }
  [[nodiscard]] Number iterations() const { return mine(progress().iterations); }
  [[nodiscard]] Number lambda(size_t k) const {
    return mine(reinterpret_cast<const Rough*>(rough_.workspace + layout_.lambda)[k]);
  }

  /// The log-steps of this call's problems.
  struct Steps {
    const float* v;
    size_t columns;
    Count n;

    /// Calls visit(k, v_k) for k = 0..n, on the tile of doubles P that starts at this column.
    template <class P, class Visit>
    FINRELAX_INLINE void for_each(size_t column, Visit visit) const {
      constexpr size_t kLanes = sizeof(RoughColumn) / sizeof(float);
      const size_t own = kAlone ? column / 2 : column;
      // Only lanes of states are tiled differently in floats.
      const TileSpan tile =
          kAlone ? tile_of(own, columns) : TileSpan{own, kRegistersOf<P> / kRegistersOf<Column>};
      const float* first = v + (tile.first * n + own) * kLanes;
      for (size_t k = 0; k <= n; ++k) visit(k, widen_tile<P>(first + k * tile.columns * kLanes));
    }
  };
  [[nodiscard]] Steps steps() const {
    const auto* v = reinterpret_cast<const float*>(rough_.workspace + layout_.v);
    return {v + half_ * kWidth, rough_.columns, Count(rough_.n)};
  }

 private:
  /// Rounds the states to floats, and returns each problem's largest log-ratio.
  static Rough round(const Newton& problem, size_t columns, Floats* mass, Floats* ratio) {
    using Limits = Precision<Floats>;
    constexpr size_t kStride = kAlone ? 2 : 1;
    const auto* low_mass = reinterpret_cast<const Vec*>(problem.mass);
    const auto* low_ratio = reinterpret_cast<const Vec*>(problem.ratio);
    // If no problems come next, these fill both halves.
    const bool pair = problem.next_mass != nullptr;
    const Vec* high_mass = pair ? reinterpret_cast<const Vec*>(problem.next_mass) : low_mass;
    const Vec* high_ratio = pair ? reinterpret_cast<const Vec*>(problem.next_ratio) : low_ratio;
    const size_t given = problem.columns;
    RoughColumn steepest;
    for_each_register(steepest, [&](Floats& result, size_t i) {
      Floats most = 0.0;
      for (size_t column = i * columns; column < (i + 1) * columns; ++column) {
        const size_t low = kStride * column;
        // An odd last column of states is repeated, without its masses.
        const bool odd = kAlone && low + 1 == given;
        const size_t high = odd ? low : low + kStride - 1;
        const Floats m = narrow(low_mass[low], odd ? Vec(0.0) : high_mass[high]);
        const Floats r = min(narrow(low_ratio[low], high_ratio[high]), kMostDraftedRatio);
        mass[column] = select(Limits::kLeastMass < abs(m), m, 0.0);
        ratio[column] = r;
        most = max(most, r);
      }
      result = most;
    });
    Rough largest;
    gather(&steepest, 1, &largest);
    return largest;
  }

  template <class P>
  static FINRELAX_INLINE P widen_tile(const float* from) {
    if constexpr (std::is_same_v<P, Vec>) {
      return widen(from);
    } else {
      using Half = decltype(P::lo);
      constexpr size_t kApart = (kAlone ? 1 : 2) * sizeof(Half) / sizeof(double);
      return {widen_tile<Half>(from), widen_tile<Half>(from + kApart)};
    }
  }

  [[nodiscard]] const Progress<Rough>& progress() const {
    return *reinterpret_cast<const Progress<Rough>*>(rough_.workspace + layout_.progress);
  }

  /// This call's share of a number that each problem has.
  [[nodiscard]] Number mine(const Rough& number) const {
    if constexpr (kAlone) {
      return number;
    } else {
      return half_of(number, half_);
    }
  }

  Newton rough_;
  Layout layout_;
  size_t half_;
};

#endif

}  // namespace finrelax::kernels::FINRELAX_ISA
