#include "descent.hpp"

#include <cmath>
#include <utility>

#include "quadratic.hpp"

namespace finrelax::detail {
namespace {

constexpr int kMaxIterations = 2000;
/// How many steps to take in a row when the cost is too coarse to show their gain.
constexpr int kMaxBlindSteps = 5;

struct Step {
  MatrixXd change;
  double gain = kNaN;  ///< What the model predicts.
};

/// The size of each derivative, or 0 where a bound opposes it.
MatrixXd unopposed_gradient(const Family& family, const Chain& at) {
  const auto eta = at.eta.array();
  const auto lower = family.lower.array().replicate(1, eta.cols());
  const auto upper = family.upper.array().replicate(1, eta.cols());
  const auto gradient = at.gradient.array();
  return ((eta <= lower && gradient > 0) || (eta >= upper && gradient < 0))
      .select(0.0, gradient.abs());
}

/// The Newton step, with `damping` added to the Hessian's diagonal. Where the Hessian is not
/// definite, C_{i-1} + C_i takes the place of 2 C_i + S_i: that is the Fisher metric of the chain,
/// which is never indefinite, and which the Hessian tends to as the steps get short.
Step newton_step(const Objective& objective, const Chain& at, double damping) {
  const Index n = at.eta.cols();
  const Index size = at.eta.rows();
  const MatrixXd lower = objective.family.lower.replicate(1, n) - at.eta;
  const MatrixXd upper = objective.family.upper.replicate(1, n) - at.eta;
  MatrixXd diagonal = 2 * at.covariance + at.skew;
  Quadratic model(at.gradient, diagonal, at.covariance, objective.team);
  Step step;
  // The margin keeps the matrix definite when bounded controls are redundant.
  for (const double margin : {1e-13, 1e-13, 1e-10, 1e-5, 1.0}) {
    for (Index i = 0; i < n; ++i) {
      auto entries = block(diagonal, i).diagonal().array();
      entries += margin * entries.abs() + damping;
    }
    if (model.minimise(lower, upper, step.change)) {
      step.gain = -model.value(step.change);
      break;
    }
    diagonal = at.covariance;
    diagonal.leftCols(size) += objective.initial.covariance;
    diagonal.rightCols(size * (n - 1)) += at.covariance.leftCols(size * (n - 1));
  }
  return step;
}

/// Evaluates `from` + `change`. A change that reaches a bound lands exactly on it.
void move(Objective& objective, const Chain& from, const MatrixXd& change, Chain& to) {
  const Family& family = objective.family;
  to.eta = from.eta + change;
  for (Index i = 0; i < change.cols(); ++i) {
    for (Index k = 0; k < change.rows(); ++k) {
      if (change(k, i) <= family.lower[k] - from.eta(k, i)) to.eta(k, i) = family.lower[k];
      if (change(k, i) >= family.upper[k] - from.eta(k, i)) to.eta(k, i) = family.upper[k];
    }
  }
  objective.evaluate(to);
}

/// Repeats a change, doubled each time, for as long as that pays. Newton's method alone gains one
/// e-fold an iteration on the tail of an exponential.
void extend(Objective& objective, MatrixXd change, Chain& at, Chain& trial) {
  for (move(objective, at, change, trial); trial.beats(at); move(objective, at, change, trial)) {
    std::swap(at, trial);
    change *= 2;
  }
}

}  // namespace

Minimum descend(Objective& objective, Chain start) {
  Minimum result{std::move(start)};
  Chain& at = result.chain;
  if (at.cost == kInfinity) return result;
  Chain trial;
  // Where the cost is flat, the damping keeps a step to about this length. It vanishes with the
  // gradient, so convergence stays quadratic.
  double radius = kInfinity;
  int blind_steps = 0;
  for (;; ++result.iterations) {
    const MatrixXd gradient = unopposed_gradient(objective.family, at);
    result.residual = gradient.maxCoeff();
    result.converged =
        blind_steps >= kMaxBlindSteps || (gradient.array() <= at.gradient_noise.array()).all();
    if (result.converged || result.iterations == kMaxIterations) return result;

    radius = std::min(radius, 1e4 * (1 + at.eta.cwiseAbs().maxCoeff()));
    const Step step = newton_step(objective, at, result.residual / radius);
    if (std::isnan(step.gain)) return result;
    const double length = step.change.cwiseAbs().maxCoeff();
    move(objective, at, step.change, trial);

    // A step must not buy its gain with a loss of precision.
    const double gain = (at.cost + at.noise) - (trial.cost + trial.noise);
    const bool blind = step.gain <= 4 * at.noise;
    blind_steps = blind ? blind_steps + 1 : 0;
    if (gain < (blind ? -2 * at.noise : 1e-4 * step.gain)) {
      radius = std::min(radius, length) / 4;
      continue;
    }
    std::swap(at, trial);
    if (blind || gain > 0.5 * step.gain) radius *= blind ? 16 : 4;
    if (!blind && gain > 1.2 * step.gain) extend(objective, step.change, at, trial);
  }
}

}  // namespace finrelax::detail
