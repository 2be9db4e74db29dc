/// \file
/// The options of a solve. They mean what the Python keywords of the same names mean.
#pragma once

#include <cstdint>
#include <functional>

#include "finrelax/view.hpp"

namespace finrelax {

/// The most intermediaries that a solve takes.
inline constexpr int kMaxIntermediaries = 1'000'000;

/// What to do about a problem with bad values, or one whose solve fails.
enum class OnError : std::uint8_t {
  raise,  ///< Throw.
  nan,    ///< Give that problem NaN results and `converged` false, and go on.
};

/// Set the members by name. Later releases may add more.
struct Options {
  /// The inverse temperature. Work is in nats divided by `beta`.
  double beta = 1.0;
  /// Whether the ends are log-weights, known up to a constant. Minus infinity is a zero.
  bool log = false;
  /// Whether to accept ends of any positive sum. Otherwise they must sum to 1 within 1e-6, or
  /// within 1e-4 for floats.
  bool normalize = false;
  /// Cell sizes, one for each state. With them, the ends and the results are densities.
  View weights;
  /// Whether to optimise the first quench too, which gives the solution for `n + 1`.
  bool free_first_quench = false;
  OnError on_error = OnError::raise;
  /// 0 picks the default: see `BuildInfo::threads`. The results do not depend on the count.
  int threads = 0;
  /// The most Newton steps to take. Solves need about five. Below 20, none is in single precision.
  int max_iterations = 50;
  /// Polled about twenty times a second, on the calling thread. If it returns true, the call
  /// throws `Interrupted`.
  std::function<bool()> interrupt;
};

}  // namespace finrelax
