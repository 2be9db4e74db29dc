#include "control/starts.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>

#include "input/view_pairs.hpp"

namespace finrelax::detail::control {
namespace {

/// The logs of the unrestricted optimum, ends included. They are NaN if the solve fails.
MatrixXd unrestricted_path(const Objective& objective, Index n) {
  Options options;
  options.log = true;
  options.on_error = OnError::nan;
  options.threads = objective.team.threads;
  options.interrupt = [&] {
    objective.team.watch->poll();
    return false;
  };
  ViewPairs pairs("initial", objective.log_initial, "final", objective.log_final, options);
  Request request(*pairs, n, options);
  check_result_size(*pairs, static_cast<double>(n), 1);
  MatrixXd logs(objective.log_final.size(), n + 2);
  request.output.log_distributions = logs.data();
  Workspace workspace;
  run(request, workspace);
  return logs;
}

}  // namespace

MatrixXd repeat(const MatrixXd& eta, Index n) {
  MatrixXd longer(eta.rows(), n);
  for (Index i = 0; i < n; ++i) longer.col(i) = eta.col(i * eta.cols() / n);
  return longer;
}

MatrixXd double_member(const MatrixXd& eta, Index i) {
  MatrixXd longer(eta.rows(), eta.cols() + 1);
  longer << eta.leftCols(i + 1), eta.rightCols(eta.cols() - i);
  return longer;
}

MatrixXd without_member(const MatrixXd& eta, Index i) {
  MatrixXd shorter(eta.rows(), eta.cols() - 1);
  shorter << eta.leftCols(i), eta.rightCols(eta.cols() - i - 1);
  return shorter;
}

MatrixXd interpolate(const MatrixXd& eta, Index n) {
  const Index count = eta.cols();
  MatrixXd knots = MatrixXd::Zero(eta.rows(), count + 2);
  knots.middleCols(1, count) = eta;
  knots.col(0) = 2 * knots.col(1) - knots.col(2);
  MatrixXd longer(eta.rows(), n);
  for (Index i = 0; i < n; ++i) {
    // Member i stands at knot + t = (i + 1) (count + 1) / (n + 1).
    const Index knot = (i + 1) * (count + 1) / (n + 1);
    const double t =
        static_cast<double>((i + 1) * (count + 1) % (n + 1)) / static_cast<double>(n + 1);
    longer.col(i) = knots.col(knot) + t * (knots.col(knot + 1) - knots.col(knot));
  }
  return longer;
}

MatrixXd useful_members(const Objective& objective, const KnobChain& chain) {
  const Index n = chain.eta.cols();
  // Without member i, the cost would rise by (eta_i - eta_{i+1}) . (mu_{i-1} - mu_i).
  const auto saving = [&](Index before, Index i) {
    VectorXd step = chain.eta.col(i);
    if (i + 1 < n) step -= chain.eta.col(i + 1);
    return step.dot((before < 0 ? objective.initial.mean.col(0) : chain.mean.col(before)) -
                    chain.mean.col(i));
  };
  // The last member can save any amount, by itself; the others save a few nats over n squared.
  double typical = 0;
  for (Index i = 0; i < n; ++i) typical += std::min(saving(i - 1, i), 1 / static_cast<double>(n));
  typical /= static_cast<double>(n);

  MatrixXd useful(chain.eta.rows(), n);
  Index count = 0;
  for (Index i = 0, before = -1; i < n; ++i) {
    if (saving(before, i) < 1e-6 * typical) continue;
    useful.col(count++) = chain.eta.col(i);
    before = i;
  }
  return useful.leftCols(count);
}

MatrixXd fit_unrestricted(const Objective& objective, Index n) {
  const MatrixXd logs = unrestricted_path(objective, n);
  const auto possible = objective.log_final > -kInfinity;
  // States count by their probability along the path, and each a little, lest the fit fill it.
  ArrayXd weights = 1e-9 * possible.cast<double>();
  for (Index i = 1; i <= n; ++i) {
    objective.team.watch->poll();
    weights += exponential(logs.col(i)) / static_cast<double>(n);
  }
  weights /= weights.sum();

  const auto features = objective.family.features();
  const Index size = features.cols();
  MatrixXd weighted(features.rows(), size);
  MatrixXd normal(size, size);
  for (Index k = 0; k < size; ++k) {
    objective.team.watch->poll();
    weighted.col(k) = weights * (features.col(k).array() - features.col(k).dot(weights.matrix()));
    normal.col(k) = features.transpose().lazyProduct(weighted.col(k));
    normal(k, k) *= 1 + 1e-13;
  }
  // eta_i = Cov(phi, phi)^-1 Cov(phi, log(rho_i / final)), under the weights
  const Eigen::LLT<Eigen::Ref<MatrixXd>> factors(normal);
  if (factors.info() != Eigen::Success) return MatrixXd::Zero(size, n);
  MatrixXd eta(size, n);
  for (Index i = 0; i < n; ++i) {
    objective.team.watch->poll();
    const VectorXd ratio = possible.select(logs.col(i + 1).array() - objective.log_final, 0.0);
    const VectorXd covariances = weighted.transpose().lazyProduct(ratio);
    eta.col(i) = factors.solve(covariances);
  }
  return eta;
}

}  // namespace finrelax::detail::control
