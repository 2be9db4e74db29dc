// The solver's one entry point, under both the C++ API and the Python bindings. It picks a route
// for each problem and shares out the threads.
#pragma once

#include <cstddef>
#include <cstdint>

#include "finrelax/batch.hpp"
#include "finrelax/options.hpp"
#include "input/pairs.hpp"
#include "solver/nodes.hpp"

namespace finrelax::detail {

/// \throws std::invalid_argument if `n` is negative or past the limit.
void check_intermediaries(std::int64_t n);

struct Request {
  /// Checks the options and `n`.
  /// \throws std::invalid_argument
  Request(const Pairs& ends, std::int64_t intermediaries, const Options& settings);

  const Pairs& pairs;
  const Options& options;
  std::size_t n;  ///< It includes the free first quench.
  BatchOutput output;
  /// Where the derivatives of the work go, a row for each problem. They exclude a path.
  double* d_initial = nullptr;
  double* d_final = nullptr;
  Route route = Route::automatic;  ///< Tests force one.
  bool allow_infinite = false;     ///< With n = 0, report an infinite divergence as such.
  bool warm = false;
};

/// Solves every problem into `request.output`. The calling thread uses `workspace`.
void run(const Request& request, Workspace& workspace);

/// Writes the results of a problem that has no path: `work` for each work, and otherwise NaN.
void write_unsolved(const Request& request, std::size_t problem, double work);

/// The size of batch from which a problem's last bits no longer depend on that size, on any
/// instruction set: a smaller batch may leave SIMD lanes empty, and so take another route.
std::size_t full_batch(std::size_t states);

/// Refuses results that would not fit in memory, before they are allocated. `paths` is how many
/// arrays of the path's size they include.
/// \throws TooLargeError
void check_result_size(const Pairs& pairs, double n, int paths);

}  // namespace finrelax::detail
