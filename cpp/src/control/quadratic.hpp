// A block-tridiagonal quadratic, minimised over a box in time linear in the number of blocks.
#pragma once

#include "control/objective.hpp"

namespace finrelax::detail::control {

/// q(s) = gradient . s + s . H s / 2, where s has a column for each block.
class Quadratic {
 public:
  /// H_{i,i+1} is minus block i of `coupling`. The arguments must outlive the quadratic.
  Quadratic(const MatrixXd& gradient, const MatrixXd& diagonal, const MatrixXd& coupling,
            const Team& team)
      : gradient_(gradient), diagonal_(diagonal), coupling_(coupling), team_(team) {}

  [[nodiscard]] double value(const MatrixXd& step) const;
  [[nodiscard]] MatrixXd slope(const MatrixXd& step) const;

  /// Finds the `step` of least value with lower <= step <= upper, a box that must hold 0. Returns
  /// false if H is not positive definite in the variables that are free to move.
  bool minimise(const MatrixXd& lower, const MatrixXd& upper, MatrixXd& step);

 private:
  bool factorise();
  [[nodiscard]] MatrixXd solve(const MatrixXd& right_side) const;
  bool advance(const MatrixXd& direction, const MatrixXd& lower, const MatrixXd& upper,
               MatrixXd& step);

  const MatrixXd& gradient_;
  const MatrixXd& diagonal_;
  const MatrixXd& coupling_;
  const Team& team_;

  MatrixXd free_;     ///< 1 for a variable that may move, and 0 for one held at a bound.
  MatrixXd factors_;  ///< The diagonal blocks L_i of the Cholesky factor.
  MatrixXd links_;    ///< inverse(L_i) coupling_i
};

}  // namespace finrelax::detail::control
