// The checks of controls, bounds and starts, for every solver that takes them, in every language.
#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

#include "control/batched.hpp"
#include "finrelax/controls.hpp"

namespace finrelax::detail::control {

/// One problem's Hamiltonians: H_final + theta . values, with lower <= theta <= upper.
struct Knobs {
  Array values;               ///< Of shape (K, states), and finite.
  std::vector<double> lower;  ///< K numbers below infinity.
  std::vector<double> upper;  ///< K numbers above minus infinity, and not below `lower`.

  [[nodiscard]] bool is_free(std::size_t k) const {
    return lower[k] == -kInfinity && upper[k] == kInfinity;
  }

  /// A limit on the size of their Family. Free controls span no more than the states, but bounded
  /// ones are kept apart even if they are redundant.
  [[nodiscard]] std::size_t most_features() const {
    std::size_t free = 0;
    for (std::size_t k = 0; k < lower.size(); ++k) free += is_free(k) ? 1 : 0;
    return lower.size() - free + std::min(free, values.states());
  }
};

/// The controls of a batch, which its problems share, and their bounds and starts, which they need
/// not. The arguments must outlive it. What all problems share is checked at once, and the rest
/// when a problem asks for it, so that `attempt` can go on past a bad one.
class KnobBatch {
 public:
  /// `bounds` has the shape (2,), (..., 1, 2) or (..., K, 2), and widens the batch of `pairs`.
  /// `start` has the shape (..., n, K), and must fit that batch. Either may have rank 0.
  /// \throws std::invalid_argument
  KnobBatch(Pairs& pairs, std::size_t n, const Array& values, const Array& bounds,
            const Array& start);

  /// K
  [[nodiscard]] std::size_t count() const { return static_cast<std::size_t>(values_.shape[0]); }

  /// \throws std::invalid_argument for bad bounds.
  [[nodiscard]] Knobs knobs(std::size_t problem) const;

  /// n rows of K parameters, clipped to the bounds, or none if no start was given.
  /// \throws std::invalid_argument
  [[nodiscard]] std::vector<double> start(std::size_t problem) const;

 private:
  [[nodiscard]] std::vector<double> finite_start(std::size_t problem) const;

  std::size_t n_;
  Array values_;
  int bounds_rank_;
  Batched bounds_;
  Batched start_;
};

/// The arguments of the C++ API as arrays for a KnobBatch. An empty `start` is none.
class KnobViews {
 public:
  /// \throws std::invalid_argument unless the sizes make whole rows.
  KnobViews(const Controls& controls, std::size_t states, View start);

  [[nodiscard]] KnobBatch batch(Pairs& pairs, std::size_t n) const;

 private:
  ViewArray values_;
  std::vector<double> limits_;
  ViewArray bounds_;
  ViewArray start_;
};

/// Row `index` of an array of shape (K, states).
inline Row row_of(const Array& table, std::size_t index) {
  return {table.data + static_cast<std::ptrdiff_t>(index) * table.strides[0], table.strides[1],
          table.single};
}

/// \throws std::invalid_argument unless `table` has the shape (K, states).
void check_table(const Array& table, const Pairs& pairs);

}  // namespace finrelax::detail::control
