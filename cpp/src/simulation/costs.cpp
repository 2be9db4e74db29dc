#include "simulation/costs.hpp"

#include <algorithm>
#include <cmath>

namespace finrelax::detail {

StepCosts::StepCosts(const WindowPath& path, const std::vector<double>& positions,
                     finrelax::Objective objective, const Team& team)
    : sizes(objective == finrelax::Objective::work ? path.all_steps(positions, team)
                                                   : path.all_lengths(positions, team)),
      objective_(objective) {
  if (objective == finrelax::Objective::work) return;
  for (double& length : sizes) length *= length / 2;
}

void StepCosts::aim_at(Overlap limit, const WindowPath& path, const std::vector<double>& positions,
                       const Team& team) {
  largest_ = -2 * std::log(limit.least);
  // An overlap is at most BC, so no size falls by over half. The pairs next to those that might be
  // enough are needed too, to interpolate between them.
  const std::size_t count = positions.size();
  IndexPairs pairs;
  for (std::size_t a = 0; a < count; ++a) {
    for (std::size_t b = a + 1; b < count; ++b) {
      const bool near = b <= a + 2 || sizes[(a + 1) * count + b - 1] <= 2 * largest_;
      if (near || sizes[a * count + b] <= 2 * largest_) pairs.emplace_back(a, b);
    }
  }
  const std::vector<double> overlaps = path.overlaps(positions, pairs, team);
  for (std::size_t i = 0; i < pairs.size(); ++i) {
    const auto [a, b] = pairs[i];
    sizes[a * count + b] = sizes[b * count + a] = -2 * std::log(std::max(overlaps[i], 1e-200));
  }
}

double StepCosts::cost(double size) const {
  if (objective_ == finrelax::Objective::work) return size;
  // Past kHopeless it grows slowly, so that there is always a best chain.
  constexpr double kHopeless = 200;
  const double variance =
      std::expm1(std::min(size, kHopeless) / 2) * std::max(1.0, size / kHopeless);
  if (largest_ == kInfinity) return variance;
  // A 64th power makes the sum mind little but its largest terms, once they near the limit.
  double soaring = std::min(1.1 * size / largest_, 100.0);
  for (int i = 0; i < 6; ++i) soaring *= soaring;
  return variance * (1 + soaring);
}

std::vector<double> StepCosts::table(bool strict) const {
  std::vector<double> costs(sizes.size());
  for (std::size_t i = 0; i < costs.size(); ++i) {
    // A strict limit needs no soaring costs to keep it.
    const bool limited = strict && largest_ < kInfinity;
    costs[i] =
        !limited ? cost(sizes[i]) : (sizes[i] > largest_ ? kInfinity : std::expm1(sizes[i] / 2));
  }
  return costs;
}

}  // namespace finrelax::detail
