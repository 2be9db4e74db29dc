// The one idea of this folder: within a narrow cell, any number of weighted points are as good as
// their Gauss rule. Its few weights are positive, so the result is a set of ordinary states again,
// and can be joined to others and reduced any number of times.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "levels/kernels.hpp"
#include "platform/memory.hpp"

namespace finrelax::detail::few {

using Point = kernels::WeightedPoint;
using Cell = std::vector<Point>;

inline constexpr std::size_t kLineBytes = 64;

/// Asks the cache for memory that need not exist.
inline void prefetch_line([[maybe_unused]] std::uintptr_t address) {
#ifdef __GNUC__
  __builtin_prefetch(reinterpret_cast<const void*>(address));  // NOLINT(performance-no-int-to-ptr)
#endif
}

const kernels::LevelKernels& level_kernels();

/// Reduces cells. It holds scratch memory, so each thread needs its own.
class Reducer {
 public:
  /// Adds a point, and reduces the cell whenever it is full.
  void add(Cell& cell, Point point) {
    if (cell.size() == cell.capacity()) make_room(cell);
    cell.push_back(point);
    // There are too many cells for the CPU to see by itself that each is written in order.
    prefetch_line(reinterpret_cast<std::uintptr_t>(&cell.back()) + kLineBytes);
  }

  /// Leaves at most kRulePoints points, of positive mass and in rising order. If the cell has no
  /// more distinct places than that, they stay exactly where they are.
  void reduce(Cell& cell);

 private:
  void make_room(Cell& cell);

  Buffer scratch_;
};

}  // namespace finrelax::detail::few
