// Dense linear algebra for the kernels, which must not see Eigen themselves.
#include <Eigen/Cholesky>
#include <limits>

#include "kernels/interface.hpp"

namespace finrelax::detail {

void solve_definite(double* matrix, double* right_side, std::size_t n) {
  const auto size = static_cast<Eigen::Index>(n);
  // The upper triangle by rows is the lower triangle by columns.
  Eigen::Map<Eigen::MatrixXd> lower(matrix, size, size);
  Eigen::Map<Eigen::VectorXd> x(right_side, size);
  const Eigen::LLT<Eigen::Ref<Eigen::MatrixXd>> factors(lower);
  if (factors.info() == Eigen::Success) {
    x = factors.solve(x);
  } else {
    x.setConstant(std::numeric_limits<double>::quiet_NaN());
  }
}

}  // namespace finrelax::detail
