#include "control/nest.hpp"

#include <algorithm>
#include <utility>

#include "control/starts.hpp"
#include "control/survey.hpp"

namespace finrelax::detail::control {
namespace {

/// Each level is a search of its own, so their number has a limit.
constexpr Index kMostNested = 32;

/// The chain of a family that has only `final` in it.
Minimum standing_still(Index n) {
  Minimum idle{{}, true, 0, 0};
  idle.chain.eta = idle.chain.mean = MatrixXd(0, n);
  idle.chain.cost = 0;
  return idle;
}

bool outdoes(const Minimum& rival, const Minimum& best) {
  return rival.converged && (rival.chain.beats(best.chain) || !best.converged);
}

}  // namespace

Nest::Level& Nest::level(Index count) {
  if (level_ && shape_[0] == count) return *level_;
  shape_ = {count, knobs_.values.shape[1]};
  Knobs leading = knobs_;
  leading.values.shape = shape_.data();
  return level_.emplace(ends_, leading, beta_, team_);
}

Nest::Solution Nest::solution_of(Minimum minimum, Index count) {
  MatrixXd theta(count, minimum.chain.eta.cols());
  level(count).family.write_parameters(minimum.chain.eta, theta.data());
  theta.conservativeResizeLike(MatrixXd::Zero(knobs_.values.shape[0], theta.cols()));
  return {std::move(minimum), count, std::move(theta)};
}

void Nest::try_also(const MatrixXd& theta, Index count, Solution& best) {
  Level& own = level(count);
  if (own.family.size() == 0) return;
  KnobChain start = own.objective.chain_at(own.family.coordinates(theta.topRows(count)));
  if (keep_better(best, settle(own.objective, std::move(start))))
    best = solution_of(std::move(best), count);
}

std::map<Index, Nest::Solution> Nest::solve_level(Index count, Index rungs, Index n,
                                                  std::optional<std::size_t> restarts) {
  Findings found = level(count).family.size() > 0
                       ? search_rungs(level(count).objective, rungs, n, restarts)
                       : Findings{{{n, standing_still(n)}}, 0, true};
  std::map<Index, Solution> best;
  for (auto& [length, minimum] : found.best) best[length] = solution_of(std::move(minimum), count);

  const Index fewer = std::min(count - 1, kMostNested);
  bool nested = !found.alone && fewer > 0 && restarts != std::size_t{0};
  for (Index k = fewer; k < count; ++k)
    nested = nested && knobs_.lower[k] <= 0 && 0 <= knobs_.upper[k];
  std::map<Index, Solution> inner;
  if (nested) inner = solve_level(fewer, found.rungs, n, restarts);

  const Solution* shorter = nullptr;
  for (auto& [length, own] : best) {
    if (shorter != nullptr && outdoes(*shorter, own))
      try_also(repeat(shorter->theta, length), count, own);
    shorter = &own;
    const auto rival = inner.find(length);
    if (rival == inner.end() || !outdoes(rival->second, own)) continue;
    try_also(rival->second.theta, count, own);
    // If the controls are nearly redundant, more of them can leave the features a smaller span.
    if (rival->second.chain.beats(own.chain)) own = rival->second;
  }
  return best;
}

Nest::Solution Nest::solve(Index n, std::optional<std::size_t> restarts,
                           const std::vector<double>& start) {
  const Index count = knobs_.values.shape[0];
  Solution best = std::move(solve_level(count, 0, n, restarts).at(n));
  if (!start.empty()) try_also(Eigen::Map<const MatrixXd>(start.data(), count, n), count, best);
  return best;
}

}  // namespace finrelax::detail::control
