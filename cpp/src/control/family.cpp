#include "control/family.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

namespace finrelax::detail::control {
namespace {

/// What is left of a difference below this share of its terms is rounding.
constexpr double kRounding = 16 * std::numeric_limits<double>::epsilon();
/// A control is redundant if the others leave less than this share of it. To use so small a rest
/// would take parameters whose rounding shows in the work.
constexpr double kRedundant = 1e-12;

/// The controls, part of the way through their elimination.
class ControlTable {
 public:
  ControlTable(const Ends& ends, const Array& values, const Team& team)
      : columns(MatrixXd::Zero(ends.mass.size(), values.shape[0])),
        recipes{VectorXd::Ones(values.shape[0]), MatrixXd(0, values.shape[0]), {}},
        importance_((ends.log_final + ends.log_weights > -kInfinity)
                        .select(ends.mass.max(1e-200).sqrt(), 0.0)),
        counted_((importance_ > 0).cast<double>()),
        sizes_(values.shape[0]),
        weighted_sizes_(values.shape[0]) {
    const ArrayXd allowed = (ends.log_final > -kInfinity).cast<double>();
    Index heaviest = 0;
    importance_.maxCoeff(&heaviest);
    importance_[heaviest] = 0;
    for (Index k = 0; k < columns.cols(); ++k) {
      team.watch->poll();
      auto column = columns.col(k).array();
      row_of(values, k).copy(0, ends.states, columns.col(k).data(), 1);
      column *= allowed;
      const double largest = (counted_ * column.abs()).maxCoeff();
      // A power of two brings it near 1 without rounding.
      scale(k, std::ldexp(1.0, -std::ilogb(std::max(largest, 1e-300))));
      const double offset = column[heaviest];
      sizes_[k] = largest;
      weighted_sizes_[k] =
          (importance_ * column.abs().max(std::abs(offset))).maxCoeff() / recipes.own[k];
      column = allowed * (column - offset);
    }
  }

  MatrixXd columns;
  Recipes recipes;

  /// What is left of a column on the probable states, as a share of the largest terms that made it.
  /// It is small for a column that has nearly cancelled, and for a steep wall.
  [[nodiscard]] double strength(Index k) const { return share(importance_, sizes_, k); }

  [[nodiscard]] bool redundant(Index k) const {
    return share(importance_, weighted_sizes_, k) <= kRedundant &&
           share(counted_, sizes_, k) <= kRedundant;
  }

  /// Scales a column to be 1 on the state where it matters most, and returns that state.
  Index pivot(Index k) {
    Index state = 0;
    (importance_ * columns.col(k).array().abs()).maxCoeff(&state);
    scale(k, 1 / columns(state, k));
    columns(state, k) = 1;
    return state;
  }

  /// Makes column `j` zero on the `state` of the last pivot.
  void eliminate(Index j, Index state) {
    const double multiple = columns(state, j);
    if (multiple == 0) return;
    const Index k = recipes.pivots.back();
    recipes.borrowed.col(j) -= multiple * recipes.borrowed.col(k);
    recipes.borrowed(recipes.borrowed.rows() - 1, j) = -multiple * recipes.own[k];
    const double* const source = columns.col(k).data();
    double* const target = columns.col(j).data();
    for (Index x = 0, states = columns.rows(); x < states; ++x) {
      const double left = target[x] - multiple * source[x];
      target[x] = std::abs(left) <= kRounding * std::abs(target[x]) ? 0 : left;
    }
  }

 private:
  void scale(Index k, double factor) {
    columns.col(k) *= factor;
    recipes.own[k] *= factor;
    recipes.borrowed.col(k) *= factor;
  }

  [[nodiscard]] double share(const ArrayXd& weights, const VectorXd& sizes, Index k) const {
    const double left = (weights * columns.col(k).array().abs()).maxCoeff();
    double terms = 0;
    recipes.visit(k, [&](Index j, double amount) { terms += std::abs(amount) * sizes[j]; });
    return left > 0 ? left / terms : 0;
  }

  ArrayXd importance_;
  ArrayXd counted_;  ///< 1 on the states that can be occupied.
  VectorXd sizes_;
  VectorXd weighted_sizes_;
};

}  // namespace

Family::Family(const Ends& ends, const Knobs& knobs, double beta, const Team& team)
    : knobs_(knobs), states_(ends.mass.size()), rest_(VectorXd::Zero(knobs.values.shape[0])) {
  ControlTable work(ends, knobs.values, team);
  Recipes& recipes = work.recipes;
  // The free controls go first, the strongest of them first, and the bounded ones last.
  std::vector<Index> waiting;
  std::vector<Index> bounded;
  for (Index k = 0; k < rest_.size(); ++k) (knobs.is_free(k) ? waiting : bounded).push_back(k);
  const auto set_aside = [&](Index k) {
    team.watch->poll();
    if (!work.redundant(k)) return false;
    order_.push_back(k);
    const double theta = std::clamp(0.0, knobs.lower[k], knobs.upper[k]);
    recipes.visit(k,
                  [&](Index j, double amount) { rest_[j] += theta * (amount / recipes.own[k]); });
    return true;
  };
  const auto keep = [&](Index k) {
    order_.push_back(k);
    sources_.push_back(k);
    return work.pivot(k);
  };
  while (!waiting.empty()) {
    auto next = waiting.begin();
    double strongest = -1;
    for (auto candidate = waiting.begin(); candidate != waiting.end(); ++candidate) {
      team.watch->poll();
      const double strength = work.strength(*candidate);
      if (strength > 2 * strongest) {
        strongest = strength;
        next = candidate;
      }
    }
    const Index k = *next;
    if (work.redundant(k)) {  // All such go at once, or their cost would be quadratic.
      waiting.erase(std::remove_if(waiting.begin(), waiting.end(), set_aside), waiting.end());
      continue;
    }
    waiting.erase(next);
    const Index state = keep(k);
    recipes.pivots.push_back(k);
    recipes.borrowed.conservativeResizeLike(
        MatrixXd::Zero(recipes.borrowed.rows() + 1, rest_.size()));
    for (const std::vector<Index>* rest : {&waiting, &bounded}) {
      for (const Index j : *rest) {
        team.watch->poll();
        work.eliminate(j, state);
      }
    }
  }
  for (const Index k : bounded)
    if (!set_aside(k)) keep(k);

  const auto count = static_cast<Index>(sources_.size());
  Eigen::Map<MatrixXd> kept(features_.reserve(states_ * count), states_, count);
  to_parameters_.setZero(rest_.size(), count);
  lower.resize(count);
  upper.resize(count);
  for (Index f = 0; f < count; ++f) {
    // The sign makes theta rise with eta, so that lower bounds stay lower bounds.
    const Index k = sources_[f];
    // -beta theta . controls = eta . phi, and phi_f = sign controls . recipe_k, up to a constant.
    const double sign = recipes.own[k] > 0 ? -1 : 1;
    kept.col(f) = sign * work.columns.col(k);
    recipes.visit(k,
                  [&](Index j, double amount) { to_parameters_(j, f) = amount / (-sign * beta); });
    lower[f] = knobs.lower[k] / to_parameters_(k, f);
    upper[f] = knobs.upper[k] / to_parameters_(k, f);
  }
  recipes_ = std::move(recipes);
}

MatrixXd Family::clamp(const MatrixXd& eta) const {
  return eta.cwiseMax(lower.replicate(1, eta.cols())).cwiseMin(upper.replicate(1, eta.cols()));
}

void Family::write_parameters(const MatrixXd& eta, double* out) const {
  Eigen::Map<MatrixXd> theta(out, rest_.size(), eta.cols());
  for (Index i = 0; i < eta.cols(); ++i) {
    theta.col(i) = to_parameters_.lazyProduct(eta.col(i)) + rest_;
    for (Index f = 0; f < size(); ++f) {
      // Rounding must not take a parameter off its bound, or past it.
      const Index k = sources_[f];
      theta(k, i) = std::clamp(theta(k, i), knobs_.lower[k], knobs_.upper[k]);
      if (eta(f, i) <= lower[f]) theta(k, i) = knobs_.lower[k];
      if (eta(f, i) >= upper[f]) theta(k, i) = knobs_.upper[k];
    }
  }
}

MatrixXd Family::coordinates(MatrixXd theta) const {
  MatrixXd eta(size(), theta.cols());
  Index f = size() - 1;
  for (auto k = order_.rbegin(); f >= 0; ++k) {
    if (*k == sources_[f]) {
      eta.row(f) = theta.row(*k) / to_parameters_(*k, f);
      --f;
    }
    const Eigen::RowVectorXd setting = theta.row(*k);
    recipes_.visit(
        *k, [&](Index j, double amount) { theta.row(j) -= amount / recipes_.own[*k] * setting; });
  }
  return eta;
}

}  // namespace finrelax::detail::control
