#include "control/quadratic.hpp"

#include <Eigen/Cholesky>

namespace finrelax::detail::control {

// gradient + H step
MatrixXd Quadratic::slope(const MatrixXd& step) const {
  MatrixXd result = gradient_;
  for (Index i = 0; i < step.cols(); ++i) {
    result.col(i) += block(diagonal_, i).lazyProduct(step.col(i));
    if (i == 0) continue;
    result.col(i) -= block(coupling_, i - 1).lazyProduct(step.col(i - 1));
    result.col(i - 1) -= block(coupling_, i - 1).lazyProduct(step.col(i));
  }
  return result;
}

double Quadratic::value(const MatrixXd& step) const {
  return 0.5 * (gradient_ + slope(step)).cwiseProduct(step).sum();
}

/// Factorises H, with the rows and columns of held variables replaced by the identity's.
bool Quadratic::factorise() {
  const Index n = free_.cols();
  factors_.resizeLike(diagonal_);
  links_.resizeLike(diagonal_);
  for (Index i = 0; i < n; ++i) {
    if (i % 1024 == 0 || free_.rows() > 16) team_.watch->poll();
    const auto mask = free_.col(i).asDiagonal();
    Eigen::Ref<MatrixXd> factor = block(factors_, i);
    factor = mask * block(diagonal_, i) * mask;
    factor.diagonal().array() += 1 - free_.col(i).array();
    // L_i L_i^T = H_ii - link_{i-1}^T link_{i-1}, and link_i = L_i^-1 coupling_i
    if (i > 0) factor.noalias() -= block(links_, i - 1).transpose() * block(links_, i - 1);
    const Eigen::LLT<Eigen::Ref<MatrixXd>> cholesky(factor);
    if (cholesky.info() != Eigen::Success) return false;
    if (i + 1 == n) break;
    block(links_, i) = mask * block(coupling_, i) * free_.col(i + 1).asDiagonal();
    cholesky.matrixL().solveInPlace(block(links_, i));
  }
  return true;
}

MatrixXd Quadratic::solve(const MatrixXd& right_side) const {
  const Index size = free_.rows();
  MatrixXd x = right_side.cwiseProduct(free_);
  // Forwards: L_i y_i = b_i + link_{i-1}^T y_{i-1}
  for (Index i = 0; i < x.cols(); ++i) {
    if (i > 0) x.col(i) += block(links_, i - 1).transpose().lazyProduct(x.col(i - 1));
    const auto factor = block(factors_, i);
    for (Index k = 0; k < size; ++k)
      x(k, i) = (x(k, i) - factor.row(k).head(k).dot(x.col(i).head(k))) / factor(k, k);
  }
  // Backwards: L_i^T x_i = y_i + link_i x_{i+1}
  for (Index i = x.cols() - 1; i >= 0; --i) {
    if (i + 1 < x.cols()) x.col(i) += block(links_, i).lazyProduct(x.col(i + 1));
    const auto factor = block(factors_, i);
    for (Index k = size - 1, done = 0; k >= 0; --k, ++done)
      x(k, i) = (x(k, i) - factor.col(k).tail(done).dot(x.col(i).tail(done))) / factor(k, k);
  }
  return x;
}

/// Moves downhill along `direction`, bent into the box, and holds the variables that meet a bound.
/// Returns whether none did.
bool Quadratic::advance(const MatrixXd& direction, const MatrixXd& lower, const MatrixXd& upper,
                        MatrixXd& step) {
  const MatrixXd ahead = (direction.array() < 0).select(lower, upper);
  const MatrixXd reach =
      (direction.array() != 0).select((ahead - step).cwiseQuotient(direction), kInfinity);
  const double first_contact = reach.minCoeff();
  if (first_contact >= 1) {
    step = (step + direction).cwiseMax(lower).cwiseMin(upper);
    return true;
  }
  const auto moved = [&](double length) -> MatrixXd {
    return (reach.array() <= length).select(ahead, step + length * direction);
  };
  // Going past the first contact can settle many variables at once.
  const double before = value(step);
  double length = 1;
  while (length > first_contact && value(moved(length)) >= before)
    length = length > 0.01 ? std::max(length / 4, first_contact) : first_contact;
  step = moved(length);
  free_ = (reach.array() <= length).select(0.0, free_);
  return false;
}

bool Quadratic::minimise(const MatrixXd& lower, const MatrixXd& upper, MatrixXd& step) {
  // Every round lowers the value, so a step that is cut short is still a good one.
  constexpr int kMaxRounds = 200;
  step.setZero(gradient_.rows(), gradient_.cols());
  const auto may_move = [&](const MatrixXd& uphill) -> MatrixXd {
    return ((step.array() > lower.array() || uphill.array() < 0) &&
            (step.array() < upper.array() || uphill.array() > 0) && lower.array() < upper.array())
        .cast<double>();
  };
  MatrixXd uphill = gradient_;
  free_ = may_move(uphill);
  for (int round = 0; round < kMaxRounds; ++round) {
    if (!factorise()) return false;
    const MatrixXd direction = solve(-uphill);
    if (!direction.allFinite()) return false;
    const bool arrived = advance(direction, lower, upper, step);
    if (arrived && free_.minCoeff() == 1) break;
    uphill = slope(step);
    if (!arrived) continue;
    const MatrixXd released = may_move(uphill).cwiseMax(free_);
    if (released == free_) break;
    free_ = released;
  }
  return true;
}

}  // namespace finrelax::detail::control
