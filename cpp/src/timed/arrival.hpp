// One descent to a local minimum, which arrives at the target if there is one.
#pragma once

#include "timed/landscape.hpp"

namespace finrelax::detail::timed {

/// Where a descent ended. Its value is the work.
struct Minimum : Descent {
  /// 0 if it meets the target, and otherwise Target::miss.
  double miss = kInfinity;
  /// One under which it is a minimum with no constraint.
  std::optional<Penalty> penalty;

  /// Whether it comes closer, or as close and for less work by the share `margin`.
  [[nodiscard]] bool beats(const Minimum& other, double margin = 0) const {
    return miss < other.miss * (1 - margin) ||
           (miss == other.miss && value < other.value * (1 - margin));
  }
};

/// A plain descent, under the landscape's penalty as it stands. See QuasiNewton::run.
Descent descend(Landscape& landscape, const VectorXd& start, const Descent& rival = {});

/// The method of multipliers, from the landscape's penalty, which it changes. If it cannot meet the
/// target, it comes as close as it can.
Minimum arrive(Landscape& landscape, const VectorXd& start);

}  // namespace finrelax::detail::timed
