#include "finrelax/special.hpp"

#include <stdexcept>
#include <string>

#include "kernels/dispatch.hpp"
#include "platform/float_guard.hpp"

namespace finrelax {

void lambertw(const double* x, double* out, std::size_t count, int branch) {
  if (branch != 0 && branch != -1) {
    throw std::invalid_argument("branch is " + std::to_string(branch) +
                                "; Lambert W is real only on branches 0 and -1");
  }
  const auto function =
      branch == 0 ? kernels::Function::lambert_upper : kernels::Function::lambert_lower;
  const detail::FloatGuard guard;
  detail::active_kernels().map(function, x, out, count);
}

void wright_omega(const double* x, double* out, std::size_t count) {
  const detail::FloatGuard guard;
  detail::active_kernels().map(kernels::Function::wright_omega, x, out, count);
}

double lambertw(double x, int branch) {
  lambertw(&x, &x, 1, branch);
  return x;
}

double wright_omega(double x) {
  wright_omega(&x, &x, 1);
  return x;
}

}  // namespace finrelax
