// How a distribution moves during the holds, and how that motion responds to the Hamiltonians.
#pragma once

#include <cmath>

#include "timed/network.hpp"

namespace finrelax::detail::timed {

/// p log(p / q) - p + q, given that log. It is never negative, and accurate where p is close to q.
inline double divergence_term(double p, double q, double log_ratio) {
  if (!(p > 0)) return q;
  if (std::abs(log_ratio) > 0.1) return p * log_ratio - p + q;
  double series = 1;
  for (int k = 11; k > 2; --k) series = 1 - series * (log_ratio * (1.0 / k));
  return p * log_ratio * log_ratio / 2 * series;
}

/// D(rho || exp(-energies))
double divergence_from(const Column& rho, const Column& energies);

/// exp(-energies)
ArrayXd equilibrium(const Column& energies);

/// Energies are in kT, with a free energy of 0.
class Motion {
 public:
  virtual ~Motion() = default;

  /// A rough count of the multiplications so far. Unlike a clock, it gives repeatable limits.
  double effort = 0;

  /// Carries `rho` through hold `i`, and returns what that dissipates. A sweep takes the holds in
  /// order from 0, and the energies must stay in place until it has been retraced.
  virtual double advance(Index i, const Column& energies, double hold, VectorXd& rho) = 0;

  /// Retraces the last sweep, from its last hold to its first. It takes `worth`, the derivative of
  /// a cost by the distribution, from the end of hold `i` to its start. It adds the derivative by
  /// the energies to `slope`, and returns that by the log of the hold. A sweep may be retraced any
  /// number of times.
  virtual double retrace(Index i, VectorXd& worth, Eigen::Ref<VectorXd> slope) = 0;

  /// Once hold `i` is retraced: the matrix G for which small changes v of the features' amplitudes,
  /// were they slow to relax, would dissipate v.G v. `floor` is added to every probability.
  [[nodiscard]] virtual MatrixXd friction(Index i, const MatrixXd& features,
                                          double floor) const = 0;
};

}  // namespace finrelax::detail::timed
