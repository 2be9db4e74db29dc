// Lays out a Newton solve's workspace, and runs passes over its states.
//
// A large problem is cut into tasks by its size alone, and their sums are added in order. So the
// thread count cannot change a result.
#pragma once

#include <type_traits>

#include "chain.hpp"

namespace finrelax::kernels::FINRELAX_ISA {

/// Up to this n a solve may start from a draft in floats, and makes more sums to judge it.
inline constexpr size_t kMaxDrafted = 512;
/// From this n, a single tile takes long enough to be worth a look for an interrupt.
inline constexpr size_t kLongChain = 2048;

/// Where each array starts in the workspace, in doubles.
struct Layout {
  size_t tasks = 1;
  size_t sums;  ///< The most sums that a pass makes.
  size_t v, w, lambda, dlambda, totals, spare, progress, results, partials, workers, per_worker,
      size = 0;

  /// A column of floats takes as much room as one of doubles, so one layout serves both.
  explicit Layout(const Newton& problem)
      : sums(System<Vec>::size(problem.n) + 3 + (problem.n <= kMaxDrafted ? problem.n : 0)) {
    constexpr size_t kTaskSize = 16384;
    constexpr size_t kTaskColumns = 2 * kTileColumns;
    constexpr size_t kMaxTasks = 64;
    const size_t n = problem.n;
    const size_t columns = problem.columns;
    if (!problem.lanes_are_problems) {
      tasks = columns * kWidth * (n + 1) / kTaskSize;
      if (tasks > columns / kTaskColumns) tasks = columns / kTaskColumns;
      if (tasks > kMaxTasks) tasks = kMaxTasks;
      if (tasks == 0) tasks = 1;
    }
    const size_t column = problem.bundled ? kBundle * kWidth : kWidth;
    const size_t number = problem.lanes_are_problems ? column : 1;
    const size_t tile = problem.bundled ? 1 : columns < kTileColumns ? columns : kTileColumns;
    const auto threads = static_cast<size_t>(problem.threads);
    v = take(columns * column * (n + 1));
    w = take(columns * column * (n + Chain<Vec>::kFactors));
    lambda = take(number * n);
    dlambda = take(number * n);
    totals = take(number * sums);
    spare = take(number * 3 * (n + 1));
    progress = take(number * 5);
    results = take(number * 3);
    partials = take(tasks > 1 ? tasks * sums : 0);
    per_worker = column * (sums + 2 * n * tile);
    workers = take(per_worker * (tasks < threads ? tasks : threads));
  }

 private:
  size_t take(size_t doubles) {
    const size_t start = size;
    size += (doubles + kMaxWidth - 1) / kMaxWidth * kMaxWidth;
    return start;
  }
};

/// A column of Newton::bundled problems. It is as wide as a tile, so it is one.
template <class Single>
using Bundle = Twice<Twice<Single>>;
template <class P>
inline constexpr size_t kRegistersOf = sizeof(P) / (kWidth * sizeof(double));
template <class Column>
inline constexpr bool kIsBundle = kRegistersOf<Column> == kBundle;
static_assert(kIsBundle<Bundle<Vec>>);

/// Calls visit(register, index) on each register of a lane type.
template <class P, class Visit>
FINRELAX_INLINE void for_each_register(P& lanes, Visit visit, size_t first = 0) {
  if constexpr (kRegistersOf<P> == 1) {
    visit(lanes, first);
  } else {
    for_each_register(lanes.lo, visit, first);
    for_each_register(lanes.hi, visit, first + kRegistersOf<P> / 2);
  }
}

/// Takes `count` sums, of which the first is a maximum, from the lanes to their problems.
template <class Column>
FINRELAX_INLINE void gather(const Column* lanes, size_t count, Column* out) {
  for (size_t i = 0; i < count; ++i) out[i] = lanes[i];
}
template <class Column>
FINRELAX_INLINE void gather(const Column* lanes, size_t count, double* out) {
  out[0] = lane_max(lanes[0]);
  for (size_t i = 1; i < count; ++i) out[i] = lane_sum(lanes[i]);
}

template <class Column, class Number, class Count>
class Passes {
 public:
  Passes(const Newton& problem, const Layout& layout) : problem_(problem), layout_(layout) {}

  [[nodiscard]] const Layout& layout() const { return layout_; }

  template <class T = Number>
  [[nodiscard]] FINRELAX_INLINE T* at(size_t offset) const {
    return reinterpret_cast<T*>(problem_.workspace + offset);
  }

  /// Calls body(chain, sums, first column) for each tile, and returns the `count` sums over all
  /// states, valid until the next pass. sums[0] is a maximum, not a sum.
  template <class Body>
  // NOLINTNEXTLINE(modernize-use-nodiscard): some passes sum nothing.
  FINRELAX_INLINE Number* run(size_t count, Body body) const {
    Number* totals = at(layout_.totals);
    const size_t tasks = std::is_same_v<Number, double> ? layout_.tasks : 1;
    auto task = [&](size_t index, int worker) {
      const size_t tiles = (problem_.columns + kTileColumns - 1) / kTileColumns;
      const size_t begin = tiles * index / tasks * kTileColumns;
      const size_t end =
          index + 1 < tasks ? tiles * (index + 1) / tasks * kTileColumns : problem_.columns;
      Number* out = tasks > 1 ? at(layout_.partials) + index * count : totals;
      run_columns(begin, end, static_cast<size_t>(worker), count, out, body);
    };
    if (tasks == 1) {
      run_columns(0, problem_.columns, 0, count, totals, body);
    } else {
      const auto call = [](void* context, size_t index, int worker) {
        (*static_cast<decltype(task)*>(context))(index, worker);
      };
      detail::run_tasks(*problem_.team, tasks, call, &task);
    }
    if (tasks > 1) add_partials(count, totals);
    return totals;
  }

 private:
  template <class Body>
  FINRELAX_FLATTEN void run_columns(size_t begin, size_t end, size_t worker, size_t count,
                                    Number* out, Body body) const {
    const Count n(problem_.n);
    auto* sums = at<Column>(layout_.workers + worker * layout_.per_worker);
    for (size_t i = 0; i < count; ++i) sums[i] = 0.0;
    // The compiler must otherwise fear that each store changes these.
    auto* const all_v = at<double>(layout_.v);
    auto* const all_w = at<double>(layout_.w);
    Column* const spare = sums + layout_.sums;
    const auto visit = [&](const auto& mass, const auto& ratio, size_t column) {
      using P = std::decay_t<decltype(mass)>;
      using Tile = Chain<P, Column, Count>;
      if (n >= kLongChain) detail::look_for_interrupt(*problem_.team);
      const size_t first = column * (sizeof(Column) / sizeof(double));
      P* v = reinterpret_cast<P*>(all_v + first * (n + 1));
      P* w = reinterpret_cast<P*>(all_w + first * (n + Tile::kFactors));
      auto* factors = reinterpret_cast<typename Tile::Factors*>(w + n);
      P few[2 * kFixedCount<Count> + 1];  // These can stay in registers.
      P* scratch = kFixedCount<Count> > 0 ? few : reinterpret_cast<P*>(spare);
      body(Tile{n, mass, ratio, v, w, *factors, scratch, scratch + n}, sums, column);
    };
    const auto* masses = reinterpret_cast<const RegisterOf<Column>*>(problem_.mass);
    const auto* ratios = reinterpret_cast<const RegisterOf<Column>*>(problem_.ratio);
    if constexpr (kIsBundle<Column>) {  // It is one task, so `end` is the number of columns.
      for (size_t x = begin; x < end; ++x) {
        Column mass;
        Column ratio;
        for_each_register(mass, [&](auto& lanes, size_t i) { lanes = masses[i * end + x]; });
        for_each_register(ratio, [&](auto& lanes, size_t i) { lanes = ratios[i * end + x]; });
        visit(mass, ratio, x);
      }
    } else {
      for_each_tile<Column>(begin, end, [&](auto tag, size_t x) {
        using P = typename decltype(tag)::Type;
        visit(*reinterpret_cast<const P*>(masses + x), *reinterpret_cast<const P*>(ratios + x), x);
      });
    }
    gather(sums, count, out);
  }

  void add_partials(size_t count, Number* totals) const {
    const Number* partial = at(layout_.partials);
    for (size_t i = 0; i < count; ++i) totals[i] = partial[i];
    for (size_t task = 1; task < layout_.tasks; ++task) {
      partial += count;
      totals[0] = max(totals[0], partial[0]);
      for (size_t i = 1; i < count; ++i) totals[i] = totals[i] + partial[i];
    }
  }

  const Newton& problem_;
  const Layout& layout_;
};

}  // namespace finrelax::kernels::FINRELAX_ISA
