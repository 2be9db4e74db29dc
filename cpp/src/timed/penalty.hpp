// The terms by which an augmented Lagrangian holds the arrival to a target.
#pragma once

#include <functional>

#include "timed/target.hpp"

namespace finrelax::detail::timed {

/// With the gaps g = log((means + floor) / (wanted + floor)), the search minimises
///
///     share * work + multipliers . g + stiffness * g . W g / 2.
///
/// The logs are nearly linear in the energies, and give a small mean its own digits. The metric W
/// makes g . W g / 2 about the least work that would close the gaps, so that one stiffness suits
/// them all: each update of the multipliers then shrinks every gap by 1 + stiffness.
struct Penalty {
  using Metric = std::function<VectorXd(const VectorXd&)>;

  /// It starts as the work alone.
  explicit Penalty(const Target& goal);

  const Target* target;
  double floor;
  double share = 1;
  VectorXd multipliers;
  double stiffness = 0;
  Metric metric;  ///< The identity, until it is measured.
  bool is_measured = false;
  /// If the metric is modelled, the probability that sets each gap's weight.
  ArrayXd loads;

  [[nodiscard]] VectorXd gaps(const Column& rho) const;
  /// Their root mean square, over the arrival if each state has one.
  [[nodiscard]] double typical_gap(const Column& rho) const;
  /// g . W g / 2
  [[nodiscard]] double shortfall(const Column& rho) const;
  /// The last two terms.
  [[nodiscard]] double value(const Column& rho) const;
  /// Their derivative by the gaps, which is also the next guess at the multipliers.
  [[nodiscard]] VectorXd pull(const Column& rho) const;
  /// About how much curvature the terms add to the last energy of each state.
  [[nodiscard]] ArrayXd tension(const Column& rho) const;
  /// The derivative of weights . g by rho.
  [[nodiscard]] VectorXd by_states(const Column& rho, const VectorXd& weights) const;
};

}  // namespace finrelax::detail::timed
