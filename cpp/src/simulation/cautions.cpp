#include "simulation/cautions.hpp"

#include <algorithm>
#include <cmath>

#include "simulation/costs.hpp"
#include "simulation/equilibrium.hpp"
#include "simulation/scrutiny.hpp"

namespace finrelax::detail {
namespace {

/// A step is a short cut if the path between its ends is longer than this, in thermodynamic length,
/// and this many times as long as the step. Cutting a corner gains a factor of 1.5 at most.
constexpr double kLeastDetour = 6;
constexpr double kLeastDetourRatio = 4;

/// Nearly the thermodynamic length of a step.
double length_of_overlap(double overlap) { return std::sqrt(2 * size_of_overlap(overlap)); }

/// "step 2, from lambda 0.25 to 0.5", with several components in brackets.
std::string name_step(const Spacing& proposal, std::size_t step) {
  const std::size_t components = proposal.lambdas.size() / proposal.positions.size();
  const auto name_row = [&](std::size_t row) {
    std::string text;
    for (std::size_t c = 0; c < components; ++c)
      text += (c > 0 ? ", " : "") + in_digits(proposal.lambdas[row * components + c], 4);
    return components > 1 ? "(" + text + ")" : text;
  };
  return "step " + std::to_string(step) + " of the proposal, from lambda " + name_row(step) +
         " to " + name_row(step + 1);
}

std::string poor_overlap(const Spacing& proposal, finrelax::Objective objective,
                         const Couplings& couplings) {
  const std::vector<double>& overlaps = proposal.overlaps;
  const auto poor = std::count_if(overlaps.begin(), overlaps.end(),
                                  [](double overlap) { return overlap < kPoorOverlap; });
  if (poor == 0) return "";
  const auto step = static_cast<std::size_t>(std::min_element(overlaps.begin(), overlaps.end()) -
                                             overlaps.begin());
  const auto segment = static_cast<std::size_t>(proposal.positions[step]);
  const bool stuck = proposal.positions[step + 1] <= static_cast<double>(segment + 1) &&
                     (couplings.closed(segment) || !proposal.windows.empty());
  std::string remedy = "use more windows";
  if (objective == finrelax::Objective::work)
    remedy += ", or make the objective the error and not the work";
  if (stuck) remedy = couplings.closed(segment) ? kClosedRemedy : "let respace place windows there";
  return "windows " + std::to_string(step) + " and " + std::to_string(step + 1) +
         " would barely overlap: " + name_step(proposal, step) + ", has an overlap of " +
         two_digits(overlaps[step]) +
         (poor > 1 ? ", the least of " + std::to_string(poor) + " that are" : ", which is") +
         " below " + two_digits(kPoorOverlap) +
         ", so the free energy would have a large and unsure error; " + remedy;
}

std::string short_cut(const Spacing& proposal, const std::vector<double>& run_overlaps) {
  for (std::size_t step = 0; step < proposal.overlaps.size(); ++step) {
    const auto from = static_cast<std::size_t>(std::ceil(proposal.positions[step]));
    const auto to = static_cast<std::size_t>(proposal.positions[step + 1]);
    double detour = 0;
    for (std::size_t k = from; k < to; ++k) detour += length_of_overlap(run_overlaps[k]);
    const double direct = length_of_overlap(proposal.overlaps[step]);
    if (detour < std::max(kLeastDetour, kLeastDetourRatio * direct)) continue;
    return name_step(proposal, step) + ", leaves out all between windows " + std::to_string(from) +
           " and " + std::to_string(to) +
           " of the run, because the path comes back to where it was, as around a torsion; to "
           "cover that part, make a proposal for each half of the windows";
  }
  return "";
}

}  // namespace

std::string cautions_for(const Spacing& proposal, finrelax::Objective objective,
                         const Couplings& couplings, const std::vector<double>& run_overlaps) {
  std::string text;
  if (const auto misplaced = couplings.misplaced()) {
    const auto [window, segment] = *misplaced;
    text = "the lambdas of window " + std::to_string(window) + " lie between those of windows " +
           std::to_string(segment) + " and " + std::to_string(segment + 1) +
           ", so the path turns back on itself, and the proposal ends where the last window is; "
           "put the windows in the order of the path";
  }
  add_line(text, short_cut(proposal, run_overlaps));
  add_line(text, poor_overlap(proposal, objective, couplings));
  return text;
}

}  // namespace finrelax::detail
