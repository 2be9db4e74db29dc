// The best protocols of a batch, under both the C++ API and the Python bindings.
#pragma once

#include <cstddef>
#include <optional>

#include "control/knobs.hpp"
#include "timed/batch.hpp"

namespace finrelax::detail::timed {

struct Target;

/// The arguments of a solve, beside those of its batch. An array of rank 0 was not given.
struct Wishes {
  Array durations;  ///< (..., 1)
  Holds holds = Holds::equal;
  Array target;       ///< (..., states), or with observables (..., J)
  Array observables;  ///< (J, states)
  Array controls;     ///< This and the next two are as a control::KnobBatch takes them.
  Array bounds;
  Array start;  ///< Without controls, (..., n, states).
  std::optional<std::size_t> restarts;
};

/// What one problem's solver is asked for. The course has its ends, and equal holds.
struct Goal {
  double duration;
  Holds holds;
  std::optional<std::size_t> restarts;
  const Target* target;  ///< Null if there is none.
};

/// The arguments must outlive it.
class Optimisation {
 public:
  /// Widens the batch, and checks what its problems share.
  /// \throws std::invalid_argument, TooLargeError
  Optimisation(TimedBatch& batch, const Wishes& wishes);

  /// K, or 0 without controls.
  [[nodiscard]] std::size_t controls() const { return knobs_ ? knobs_->count() : 0; }
  /// Whether the problems are convex, so that each optimum is global.
  [[nodiscard]] bool is_convex() const;

  /// `parameters` takes n * K numbers for each problem.
  void run(const Output& output, double* parameters);

 private:
  [[nodiscard]] double duration(std::size_t problem) const;
  void solve(const Task& task, double* parameters) const;

  TimedBatch& batch_;
  const Wishes& wishes_;
  Batched durations_;
  Batched target_;
  std::optional<control::KnobBatch> knobs_;
  std::optional<Batched> start_;  ///< Of Hamiltonians.
};

}  // namespace finrelax::detail::timed
