// What a step costs, for each aim of a proposal.
#pragma once

#include <vector>

#include "finrelax/windows.hpp"
#include "simulation/path.hpp"

namespace finrelax::detail {

/// A size for the step between each two of some positions, and the cost of a step of any size.
/// Every size tends to half the square of a short step's thermodynamic length, and its square root
/// is nearly in proportion to that length for long steps too.
class StepCosts {
 public:
  /// For the work, the size is the divergence, and so is the cost. For the error, the size is
  /// -4 log BC, with BC the sum of sqrt(p q), and the cost is 1 / BC^2 - 1. That bounds 1 / overlap
  /// - 1, to which the variance of Bennett's ratio is in proportion, and one product gives all
  /// pairs.
  StepCosts(const WindowPath& path, const std::vector<double>& positions,
            finrelax::Objective objective, const Team& team);

  /// Makes these costs of the error aim at an overlap. A size becomes -2 log(overlap) wherever that
  /// might be enough, and costs soar as the overlap falls to `least`.
  void aim_at(Overlap limit, const WindowPath& path, const std::vector<double>& positions,
              const Team& team);

  std::vector<double> sizes;  ///< Square, by rows.

  [[nodiscard]] double cost(double size) const;
  /// The cost of each of `sizes`. If `strict`, it is infinite where the overlap is too small.
  [[nodiscard]] std::vector<double> table(bool strict) const;

 private:
  finrelax::Objective objective_;
  double largest_ = kInfinity;  ///< The size at the least overlap.
};

}  // namespace finrelax::detail
