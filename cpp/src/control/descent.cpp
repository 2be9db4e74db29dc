#include "control/descent.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "control/quadratic.hpp"

namespace finrelax::detail::control {
namespace {

/// A descent that is not in trouble takes fewer iterations than this.
constexpr int kRound = 40;
/// How many steps to take in a row when the cost is too coarse to show their gain.
constexpr int kMaxBlindSteps = 5;
/// A mean is matched in about eight steps. One that takes longer still gives a usable member.
constexpr int kMaxMatchingSteps = 24;

struct Step {
  MatrixXd change;
  double gain = kNaN;  ///< What the model predicts.
};

/// The longest step to take where the cost is flat.
double widest_radius(const MatrixXd& eta) { return 1e4 * (1 + eta.cwiseAbs().maxCoeff()); }

/// The size of each derivative, or 0 where a bound opposes it.
MatrixXd unopposed_gradient(const Family& family, const KnobChain& at) {
  const auto eta = at.eta.array();
  const auto lower = family.lower.array().replicate(1, eta.cols());
  const auto upper = family.upper.array().replicate(1, eta.cols());
  const auto gradient = at.gradient.array();
  return ((eta <= lower && gradient > 0) || (eta >= upper && gradient < 0))
      .select(0.0, gradient.abs());
}

/// The Newton step, with the blocks of `damping` added to the Hessian's. Where the Hessian is not
/// definite, C_{i-1} + C_i takes the place of 2 C_i + S_i: that is the Fisher metric of the chain,
/// which is never indefinite, and which the Hessian tends to as the steps get short.
Step newton_step(const Objective& objective, const KnobChain& at, const MatrixXd& gradient,
                 const MatrixXd& damping) {
  const Index n = at.eta.cols();
  const Index size = at.eta.rows();
  const MatrixXd lower = objective.family.lower.replicate(1, n) - at.eta;
  const MatrixXd upper = objective.family.upper.replicate(1, n) - at.eta;
  MatrixXd diagonal = 2 * at.covariance + at.skew;
  Quadratic model(gradient, diagonal, at.covariance, objective.team);
  Step step;
  // The margin keeps the matrix definite when bounded controls are redundant.
  for (const double margin : {1e-15, 1e-15, 1e-13, 1e-10, 1e-5, 1.0}) {
    diagonal += damping;
    for (Index i = 0; i < n; ++i) {
      auto entries = block(diagonal, i).diagonal().array();
      entries += margin * entries.abs();
    }
    if (model.minimise(lower, upper, step.change)) {
      step.gain = -model.value(step.change);
      break;
    }
    diagonal = at.covariance;  // C_i + C_{i-1}, for the next try
    diagonal.leftCols(size) += objective.initial.covariance;
    diagonal.rightCols(size * (n - 1)) += at.covariance.leftCols(size * (n - 1));
  }
  return step;
}

/// Whether a change moves every exponent so little that its square is lost in rounding.
bool is_tiny(const Family& family, const MatrixXd& change) {
  constexpr double kTiny = 1e-7;
  const VectorXd largest = change.cwiseAbs().rowwise().maxCoeff();
  if (largest.sum() > kTiny) return false;
  return family.features().cwiseAbs().colwise().maxCoeff().dot(largest.transpose()) <= kTiny;
}

/// Evaluates a chain a tiny change away by Taylor's formula, with no pass over the states.
void nudge(KnobChain& chain, const MatrixXd& change, const Team& team) {
  const MatrixXd diagonal = 2 * chain.covariance + chain.skew;
  const Quadratic expansion(chain.gradient, diagonal, chain.covariance, team);
  chain.cost += expansion.value(change);
  chain.gradient = expansion.slope(change);
  for (Index i = 0; i < change.cols(); ++i) {
    // mu += C d, and psi += d . (mu + C d / 2)
    const VectorXd shift = block(chain.covariance, i).lazyProduct(change.col(i));
    chain.psi[i] += change.col(i).dot(chain.mean.col(i) + shift / 2);
    chain.mean.col(i) += shift;
  }
}

/// Evaluates `from` + `change`. A change that reaches a bound lands exactly on it.
void move(Objective& objective, const KnobChain& from, const MatrixXd& change, KnobChain& to) {
  const Family& family = objective.family;
  const bool tiny = is_tiny(family, change);
  if (tiny) to = from;
  to.eta = from.eta + change;
  for (Index i = 0; i < change.cols(); ++i) {
    for (Index k = 0; k < change.rows(); ++k) {
      if (change(k, i) <= family.lower[k] - from.eta(k, i)) to.eta(k, i) = family.lower[k];
      if (change(k, i) >= family.upper[k] - from.eta(k, i)) to.eta(k, i) = family.upper[k];
    }
  }
  if (tiny) {
    nudge(to, to.eta - from.eta, objective.team);
  } else {
    objective.evaluate(to);
  }
}

/// Repeats a change, doubled each time, for as long as that pays. Newton's method alone gains one
/// e-fold an iteration on the tail of an exponential.
void extend(Objective& objective, MatrixXd change, KnobChain& at, KnobChain& trial) {
  for (move(objective, at, change, trial); trial.beats(at); move(objective, at, change, trial)) {
    std::swap(at, trial);
    change *= 2;
  }
}

/// Shrinks the radii after a failed step. If it met a steep wall, only the variables whose means
/// leapt are blamed, so that they do not stop the rest.
void shrink(MatrixXd& radii, const MatrixXd& change, const MatrixXd& change_of_mean) {
  constexpr double kWall = 1e4;
  // blame = |d eta . d mu|, each variable's share of the divergences between the two chains
  MatrixXd blame = change.cwiseProduct(change_of_mean).cwiseAbs();
  if (!blame.allFinite()) blame.setOnes();
  const double worst = blame.maxCoeff();
  const auto blamed = blame.array() >= (worst > kWall ? 1e-3 * worst : 0);
  const double length = blamed.select(change.array().abs(), 0.0).maxCoeff();
  const double factor = std::max(4.0, std::sqrt(worst / kWall));
  radii = blamed.select((radii.array().min(length) / factor).max(1e-200), radii);
}

/// Iterates until `result` converges or has had `limit` iterations in all.
void iterate(Objective& objective, Minimum& result, double tolerance, int limit) {
  KnobChain& at = result.chain;
  const Index size = at.eta.rows();
  const Index n = at.eta.cols();
  KnobChain trial;
  // Where the cost is flat, the damping keeps each variable's step to about its radius. It vanishes
  // with the gradient, so convergence stays quadratic.
  MatrixXd radii = MatrixXd::Constant(size, n, kInfinity);
  MatrixXd damping = MatrixXd::Zero(size, size * n);
  int blind_steps = 0;
  for (;; ++result.iterations) {
    const MatrixXd gradient = unopposed_gradient(objective.family, at);
    result.residual = gradient.maxCoeff();
    result.converged =
        blind_steps >= kMaxBlindSteps || (gradient.array() <= at.gradient_noise.array()).all();
    if (result.converged || result.iterations >= limit) return;

    radii = radii.cwiseMin(widest_radius(at.eta));
    for (Index i = 0; i < n; ++i)
      block(damping, i).diagonal() = result.residual * radii.col(i).cwiseInverse();
    const Step step = newton_step(objective, at, at.gradient, damping);
    if (std::isnan(step.gain)) return;
    // A small gain means little if the damping made it so.
    result.converged = step.gain < tolerance * objective.work(at) && radii.minCoeff() > 0.1;
    if (result.converged) return;
    move(objective, at, step.change, trial);

    // A step must not buy its gain with a loss of precision.
    const double gain = at.at_most() - trial.at_most();
    const bool blind = step.gain <= 4 * at.noise;
    blind_steps = blind ? blind_steps + 1 : 0;
    if (gain < (blind ? -2 * at.noise : 1e-4 * step.gain)) {
      shrink(radii, step.change, trial.mean - at.mean);
      continue;
    }
    std::swap(at, trial);
    if (blind || gain > 0.5 * step.gain) radii *= blind ? 16 : 4;
    if (!blind && gain > 1.2 * step.gain) extend(objective, step.change, at, trial);
  }
}

/// Descends on cost + push * barrier, until next to nothing is left to gain. Leaving sooner saves
/// nothing: the same way must then be gone with a weaker push, and so with less room.
void centre(Objective& objective, Minimum& result, double push, int limit) {
  constexpr int kMaxCentringSteps = 300;
  KnobChain& at = result.chain;
  Barrier barrier = objective.barrier(at);
  KnobChain trial;
  double damping = 10 * push;
  limit = std::min(limit, result.iterations + kMaxCentringSteps);
  for (; result.iterations < limit; ++result.iterations) {
    const Step step = newton_step(objective, at, at.gradient + push * barrier.gradient,
                                  (push + damping) * barrier.metric);
    if (std::isnan(step.gain)) return;
    const bool blind = step.gain <= 4 * at.noise;
    if (damping < push && (blind || step.gain < 1e-4 * push)) return;
    if (blind) {
      damping /= 100;
      continue;
    }
    move(objective, at, step.change, trial);
    // The barrier is never negative, so it need not be evaluated after a step that is far off.
    double gain = at.at_most() - trial.at_most() + push * barrier.values.sum();
    Barrier next;
    if (gain > 0) {
      next = objective.barrier(trial);
      gain -= push * next.values.sum();
    }
    if (gain > 1e-4 * step.gain) {
      std::swap(at, trial);
      barrier = std::move(next);
      if (gain > 0.5 * step.gain) damping /= 4;
    } else {
      damping = std::max(4 * damping, push);
    }
  }
}

}  // namespace

// Newton's method on psi(eta) - eta . target, which is convex, with gradient mu - target and
// Hessian C. Where it is flat the step is huge, and is cut where the next state begins to count. So
// in a cold landscape it walks from corner to corner, as the simplex method does.
Members match_mean(Objective& objective, const VectorXd& eta, const VectorXd& target,
                   double detail) {
  const Family& family = objective.family;
  Members member;
  member.eta = eta;
  MatrixXd step;
  for (int steps = 0;; ++steps) {
    objective.find_spreads(member);
    if (steps == kMaxMatchingSteps) return member;
    const MatrixXd gradient = member.mean - target;
    MatrixXd hessian = member.covariance;
    hessian.diagonal() *= 1 + 1e-12;  // Bounded controls may be redundant.
    hessian.diagonal().array() += gradient.cwiseAbs().maxCoeff() / widest_radius(member.eta);
    Quadratic model(gradient, hessian, hessian, objective.team);
    if (!model.minimise(family.lower - member.eta, family.upper - member.eta, step)) return member;

    // log rho(x) rises by step . (phi(x) - mu). It may rise by 2, or up to log(detail).
    const ArrayXd logs = objective.log_probabilities(member.eta, member.psi[0]);
    const VectorXd tilt = family.features() * step.col(0);
    const double mean_tilt = step.col(0).dot(member.mean.col(0));
    const double excess =
        ((tilt.array() - mean_tilt) / (std::log(detail) - logs).max(2.0)).maxCoeff();
    if (excess <= 1 && -model.value(step) < detail / 20) return member;
    member.eta = family.clamp(member.eta + step / std::max(1.0, excess));
  }
}

Minimum descend(Objective& objective, KnobChain start, Stop stop) {
  const double tolerance = stop.tolerance;
  Minimum result{std::move(start)};
  if (result.chain.cost == kInfinity) return result;
  iterate(objective, result, tolerance, kRound);
  if (result.converged) return result;

  // A control that is large on improbable states, as a high power is, can raise them by thousands
  // of e-folds unseen by the Newton step, and then all at once too far. The iteration crawls along
  // such walls. A barrier sees them from afar, and is made to fade as in an interior-point method.
  Minimum inside = result;
  const auto steps = static_cast<double>(inside.chain.eta.cols() + 1);
  const double push = std::min(1.0, objective.work(inside.chain) / steps) / 4;
  for (const double share : {1.0, 0.1, 0.01, 1e-3, 1e-4, 1e-5, 1e-6}) {
    if (push > 0 && share > 50 * tolerance)
      centre(objective, inside, share * push, stop.iterations);
  }
  if (!result.chain.beats(inside.chain)) result = std::move(inside);

  // In a basis that is nearly redundant, rounding can spread the last digits over endless steps.
  constexpr double kStalled = 1e-9;
  while (!result.converged && result.iterations < stop.iterations) {
    const double before = result.chain.cost;
    const int limit = result.iterations + kRound;
    iterate(objective, result, tolerance, limit);
    if (result.iterations < limit) break;
    const double scale = std::min(1.0, objective.work(result.chain));
    result.converged |= before - result.chain.cost < std::max(tolerance, kStalled) * scale;
  }
  return result;
}

}  // namespace finrelax::detail::control
