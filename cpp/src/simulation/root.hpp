// Roots in one unknown: Newton's method kept inside a bracket, and bisection.
#pragma once

#include <cmath>

#include "finrelax/errors.hpp"
#include "input/pairs.hpp"

namespace finrelax::detail {

/// An increasing function at one point. An infinite value says only which side the root is on.
struct Tangent {
  double value;
  double slope;
};

/// Finds the root of f from a start `x`. It takes one more step once |f| <= tolerance.
template <class Function>
double find_root(Function f, double x, double tolerance) {
  constexpr int kMaxSteps = 4000;  // Enough to bisect the whole range of doubles.
  double low = -kInfinity;
  double high = kInfinity;
  double last_size = kInfinity;
  for (int step = 0; step < kMaxSteps; ++step) {
    const Tangent at = f(x);
    const double size = std::abs(at.value);
    const double next = x - at.value / at.slope;
    if (size <= tolerance) return std::isfinite(next) ? next : x;
    (at.value < 0 ? low : high) = x;
    const bool bracketed = low > -kInfinity && high < kInfinity;
    const bool crawling = bracketed && size > last_size / 4;
    last_size = size;
    if (next > low && next < high && !crawling) {
      x = next;
    } else if (bracketed) {
      x = low / 2 + high / 2;
      if (x <= low || x >= high) return x;
    } else {
      x -= std::copysign(1 + std::abs(x), at.value);
    }
  }
  throw ConvergenceError("a search for a root did not converge; please report the inputs");
}

/// The root of an increasing f, or the end of the range that is nearest to it.
template <class Function>
double bisect(Function f, double low, double high) {
  constexpr int kHalvings = 50;
  for (int step = 0; step < kHalvings; ++step) {
    const double middle = (low + high) / 2;
    (f(middle) < 0 ? low : high) = middle;
  }
  return (low + high) / 2;
}

}  // namespace finrelax::detail
