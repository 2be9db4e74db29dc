// The search among local minima. The cost has several when the family passes through distinct
// phases: there are then several routes, and several ways to share the members along each.
//
// Scouts with a few members look for a second minimum. If they find none, their chain is stretched
// to n members. If they do, the search climbs from one member to n, and each rung starts from the
// best of the one below. No rung depends on n, so one more member never adds to the cost.
#pragma once

#include <map>
#include <optional>

#include "control/descent.hpp"

namespace finrelax::detail::control {

struct Findings {
  std::map<Index, Minimum> best;  ///< By the number of members: 1 to `rungs`, and n.
  Index rungs = 0;
  bool alone = false;  ///< Whether there is good reason to think that each has no rival.
};

/// The least local minima found with `n` > 0 members, and with each number up to at least `rungs`,
/// which must not exceed `n`. `restarts` is how many random starts to try with `n` members.
Findings search_rungs(Objective& whole, Index rungs, Index n, std::optional<std::size_t> restarts);

/// The same for `n` alone.
Minimum search(Objective& whole, Index n, std::optional<std::size_t> restarts = {});

}  // namespace finrelax::detail::control
