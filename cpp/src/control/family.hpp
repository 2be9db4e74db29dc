// The distributions that some controls can reach, in coordinates fit for Newton's method.
#pragma once

#include <vector>

#include "control/ends.hpp"
#include "control/knobs.hpp"

namespace finrelax::detail::control {

/// The mixes of controls that elimination leaves. In place of control k there is, up to a constant,
///
///     own[k] control_k + sum_p borrowed(p, k) control_pivots[p].
///
/// The pivots are fewer than the states, so the size is linear in the number of controls.
struct Recipes {
  VectorXd own;
  MatrixXd borrowed;
  std::vector<Index> pivots;

  /// Calls `use(control, amount)` for each term of mix `k`.
  template <class Use>
  void visit(Index k, const Use& use) const {
    for (Index p = 0; p < borrowed.rows() && pivots[p] != k; ++p) use(pivots[p], borrowed(p, k));
    use(k, own[k]);
  }
};

/// The exponential family rho(x) = final(x) exp(eta . phi(x) - psi(eta)), for eta in a box.
///
/// The features phi come from the controls by Gaussian elimination, pivoting on the most probable
/// states. That removes offsets, units and redundancy. It also leaves exact zeros on those states,
/// so that rounding there cannot drown what a feature does to improbable ones. A bounded control is
/// never subtracted from another, so the bounds stay a box.
class Family {
 public:
  Family(const Ends& ends, const Knobs& knobs, double beta, const Team& team);

  VectorXd lower;
  VectorXd upper;

  [[nodiscard]] Index size() const { return lower.size(); }

  /// A column for each, padded like the ends.
  [[nodiscard]] Eigen::Map<const MatrixXd> features() const {
    return {features_.data(), states_, size()};
  }

  [[nodiscard]] kernels::Strip strip(Index first, Index count) const {
    return {features_.data() + first, static_cast<std::size_t>(states_),
            static_cast<std::size_t>(size()), static_cast<std::size_t>(count)};
  }

  /// The nearest point of the box to each column.
  [[nodiscard]] MatrixXd clamp(const MatrixXd& eta) const;

  /// Writes the K parameters theta of each column. A redundant control stays as near 0 as it may.
  void write_parameters(const MatrixXd& eta, double* out) const;

  /// The eta of each column of parameters: the inverse of write_parameters.
  [[nodiscard]] MatrixXd coordinates(MatrixXd theta) const;

 private:
  Knobs knobs_;
  Index states_;
  Buffer features_;
  MatrixXd to_parameters_;  ///< theta = to_parameters_ * eta + rest_
  VectorXd rest_;
  Recipes recipes_;
  std::vector<Index> order_;    ///< Of elimination, in which each recipe borrows from earlier ones.
  std::vector<Index> sources_;  ///< The control that each feature came from.
};

}  // namespace finrelax::detail::control
