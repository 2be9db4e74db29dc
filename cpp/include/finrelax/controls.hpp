/// \file
/// The knobs of an apparatus, for `solve_controlled` and `solve_timed`.
#pragma once

#include <limits>
#include <utility>
#include <vector>

#include "finrelax/view.hpp"

namespace finrelax {

/// The range of one parameter. An infinity is no limit, and equal limits fix the parameter.
struct Limits {
  double low = -std::numeric_limits<double>::infinity();
  double high = std::numeric_limits<double>::infinity();
};

/// Allows only the Hamiltonians H_final + theta . values, with each theta_k within its bounds.
struct Controls {
  Controls() = default;
  /// Implicit, so that a `Controls` can be written as `{values}` or `{values, {{0, 1}}}`.
  Controls(View rows, std::vector<Limits> limits = {}) : values(rows), bounds(std::move(limits)) {}

  /// K rows, one after another: the energy that a unit of each parameter adds to each state. They
  /// may be redundant, constant, or of any scale. The caller owns them.
  View values;
  /// None, one for all the controls, or one for each.
  std::vector<Limits> bounds;
};

}  // namespace finrelax
