#include "control/nest.hpp"

#include <algorithm>
#include <utility>

namespace finrelax::detail::control {

Nest::Level& Nest::level(Index count) {
  if (level_ && shape_[0] == count) return *level_;
  shape_ = {count, controls_.values.shape[1]};
  Knobs leading = controls_;
  leading.values.shape = shape_.data();
  return level_.emplace(ends_, leading, beta_, team_);
}

Nest::Solution Nest::solve(Index count, Index n, std::optional<std::size_t> restarts) {
  // Each level is a search of its own, so their number has a limit.
  constexpr Index kMostNested = 32;
  if (level(count).family.size() == 0) {
    Solution idle{{{}, true, 0, 0}, count};
    idle.chain.eta = idle.chain.mean = MatrixXd(0, n);
    idle.chain.cost = 0;
    return idle;
  }
  Found found = search(level(count).objective, n, restarts);
  const Index fewer = std::min(count - 1, kMostNested);
  bool nested = !found.alone && fewer > 0 && restarts != std::size_t{0};
  for (Index k = fewer; k < count; ++k)
    nested = nested && controls_.lower[k] <= 0 && 0 <= controls_.upper[k];
  Solution best{std::move(found), count};
  if (!nested) return best;

  Solution inner = solve(fewer, n, restarts);
  if (!inner.converged) return best;
  if (count <= 3 || !best.converged || inner.chain.beats(best.chain))
    descend_from(parameters(inner, count), best);
  // If the controls are nearly redundant, more of them can leave the features a smaller span.
  return inner.chain.beats(best.chain) ? inner : best;
}

void Nest::descend_from(const MatrixXd& theta, Solution& best) {
  Level& own = level(theta.rows());
  if (own.family.size() > 0 && try_also(own.objective, own.family.coordinates(theta), best))
    best.controls = theta.rows();
}

MatrixXd Nest::parameters(const Solution& solution, Index count) {
  MatrixXd theta(solution.controls, solution.chain.eta.cols());
  family(solution).write_parameters(solution.chain.eta, theta.data());
  theta.conservativeResizeLike(MatrixXd::Zero(count, theta.cols()));
  return theta;
}

}  // namespace finrelax::detail::control
