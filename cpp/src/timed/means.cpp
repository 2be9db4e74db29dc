#include "timed/means.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <deque>

#include "timed/bath.hpp"

namespace finrelax::detail::timed {

MatrixXd inverse_among(const MatrixXd& matrix, const VectorXd& free, double ridge) {
  const VectorXd scales = (matrix.diagonal().array() > 1e-290)
                              .select(free.array() / matrix.diagonal().array().sqrt(), 0.0);
  MatrixXd scaled = scales.asDiagonal() * matrix * scales.asDiagonal();
  scaled.diagonal().setConstant(1 + ridge);
  const Eigen::LLT<Eigen::Ref<MatrixXd>> factors(scaled);
  const MatrixXd diagonal = scales.asDiagonal();
  if (factors.info() != Eigen::Success) return scales.asDiagonal() * diagonal;
  return scales.asDiagonal() * factors.solve(diagonal);
}

// The linear programme: minimise sum u_x over u >= 0, with sum u_x (F_x - from) = to - from. The
// simplex method starts from a slack for each mean, at a price that no solution would pay.
double least_share_moved(const MatrixXd& features, const Column& energies, const VectorXd& from,
                         const VectorXd& to, const Task& task) {
  constexpr double kPriceOfSlack = 1e6;
  constexpr double kRounding = 1e-9;
  // Each mean counts in units of its room, on the side to which it must go.
  const ArrayXd room = (to.array() < from.array()).select(-from.array(), 1 - from.array());
  const ArrayXd scales = (room != 0).select(room.inverse(), 1.0);
  VectorXd amounts = scales * (to - from).array();
  VectorXd prices = VectorXd::Constant(to.size(), kPriceOfSlack);
  MatrixXd inverse = MatrixXd::Identity(to.size(), to.size());  // Of the basis.
  for (Index round = 0; round < 100 + 50 * to.size(); ++round) {
    task.team.watch->poll();
    const VectorXd duals = scales * inverse.transpose().lazyProduct(prices).array();
    const VectorXd gains = features.lazyProduct(duals).array() - duals.dot(from);
    Index x = 0;
    if (!((energies.array() < kInfinity).select(gains, 0.0).maxCoeff(&x) > 1 + kRounding)) break;

    const VectorXd entering = scales * (features.row(x).transpose() - from).array();
    VectorXd column = inverse.lazyProduct(entering);
    Index leaving = 0;
    const double amount = (column.array() > kRounding * column.maxCoeff())
                              .select(amounts.array() / column.array(), kInfinity)
                              .minCoeff(&leaving);
    inverse.row(leaving) /= std::exchange(column[leaving], 0);
    inverse -= column.lazyProduct(inverse.row(leaving)).eval();
    amounts = (amounts - amount * column).cwiseMax(0.0);
    amounts[leaving] = amount;
    prices[leaving] = 1;
  }
  const double slack = (prices.array() > 1).select(amounts, 0.0).sum();
  return slack > kRounding ? kInfinity : amounts.sum() - slack;
}

// Newton's method on the dual function, whose gradient is the miss. Its value would lose its digits
// long before the miss does, so the line search looks at slopes alone.
VectorXd tilt_to_means(const MatrixXd& features, const VectorXd& wanted, const VectorXd& energies,
                       const Task& task, const std::function<Response(const VectorXd&)>& respond) {
  constexpr double kGoal = 1e-13;         // Relative to each mean.
  constexpr double kNearRounding = 1e-9;  // From here on, a step that gains nothing ends it.
  constexpr double kRidge = 1e-9;  // Redundant features must not amplify the rounding of a miss.
  constexpr int kMostSteps = 300;
  VectorXd tilted;
  Response response;
  const auto miss_at = [&](const VectorXd& mu) -> VectorXd {
    task.team.watch->poll();
    tilted = energies + features.lazyProduct(mu);
    response = respond(tilted);
    return features.transpose().lazyProduct(response.rho) - wanted;
  };
  const ArrayXd sizes = (wanted.array() > 0).select(wanted, 1.0);

  VectorXd mu = VectorXd::Zero(wanted.size());
  VectorXd miss = miss_at(mu);
  std::deque<std::pair<VectorXd, VectorXd>> secants;  // Steps, and the falls that they brought.
  double before = kInfinity;
  for (int round = 0; round < kMostSteps; ++round) {
    const ArrayXd shares = miss.array() / sizes;
    const double error = shares.abs().maxCoeff();
    if (!(error > kGoal) || (error < kNearRounding && error > 0.9 * before)) break;
    before = error;

    // Near the end, BFGS updates mend what the compliances leave out.
    MatrixXd curvature = scatter(features, response.compliance);
    for (const auto& [step, fall] : secants) {
      const VectorXd modelled = curvature.lazyProduct(step);
      curvature += fall.lazyProduct(fall.transpose()) / fall.dot(step) -
                   modelled.lazyProduct(modelled.transpose()) / modelled.dot(step);
    }
    VectorXd step = inverse_among(curvature, VectorXd::Ones(mu.size()), kRidge).lazyProduct(miss);
    // A mean far above its goal falls exponentially at best, so the step is taken in its log.
    const double excess = shares.maxCoeff();
    if (excess > 0.1) step *= std::log1p(excess) * (1 + excess) / excess;
    const double farthest = 10 * (1 + mu.lpNorm<Eigen::Infinity>());
    if (!(step.dot(miss) > 0)) step = farthest * miss.normalized();
    step *= std::min(1.0, farthest / step.lpNorm<Eigen::Infinity>());

    VectorXd next = miss_at(mu + step);
    for (int cuts = 0; cuts < 40 && error > kNearRounding; ++cuts) {
      if (next.dot(step) > -0.5 * miss.dot(step)) break;
      step *= std::clamp(miss.dot(step) / (miss - next).dot(step), 0.1, 0.7);
      next = miss_at(mu + step);
    }
    if (error > 0.3) secants.clear();
    if (error <= 0.3 && (miss - next).dot(step) > 0) secants.emplace_back(step, miss - next);
    if (static_cast<Index>(secants.size()) > mu.size()) secants.pop_front();
    mu += step;
    miss = next;
  }
  normalise_energies(tilted);
  return tilted;
}

}  // namespace finrelax::detail::timed
