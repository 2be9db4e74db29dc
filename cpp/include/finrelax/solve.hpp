/// \file
/// The optimal protocol between two distributions.
#pragma once

#include <cstddef>
#include <cstdint>
#include <limits>
#include <memory>
#include <vector>

#include "finrelax/options.hpp"
#include "finrelax/view.hpp"

namespace finrelax {

/// Whether a better protocol may exist.
enum class Optimum : std::uint8_t {
  global,  ///< No.
  local,   ///< Yes: the problem is not convex.
  none,    ///< The protocol was given, and not optimised.
};

/// The `n` intermediaries that minimise the sum of D(rho_{i-1} || rho_i), and what they cost.
/// Work and Hamiltonians are in nats divided by `beta`. A protocol reads as a failure until a
/// solve says otherwise.
struct Protocol {
  int n = 0;
  std::size_t states = 0;
  double beta = 1.0;

  /// `n + 2` rows of `states`, both ends included: state x of row i is at `i * states + x`.
  std::vector<double> distributions;
  /// The same layout. The logs stay right where the probabilities underflow.
  std::vector<double> log_distributions;
  /// The same layout: `-log_distributions / beta`.
  std::vector<double> hamiltonians;
  /// Each of the `n + 1` steps' share of the dissipated work.
  std::vector<double> step_dissipation;
  /// The `n` constants c_i of the Lambert recurrence.
  std::vector<double> constants;

  double dissipated_work = std::numeric_limits<double>::quiet_NaN();
  double extracted_work = std::numeric_limits<double>::quiet_NaN();
  /// D(initial || final) / beta, the sum of the two above.
  double available_work = std::numeric_limits<double>::quiet_NaN();

  bool converged = false;
  int iterations = 0;
  /// The largest defect left in the stationarity and normalisation conditions.
  double residual = std::numeric_limits<double>::quiet_NaN();

  /// F_final - F_initial of the weights as they were passed; 0 for probabilities. With it, a
  /// `Schedule` takes the energies as they were passed.
  double free_energy_difference = std::numeric_limits<double>::quiet_NaN();
  /// The mean work done on the system: that difference plus `dissipated_work`.
  double total_work = std::numeric_limits<double>::quiet_NaN();

  Optimum optimum = Optimum::global;
};

/// Finds the optimal protocol with `n` intermediaries.
/// \throws std::invalid_argument for bad input; also the types in errors.hpp.
Protocol solve(View initial, View final, int n, const Options& options = {});

/// The minimal dissipated work alone. It stores no path, so its memory does not grow with the
/// number of states.
double dissipation(View initial, View final, int n, const Options& options = {});

/// The minimal dissipated work for each of several `n`, from one pass over the ends.
std::vector<double> dissipation_curve(View initial, View final, const std::vector<int>& n,
                                      const Options& options = {});

/// The least `n` whose dissipated work is at most `budget`. It ignores `on_error`.
/// \throws std::invalid_argument also if even `kMaxIntermediaries` are too few.
int min_intermediaries(View initial, View final, double budget, const Options& options = {});

/// The minimal dissipated work, and its derivatives with respect to each entry of the ends as they
/// were passed, normalisation included.
struct Gradient {
  double dissipated_work = std::numeric_limits<double>::quiet_NaN();
  std::vector<double> d_initial;
  std::vector<double> d_final;
};

/// It stores no path. A log-weight of minus infinity has the derivative 0. An initial probability
/// of zero has minus infinity, or plus infinity if the final one is zero too.
Gradient dissipation_gradient(View initial, View final, int n, const Options& options = {});

inline Protocol solve(const double* initial, const double* final, std::size_t states, int n,
                      const Options& options = {}) {
  return solve(View(initial, states), View(final, states), n, options);
}

inline double dissipation(const double* initial, const double* final, std::size_t states, int n,
                          const Options& options = {}) {
  return dissipation(View(initial, states), View(final, states), n, options);
}

/// Where a `Solver` begins.
enum class Start : std::uint8_t {
  /// From scratch, which gives the bits that `finrelax::solve` gives.
  cold,
  /// From the last solution, which saves iterations when the ends drift slowly. It falls back to
  /// a cold start if there is no such solution, if the ends have moved far, or if there are so many
  /// states, from about two hundred, that iterations are not the cost.
  warm,
};

/// A solver that keeps its memory: after the first call, calls of the same kind and size allocate
/// nothing. One solver serves one thread at a time; separate solvers share nothing.
class Solver {
 public:
  /// The weights are copied.
  explicit Solver(const Options& options = {});
  Solver(Solver&& other) noexcept;
  Solver& operator=(Solver&& other) noexcept;
  Solver(const Solver&) = delete;
  Solver& operator=(const Solver&) = delete;
  ~Solver();

  /// The result belongs to the solver, and is overwritten by its next `solve`.
  const Protocol& solve(View initial, View final, int n, Start start = Start::cold);
  double dissipation(View initial, View final, int n, Start start = Start::cold);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace finrelax
