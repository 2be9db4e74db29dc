// Reasons not to run a proposal.
#pragma once

#include <string>
#include <vector>

#include "finrelax/windows.hpp"
#include "simulation/couplings.hpp"

namespace finrelax::detail {

/// Below this, one step rules the error of the free energy. Few samples then cross it, and
/// Bennett's estimate of that error fails too.
inline constexpr double kPoorOverlap = 0.03;

/// What to do about a step that is too long because it is a closed segment.
inline constexpr const char* kClosedRemedy =
    "that step of the run cut a corner of the path, and no window may go on its diagonal, so run a "
    "window at the corner";

/// A line for each reason, or else "". `run_overlaps` are those of the windows that were run.
std::string cautions_for(const Spacing& proposal, finrelax::Objective objective,
                         const Couplings& couplings, const std::vector<double>& run_overlaps);

}  // namespace finrelax::detail
