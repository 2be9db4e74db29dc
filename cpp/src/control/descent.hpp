// Safeguarded Newton iteration to a local minimum.
#pragma once

#include "control/objective.hpp"

namespace finrelax::detail::control {

struct Minimum {
  KnobChain chain;
  bool converged = false;
  int iterations = 0;
  double residual = kNaN;  ///< The largest derivative that no bound opposes.
};

/// When a descent stops, if that is before rounding hides any further gain.
struct Stop {
  double tolerance = 0;   ///< The share of the work that may be left to gain.
  int iterations = 4000;  ///< Only a descent that is lost takes so many.
};

/// Descends from a chain that is in the box and has been evaluated.
Minimum descend(Objective& objective, KnobChain start, Stop stop = {});

/// The member whose mean is `target`, or as near as the bounds allow, roughly: it may misplace
/// about a tenth of the probability `detail`. The search begins at `eta`.
Members match_mean(Objective& objective, const VectorXd& eta, const VectorXd& target,
                   double detail);

}  // namespace finrelax::detail::control
