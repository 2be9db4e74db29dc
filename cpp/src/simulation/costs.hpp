// What a step costs, for each aim of a proposal.
//
// Each step has a size, which tends to half the square of a short step's thermodynamic length. For
// the work, the size is the divergence, and so is the cost. For the error, the size is -2 log of
// the overlap, and the cost is 1 / overlap - 1, to which the variance of Bennett's ratio is in
// proportion. The chain with the least sum of those is within a few percent of MBAR's best on real
// legs.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "finrelax/windows.hpp"
#include "simulation/path.hpp"

namespace finrelax::detail {

inline double size_of_overlap(double overlap) { return -2 * std::log(std::max(overlap, 1e-100)); }

/// The size of the step between any two positions, square by rows.
inline std::vector<double> step_sizes(const WindowPath& path, const std::vector<double>& positions,
                                      finrelax::Objective objective, const Team& team) {
  if (objective == finrelax::Objective::work) return path.all_steps(positions, team);
  std::vector<double> sizes = path.all_overlaps(positions, team);
  std::transform(sizes.begin(), sizes.end(), sizes.begin(), size_of_overlap);
  return sizes;
}

struct StepCost {
  finrelax::Objective objective;
  /// For the error: costs soar as sizes near this, so that the largest is as small as it can be.
  double limit = kInfinity;

  double operator()(double size) const {
    if (objective == finrelax::Objective::work) return size;
    const double variance = std::expm1(std::min(size, 500.0) / 2);
    if (limit == kInfinity) return variance;
    double soaring = std::min(1.1 * size / limit, 100.0);
    for (int i = 0; i < 6; ++i) soaring *= soaring;  // Its 64th power.
    return variance * (1 + soaring);
  }
};

}  // namespace finrelax::detail
