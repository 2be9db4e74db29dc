// Chains to start a descent from, as matrices with a column of eta for each member.
#pragma once

#include <random>

#include "control/objective.hpp"

namespace finrelax::detail::control {

/// Stretches a chain to `n` members by repeating them, which leaves its cost as it is.
MatrixXd repeat(const MatrixXd& eta, Index n);

/// Spaces `n` members evenly along a chain, continued straight back to where `initial` would be.
MatrixXd interpolate(const MatrixXd& eta, Index n);

/// The members of a chain that save a fair share of work.
MatrixXd useful_members(const Objective& objective, const Chain& chain);

/// The least-squares fit to the unrestricted optimum. It is exact if the family holds that optimum.
MatrixXd fit_unrestricted(const Objective& objective, Index n);

/// Random variations on known chains. Every explorer draws the same numbers.
class Explorer {
 public:
  explicit Explorer(Objective& objective);

  /// The best path through random members of the family, stretched to `n` members.
  MatrixXd reroute(const MatrixXd& near, Index n);

  /// Takes one member out of a chain, and puts a new one in.
  MatrixXd exchange(const MatrixXd& near);

  bool chance(double probability) { return uniform() < probability; }
  template <class Count>
  Count below(Count count) {
    return static_cast<Count>(random_() % count);
  }

 private:
  double uniform() { return static_cast<double>(random_() >> 11U) * 0x1p-53; }
  VectorXd coexistence();
  VectorXd draw(const MatrixXd& near);

  Objective& objective_;
  ArrayXd reaches_;  ///< The running sums of Objective::reach.
  std::mt19937_64 random_;
};

}  // namespace finrelax::detail::control
