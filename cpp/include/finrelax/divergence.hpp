/// \file
/// Divergences and distances between distributions, in nats. They keep their relative accuracy
/// however close the distributions are. The distributions are read and checked as `solve` reads
/// its ends; `beta` and `free_first_quench` play no part.
#pragma once

#include <vector>

#include "finrelax/options.hpp"
#include "finrelax/view.hpp"

namespace finrelax {

/// D(p || q). Infinite if q is zero where p is not.
double kl_divergence(View p, View q, const Options& options = {});

/// 2 arccos(sum of sqrt(p q)), from 0 to pi.
double fisher_rao_distance(View p, View q, const Options& options = {});

/// The point a fraction `t` in [0, 1] of the way along the Fisher-Rao geodesic from p to q.
std::vector<double> fisher_rao_geodesic(View p, View q, double t, const Options& options = {});

/// exp(-beta * energies), normalised. An energy of plus infinity is a forbidden state.
std::vector<double> boltzmann(View energies, double beta = 1.0);

}  // namespace finrelax
