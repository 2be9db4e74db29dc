// Lays out a Newton solve's workspace, and runs passes over its states.
//
// A large problem is cut into tasks by its size alone, and their sums are added in order. So the
// thread count cannot change a result.
#pragma once

#include "chain.hpp"

namespace finrelax::kernels::FINRELAX_ISA {

/// Up to this n the multipliers' matrix is formed and factorised. Beyond, it is only applied.
inline constexpr size_t kMaxDense = 16;

FINRELAX_INLINE size_t packed_size(size_t n) { return n <= kMaxDense ? n * (n + 1) / 2 : 0; }

/// Where each array starts in the workspace, in doubles.
struct Layout {
  size_t tasks = 1;
  size_t sums;  ///< The most sums that a pass makes.
  size_t v, w, lambda, dlambda, totals, spare, verdict, partials, workers, per_worker, size = 0;

  explicit Layout(const Newton& problem) : sums(2 * problem.n + 3 + packed_size(problem.n)) {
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
    const size_t number = problem.lanes_are_problems ? kWidth : 1;
    const size_t tile = columns < kTileColumns ? columns : kTileColumns;
    const auto threads = static_cast<size_t>(problem.threads);
    v = take(columns * kWidth * (n + 1));
    w = take(columns * kWidth * (n + Chain<Vec>::kFactors));
    lambda = take(number * n);
    dlambda = take(number * n);
    totals = take(number * sums);
    spare = take(number * (3 * (n + 1) + 2 * packed_size(n)));
    verdict = take(number * 5);
    partials = take(tasks > 1 ? tasks * sums : 0);
    per_worker = kWidth * (sums + 2 * n * tile);
    workers = take(per_worker * (tasks < threads ? tasks : threads));
  }

 private:
  size_t take(size_t doubles) {
    const size_t start = size;
    size += (doubles + kMaxWidth - 1) / kMaxWidth * kMaxWidth;
    return start;
  }
};

FINRELAX_INLINE void gather_sum(Vec lanes, Vec& out) { out = lanes; }
FINRELAX_INLINE void gather_sum(Vec lanes, double& out) { out = lane_sum(lanes); }
FINRELAX_INLINE void gather_max(Vec lanes, Vec& out) { out = lanes; }
FINRELAX_INLINE void gather_max(Vec lanes, double& out) { out = lane_max(lanes); }

template <class Number, class Count>
class Passes {
 public:
  explicit Passes(const Newton& problem) : problem_(problem), layout_(problem) {}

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
    const size_t tasks = layout_.tasks;
    auto task = [&](size_t index, int worker) {
      const size_t tiles = (problem_.columns + kTileColumns - 1) / kTileColumns;
      const size_t begin = tiles * index / tasks * kTileColumns;
      const size_t end =
          index + 1 < tasks ? tiles * (index + 1) / tasks * kTileColumns : problem_.columns;
      Number* out = tasks > 1 ? at(layout_.partials) + index * count : totals;
      run_columns(begin, end, static_cast<size_t>(worker), count, out, body);
    };
    constexpr size_t kTooShortToInterrupt = 2048;
    if (tasks == 1 && Count(problem_.n) < kTooShortToInterrupt) {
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
    Vec* sums = at<Vec>(layout_.workers + worker * layout_.per_worker);
    for (size_t i = 0; i < count; ++i) sums[i] = 0.0;
    for_each_tile(begin, end, [&](auto tag, size_t column) {
      using P = typename decltype(tag)::Type;
      const size_t first = column * kWidth;
      P* w = at<P>(layout_.w + first * (n + Chain<P>::kFactors));
      P* scratch = reinterpret_cast<P*>(sums + layout_.sums);
      const Chain<P, Count> chain{n,
                                  *reinterpret_cast<const P*>(problem_.mass + first),
                                  *reinterpret_cast<const P*>(problem_.ratio + first),
                                  at<P>(layout_.v + first * (n + 1)),
                                  w,
                                  *reinterpret_cast<typename Chain<P, Count>::Factors*>(w + n),
                                  scratch,
                                  scratch + n};
      body(chain, sums, column);
    });
    gather_max(sums[0], out[0]);
    for (size_t i = 1; i < count; ++i) gather_sum(sums[i], out[i]);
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
  Layout layout_;
};

}  // namespace finrelax::kernels::FINRELAX_ISA
