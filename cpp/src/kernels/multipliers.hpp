// Solves S dlambda = b, the n by n system that is left when the states are eliminated.
// S is symmetric and positive definite at every iterate.
#pragma once

#include "passes.hpp"

namespace finrelax::kernels::FINRELAX_ISA {

/// Symmetric Gaussian elimination, in place. `packed` holds the rows of the upper triangle.
template <class Number>
FINRELAX_INLINE void solve_packed(Number* packed, Number* b, size_t n) {
  Number* row = packed;
  for (size_t k = 0; k < n; ++k) {
    const size_t length = n - k;
    const Number per_pivot = reciprocal(row[0]);
    const Number bk = b[k];
    Number* target = row + length;
    for (size_t i = 1; i < length; ++i) {
      const Number factor = row[i] * per_pivot;
      for (size_t j = i; j < length; ++j, ++target) *target = mul_from(factor, row[j], *target);
      b[k + i] = mul_from(factor, bk, b[k + i]);
    }
    row[0] = per_pivot;
    row += length;
  }
  for (size_t k = n; k-- > 0;) {
    row -= n - k;
    Number sum = b[k];
    for (size_t j = n - k; j-- > 1;) sum = mul_from(row[j], b[k + j], sum);
    b[k] = sum * row[0];
  }
}

/// Conjugate gradients, in O(states * n) a product. The inverse of S is close to the second
/// difference L = tridiag(-1, 2, -1), so with L as the preconditioner a few products suffice.
template <class Column, class Number, class Count>
class ConjugateGradients {
 public:
  ConjugateGradients(const Passes<Column, Number, Count>& passes, size_t n)
      : passes_(passes),
        n_(n),
        residual_(passes.at(passes.layout().spare)),
        direction_(residual_ + n) {}

  /// Replaces b by the solution, as accurately as Newton's quadratic convergence can use but no
  /// closer than `noise`, a squared length. Returns the squared length of the step that b asks for.
  Number solve(Number* b, Number noise) const {
    constexpr int kMaxProducts = 50;
    constexpr double kUnscale = PrecisionOf<Column>::kUnscale;
    for (size_t k = 0; k < n_; ++k) {
      residual_[k] = b[k];
      direction_[k] = b[k] = 0.0;
    }
    const auto scale = static_cast<double>(n_ + 1);
    Number energy = residual_energy();
    const Number asked = energy * scale;
    const Number goal =
        max(energy * clamp(asked, PrecisionOf<Column>::kLeastResidual, 1e-4), noise * (1 / scale));
    Number momentum = 0.0;
    for (int product = 0; product < kMaxProducts; ++product) {
      const auto open = goal < energy;
      if (!any(open)) break;
      turn(momentum);
      const Number* image = passes_.run(n_ + 1, [&](const auto& chain, Column* sums, size_t) {
        chain.apply_schur(direction_, sums + 1);
      }) + 1;
      Number curvature = 0.0;
      for (size_t k = 0; k < n_; ++k) curvature = curvature + direction_[k] * image[k];
      const Number stride = select(open, energy / (curvature * kUnscale), 0.0);
      for (size_t k = 0; k < n_; ++k) {
        b[k] = b[k] + stride * direction_[k];
        residual_[k] = residual_[k] - stride * kUnscale * image[k];
      }
      const Number previous = energy;
      energy = residual_energy();
      momentum = select(open, energy / previous, 0.0);
    }
    return asked;
  }

 private:
  /// residual' L residual
  [[nodiscard]] Number residual_energy() const {
    Number sum = residual_[0] * residual_[0] + residual_[n_ - 1] * residual_[n_ - 1];
    for (size_t k = 1; k < n_; ++k) {
      const Number slope = residual_[k] - residual_[k - 1];
      sum = sum + slope * slope;
    }
    return sum;
  }

  /// direction = L residual + momentum * direction
  void turn(Number momentum) const {
    Number before = residual_[0];
    for (size_t k = 0; k < n_; ++k) {
      const Number after = (k + 1 < n_ ? residual_[k + 1] : Number(0.0)) - residual_[k];
      direction_[k] = (before - after) + momentum * direction_[k];
      before = after;
    }
  }

  const Passes<Column, Number, Count>& passes_;
  size_t n_;
  Number* residual_;
  Number* direction_;
};

}  // namespace finrelax::kernels::FINRELAX_ISA
