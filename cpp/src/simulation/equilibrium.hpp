// A test of whether two windows can both be in equilibrium (Shirts, J. Chem. Theory Comput. 9, 909,
// 2013). If they are, the log-odds that a sample came from the first rise with its reduced gap,
// with slope 1.
#pragma once

#include <cstddef>
#include <string>

#include "simulation/samples.hpp"

namespace finrelax::detail {

struct SlopeTest {
  double slope;  ///< To two places, for messages.
  bool passed;
};

/// The samples are weighed, and both windows have some.
SlopeTest test_equilibrium(const Samples& samples, std::size_t a, std::size_t b, Watch& watch);

/// A number to some significant digits, for messages.
std::string in_digits(double value, int digits);
/// To two, but a whole number stays whole.
std::string two_digits(double value);

}  // namespace finrelax::detail
