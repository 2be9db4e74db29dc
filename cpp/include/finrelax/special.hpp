/// \file
/// Lambert's W and Wright's omega on the reals, within 4 ulp. The array forms are vectorised, give
/// the bits that the scalar forms give, and may work in place. All run on the calling thread.
#pragma once

#include <cstddef>

namespace finrelax {

/// The w with w e^w = x. Branch 0 has w >= -1 and needs x >= -1/e. Branch -1 has w <= -1 and needs
/// -1/e <= x <= 0. NaN outside the domain.
/// \throws std::invalid_argument for any other branch.
double lambertw(double x, int branch = 0);
void lambertw(const double* x, double* out, std::size_t count, int branch = 0);

/// The w with w + log w = x: W(e^x), without overflow.
double wright_omega(double x);
void wright_omega(const double* x, double* out, std::size_t count);

}  // namespace finrelax
