// Safeguarded Newton iteration to a local minimum.
#pragma once

#include "control/objective.hpp"

namespace finrelax::detail::control {

struct Minimum {
  Chain chain;
  bool converged = false;
  int iterations = 0;
  double residual = kNaN;  ///< The largest derivative that no bound opposes.
};

/// Descends from a chain that is in the box and has been evaluated. It stops once less than
/// `tolerance` of the work is left to gain, or else when rounding hides any gain.
Minimum descend(Objective& objective, Chain start, double tolerance = 0);

/// The member of least D(initial || rho), roughly. That problem is convex.
MatrixXd nearest_to_initial(Objective& objective, Chain start);

}  // namespace finrelax::detail::control
