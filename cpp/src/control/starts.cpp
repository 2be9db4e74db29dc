#include "control/starts.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "control/shortest_path.hpp"
#include "input/view_pairs.hpp"

namespace finrelax::detail::control {
namespace {

/// D(a || b) = (eta_a - eta_b) . mu_a - psi_a + psi_b. The first steps are all off by a constant.
Graph graph_of(const Members& pool, const Members& initial) {
  const auto usable = [](double cost) {
    return std::isnan(cost) ? kInfinity : std::max(cost, 0.0);
  };
  const auto into = [&](const VectorXd& mean) -> VectorXd {
    return pool.psi - pool.eta.transpose().lazyProduct(mean);
  };
  Graph graph;
  graph.first = into(initial.mean);
  graph.first = (graph.first.array() - graph.first.minCoeff()).unaryExpr(usable);
  graph.between.resize(pool.psi.size(), pool.psi.size());
  graph.last.resize(pool.psi.size());
  for (Index a = 0; a < pool.psi.size(); ++a) {
    const VectorXd costs = into(pool.mean.col(a));
    graph.between.col(a) = (costs.array() - costs[a]).unaryExpr(usable);
    graph.last[a] = usable(-costs[a]);
  }
  return graph;
}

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

MatrixXd interpolate(const MatrixXd& eta, Index n) {
  const Index count = eta.cols();
  MatrixXd knots = MatrixXd::Zero(eta.rows(), count + 2);
  knots.middleCols(1, count) = eta;
  knots.col(0) = 2 * knots.col(1) - knots.col(2);
  MatrixXd longer(eta.rows(), n);
  for (Index i = 0; i < n; ++i) {
    const Index knot = (i + 1) * (count + 1) / (n + 1);
    const double t =
        static_cast<double>((i + 1) * (count + 1) % (n + 1)) / static_cast<double>(n + 1);
    longer.col(i) = knots.col(knot) + t * (knots.col(knot + 1) - knots.col(knot));
  }
  return longer;
}

MatrixXd useful_members(const Objective& objective, const Chain& chain) {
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
  MatrixXd eta(size, n);
  for (Index i = 0; i < n; ++i) {
    objective.team.watch->poll();
    const VectorXd ratio = possible.select(logs.col(i + 1).array() - objective.log_final, 0.0);
    eta.col(i) = weighted.transpose().lazyProduct(ratio);
    solve_definite(MatrixXd(normal).data(), eta.col(i).data(), size);
  }
  return eta;
}

// NOLINTNEXTLINE(bugprone-random-generator-seed): results must be repeatable.
Explorer::Explorer(Objective& objective) : objective_(objective), reaches_(objective.reach()) {
  std::partial_sum(reaches_.begin(), reaches_.end(), reaches_.begin());
}

/// The member that comes nearest to making a few random states equally probable. The members that
/// bridge two phases are of this kind, and lie in layers too thin for a blind draw to hit.
VectorXd Explorer::coexistence() {
  const auto features = objective_.family.features();
  const Index size = features.cols();
  MatrixXd places(size, size + 2);
  VectorXd depths(size + 2);
  for (Index j = 0; j < depths.size(); ++j) {
    const double level = uniform() * reaches_[reaches_.size() - 1];
    const Index x = std::lower_bound(reaches_.begin(), reaches_.end(), level) - reaches_.begin();
    places.col(j) = features.row(x).transpose();
    depths[j] = -objective_.log_final[x];
  }
  places.colwise() -= places.rowwise().mean().eval();
  MatrixXd normal = places.lazyProduct(places.transpose());
  normal.diagonal() *= 1 + 1e-10;
  VectorXd eta = places.lazyProduct(depths);
  solve_definite(normal.data(), eta.data(), size);
  return eta;
}

/// A point on the way along `near` or beyond it, moved towards coexistence or by a distance of any
/// order of magnitude.
VectorXd Explorer::draw(const MatrixXd& near) {
  const Index i = below(near.cols());
  VectorXd eta = near.col(i);
  if (i + 1 < near.cols() && chance(0.5)) {
    eta += uniform() * (near.col(i + 1) - eta);
  } else {
    eta *= chance(0.75) ? 2 * uniform() : std::exp(4 * uniform());
  }
  if (chance(0.6)) {
    const VectorXd bridge = coexistence();
    if (bridge.allFinite()) return bridge + (chance(0.5) ? 0 : uniform()) * (eta - bridge);
  }
  constexpr double kNearest = 0.05;
  const double farthest = 20 * (1 + near.cwiseAbs().maxCoeff());
  const double distance = kNearest * std::pow(farthest / kNearest, uniform());
  for (double& entry : eta) entry += distance * (uniform() - 0.5);
  return eta;
}

MatrixXd Explorer::reroute(const MatrixXd& near, Index n) {
  // A larger pool gives a better path, but always much the same one.
  constexpr Index kPool = 20;
  Members pool;
  pool.eta.resize(near.rows(), kPool);
  for (Index j = 0; j < kPool; ++j) pool.eta.col(j) = draw(near);
  pool.eta = objective_.family.clamp(pool.eta);
  objective_.find_means(pool);

  const std::vector<std::size_t> path =
      shortest_path(graph_of(pool, objective_.initial), n, objective_.team.alone());
  if (path.empty()) return repeat(near, n);
  MatrixXd chosen(near.rows(), path.size());
  for (Index i = 0; i < chosen.cols(); ++i)
    chosen.col(i) = pool.eta.col(static_cast<Index>(path[i]));
  return repeat(chosen, n);
}

MatrixXd Explorer::exchange(const MatrixXd& near) {
  const Index removed = below(near.cols());
  const Index added = below(near.cols());
  MatrixXd eta = near;
  for (Index i = removed; i < added; ++i) eta.col(i) = near.col(i + 1);
  for (Index i = removed; i > added; --i) eta.col(i) = near.col(i - 1);
  if (added == removed) eta.col(added) = draw(near);
  return eta;
}

}  // namespace finrelax::detail::control
