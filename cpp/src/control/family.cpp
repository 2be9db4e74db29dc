#include "control/family.hpp"

#include <cmath>
#include <limits>
#include <numeric>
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
        recipes(MatrixXd::Identity(values.shape[0], values.shape[0])),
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
          (importance_ * column.abs().max(std::abs(offset))).maxCoeff() / recipes(k, k);
      column = allowed * (column - offset);
    }
  }

  MatrixXd columns;
  MatrixXd recipes;  ///< columns = controls * recipes, up to constants.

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

  /// Makes column `j` zero on the pivot `state` of column `k`.
  void eliminate(Index j, Index k, Index state) {
    const double multiple = columns(state, j);
    if (multiple == 0) return;
    recipes.col(j) -= multiple * recipes.col(k);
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
    recipes.col(k) *= factor;
  }

  [[nodiscard]] double share(const ArrayXd& weights, const VectorXd& sizes, Index k) const {
    const double left = (weights * columns.col(k).array().abs()).maxCoeff();
    return left > 0 ? left / recipes.col(k).cwiseAbs().dot(sizes) : 0;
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
  const auto is_free = [&](Index k) {
    return knobs.lower[k] == -kInfinity && knobs.upper[k] == kInfinity;
  };
  std::vector<Index> waiting(rest_.size());
  std::iota(waiting.begin(), waiting.end(), 0);
  while (!waiting.empty()) {
    // The strongest free control goes first, and the bounded ones last.
    auto next = waiting.begin();
    double strongest = -1;
    for (auto candidate = waiting.begin(); candidate != waiting.end(); ++candidate) {
      team.watch->poll();
      const double strength = is_free(*candidate) ? work.strength(*candidate) : -1;
      if (strength >= 0 && strength > 2 * strongest) {
        strongest = strength;
        next = candidate;
      }
    }
    const Index k = *next;
    waiting.erase(next);
    order_.push_back(k);
    if (work.redundant(k)) {
      const double theta = std::clamp(0.0, knobs.lower[k], knobs.upper[k]);
      rest_ += theta * (work.recipes.col(k) / work.recipes(k, k));
      continue;
    }
    sources_.push_back(k);
    const Index state = work.pivot(k);
    if (!is_free(k)) continue;
    for (const Index j : waiting) {
      team.watch->poll();
      work.eliminate(j, k, state);
    }
  }

  const auto count = static_cast<Index>(sources_.size());
  Eigen::Map<MatrixXd> kept(features_.reserve(states_ * count), states_, count);
  to_parameters_.resize(rest_.size(), count);
  lower.resize(count);
  upper.resize(count);
  for (Index f = 0; f < count; ++f) {
    // The sign makes theta rise with eta, so that lower bounds stay lower bounds.
    const Index k = sources_[f];
    // -beta theta . controls = eta . phi, and phi_f = sign controls . recipe_k, up to a constant.
    const double sign = work.recipes(k, k) > 0 ? -1 : 1;
    kept.col(f) = sign * work.columns.col(k);
    to_parameters_.col(f) = work.recipes.col(k) / (-sign * beta);
    lower[f] = knobs.lower[k] / to_parameters_(k, f);
    upper[f] = knobs.upper[k] / to_parameters_(k, f);
  }
  recipes_ = std::move(work.recipes);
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
    theta -= (recipes_.col(*k) / recipes_(*k, *k)).lazyProduct(theta.row(*k)).eval();
  }
  return eta;
}

}  // namespace finrelax::detail::control
