// The search among local minima. The cost has several when the family passes through distinct
// phases: there are then several routes, and several ways to share the members along each.
#pragma once

#include <optional>

#include "control/control.hpp"
#include "control/descent.hpp"

namespace finrelax::detail::control {

struct Found : Minimum {
  bool alone = false;  ///< Whether there is good reason to think that it has no rival.
};

/// The least local minimum with `n` > 0 members that some fixed starts and `restarts` random ones
/// lead to. A problem always gets the same starts in the same order, so more never do worse.
Found search(Objective& whole, Index n, std::optional<std::size_t> restarts = {});

/// Descends from `eta` too, and replaces `best` if that is better. Says whether it did.
bool try_also(Objective& objective, const MatrixXd& eta, Minimum& best);

}  // namespace finrelax::detail::control

namespace finrelax::detail {
using control::Ends, control::Family, control::Objective, control::search;
}
