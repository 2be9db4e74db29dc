#include "timed/penalty.hpp"

#include <cmath>

namespace finrelax::detail::timed {
namespace {

/// The tails of a whole distribution need be right only to this, and chasing them further takes
/// longer than all the rest. A small mean was asked for, and keeps its digits down to rounding.
constexpr double kFloorOfProbabilities = 1e-8;
constexpr double kFloorOfMeans = 1e-15;

}  // namespace

Penalty::Penalty(const Target& goal)
    : target(&goal),
      floor(goal.is_whole() ? kFloorOfProbabilities : kFloorOfMeans),
      multipliers(VectorXd::Zero(goal.wanted.size())),
      metric([](const VectorXd& gaps) { return gaps; }) {}

VectorXd Penalty::gaps(const Column& rho) const {
  return target->means(rho).binaryExpr(target->wanted, [&](double mean, double wanted) {
    const double excess = (mean - wanted) / (wanted + floor);
    return excess > -0.5 ? std::log1p(excess) : std::log((mean + floor) / (wanted + floor));
  });
}

double Penalty::typical_gap(const Column& rho) const {
  const VectorXd squares = gaps(rho).cwiseAbs2();
  return std::sqrt(target->is_whole() ? squares.dot(rho + target->wanted) / 2 : squares.mean());
}

double Penalty::shortfall(const Column& rho) const {
  const VectorXd g = gaps(rho);
  return g.dot(metric(g)) / 2;
}

double Penalty::value(const Column& rho) const {
  const VectorXd g = gaps(rho);
  return g.dot(multipliers + stiffness / 2 * metric(g));
}

VectorXd Penalty::pull(const Column& rho) const {
  return multipliers + stiffness * metric(gaps(rho));
}

ArrayXd Penalty::tension(const Column& rho) const {
  ArrayXd total = (rho.array() * by_states(rho, pull(rho)).array()).abs();
  // A measured metric has few gaps, and the search soon learns their stiffness by itself.
  if (loads.size() > 0 && share > 0)
    total += stiffness * loads * (rho.array() / (rho.array() + floor)).square();
  return total;
}

VectorXd Penalty::by_states(const Column& rho, const VectorXd& weights) const {
  return target->by_states(weights.array() / (target->means(rho).array() + floor));
}

}  // namespace finrelax::detail::timed
