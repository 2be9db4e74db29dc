// The search among the local minima of a landscape.
#pragma once

#include <vector>

#include "timed/landscape.hpp"
#include "timed/optimisation.hpp"

namespace finrelax::detail::timed {

/// Leaves the course at the best minimum found from `starts`, from random ones and from the
/// caller's `given` one, which may be empty. It returns the settings. If the goal names no number
/// of those, only a landscape that `may_be_rough` gets any,
/// or one whose target has not been met.
/// \throws ConvergenceError if no start has a finite work.
MatrixXd search_landscape(Landscape& landscape, const std::vector<MatrixXd>& starts,
                          const MatrixXd& given, const Goal& goal, bool may_be_rough);

}  // namespace finrelax::detail::timed
