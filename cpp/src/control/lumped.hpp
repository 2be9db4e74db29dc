// A small stand-in for a problem of many states, on which starts are cheap.
#pragma once

#include <memory>

#include "control/objective.hpp"

namespace finrelax::detail::control {

/// The states merged into cells of nearly equal features. The cost sees a state only through its
/// features and its two probabilities, so it changes little.
class Lumped {
 public:
  static constexpr Index kMostFeatures = 3;

  /// Null if the problem has too many features to be cut into cells.
  static std::unique_ptr<Lumped> of(const Objective& whole);

  /// `cells` has a row for each: the logs of its two probabilities, then minus its features.
  Lumped(const Objective& whole, MatrixXd cells);

  [[nodiscard]] Objective& objective() { return objective_; }

  /// The eta of the whole problem for one of this.
  [[nodiscard]] MatrixXd to_whole(const MatrixXd& eta) const;

 private:
  MatrixXd cells_;
  Ends ends_;
  ViewArray values_;
  Family family_;
  Objective objective_;
};

}  // namespace finrelax::detail::control
