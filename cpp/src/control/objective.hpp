// The dissipation of a chain of intermediaries in a Family, and its derivatives.
//
// Let mu_i and C_i be the mean and covariance of the features under rho_i, and eta_{n+1} = 0. The
// log-partition functions cancel along the chain, which leaves
//
//   dissipation = D(initial || final) - eta_1 . mu_0 + sum_i (eta_i - eta_{i+1}) . mu_i
//   gradient_i  = mu_i - mu_{i-1} + C_i (eta_i - eta_{i+1})
//   hessian_ii  = 2 C_i + S_i,   hessian_{i,i+1} = -C_i
//
// with S_i the third central moment, contracted with eta_i - eta_{i+1}.
#pragma once

#include <vector>

#include "control/family.hpp"

namespace finrelax::detail::control {

/// Block i of square blocks that stand side by side.
template <class Matrix>
auto block(Matrix& blocks, Index i) {
  return blocks.middleCols(i * blocks.rows(), blocks.rows());
}

/// Members of the family, with a column or a block for each.
struct Members {
  MatrixXd eta;
  VectorXd psi;
  MatrixXd mean;
  MatrixXd deviation;  ///< The mean absolute deviation.
  MatrixXd covariance;
  MatrixXd skew;
};

/// A penalty that holds improbable states away from the point where they would begin to count:
/// the mean over states of (3 - log rho_i(x))^(-1/2), summed over the members.
struct Barrier {
  VectorXd values;  ///< Of each member.
  MatrixXd gradient;
  MatrixXd metric;  ///< The blocks of its Hessian, less a term that is small beside the covariance.
};

/// Intermediaries in order. The noises estimate rounding errors.
struct KnobChain : Members {
  double cost = kInfinity;  ///< The dissipation, less D(initial || final).
  double noise = 0;
  MatrixXd gradient;
  MatrixXd gradient_noise;

  /// The most that the cost can be, given its rounding.
  [[nodiscard]] double at_most() const { return cost + noise; }

  /// Whether it costs less than `other` by more than rounding can explain.
  [[nodiscard]] bool beats(const KnobChain& other) const {
    return at_most() < other.cost - other.noise;
  }
};

class Objective {
 public:
  Objective(const Ends& ends, const Family& members, const Team& threads);

  const Family& family;
  const Team& team;
  /// The moments of the initial distribution, as one member.
  Members initial;
  /// The logs of the ends' probabilities, not of their densities.
  ArrayXd log_initial;
  ArrayXd log_final;
  /// A rough count of the operations so far. Unlike a clock, it gives repeatable limits.
  double effort = 0;

  /// The dissipation of an evaluated chain.
  [[nodiscard]] double work(const KnobChain& chain) const { return available_ + chain.cost; }

  /// Whether the family holds every distribution, which makes the problem convex.
  [[nodiscard]] bool is_unrestricted() const {
    return static_cast<double>(family.size() + 1) == occupiable_ &&
           (family.lower.array() == -kInfinity && family.upper.array() == kInfinity).all();
  }

  /// How readily a member might fill each state. It falls only as 1 / log of the larger of the
  /// state's two probabilities.
  [[nodiscard]] auto reach() const { return (3 - log_final.max(log_initial)).inverse(); }

  /// What a pass over the states adds to `effort` for each member, with or without second moments.
  [[nodiscard]] double operations(bool with_spread) const;

  /// Finds `psi` and `mean` from `eta`.
  void find_means(Members& members);

  /// Finds every moment from `eta`.
  void find_spreads(Members& members);

  /// log rho = log final + eta . phi - psi
  ArrayXd log_probabilities(const VectorXd& eta, double psi);

  /// Finds all the rest from `eta`. The cost is infinite if anything overflows.
  void evaluate(KnobChain& chain);

  /// The chain at the nearest point of the box to `eta`, evaluated.
  KnobChain chain_at(const MatrixXd& eta);

  /// For members whose `psi` and `mean` are known.
  Barrier barrier(const Members& members);

 private:
  struct Scratch {
    Buffer weights;
    Buffer strip;
    VectorXd direction;
  };

  template <class Body>
  void for_each_member(Index count, bool with_spread, Body body);
  void measure(const ArrayXd& base, bool with_spread, Members& members);
  double find_mean(const ArrayXd& base, Index i, Members& members, Scratch& scratch) const;
  void find_spread(double total, Index i, Members& members, Scratch& scratch) const;

  double available_;   ///< D(initial || final)
  double occupiable_;  ///< The number of states that `final` allows.
  std::vector<Scratch> scratch_;
};

}  // namespace finrelax::detail::control
