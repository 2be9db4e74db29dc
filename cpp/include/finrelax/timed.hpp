/// \file
/// Protocols whose holds are too short for the system to relax. docs/timed.md has the equations.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <limits>
#include <optional>
#include <vector>

#include "finrelax/controls.hpp"
#include "finrelax/solve.hpp"
#include "finrelax/view.hpp"

namespace finrelax {

/// The rate of jumps between two states of equal energy.
struct Edge {
  std::size_t from = 0;
  std::size_t to = 0;
  double rate = 0;
};

/// How the system relaxes: in a heat bath, or by jumps over a network of states.
/// Everything that makes one throws `std::invalid_argument` for bad input.
class Rates {
 public:
  /// The heat bath, d rho / dt = rate * (equilibrium - rho).
  Rates(double rate = 1.0);

  /// Each edge is listed once and serves both directions. Repeated edges add up.
  static Rates from_edges(std::size_t states, const std::vector<Edge>& edges);

  /// The entries of a symmetric matrix, from both triangles. Its diagonal has no effect.
  static Rates from_entries(std::size_t states, std::vector<Edge> entries);
  /// The same, and it polls `interrupt` as a solve does.
  static Rates from_entries(std::size_t states, std::vector<Edge> entries,
                            const std::function<bool()>& interrupt);

  /// Diffusion on the grid that some increasing axes span, the last varying fastest, between
  /// reflecting walls. A state is a cell, whose probability is the density times its size.
  static Rates diffusion(const std::vector<View>& axes, double diffusivity = 1.0);
  /// The same with a diffusivity for each point. Two neighbours share their harmonic mean.
  static Rates diffusion(const std::vector<View>& axes, View diffusivities);

  /// 0 for the heat bath, which fits any number of states.
  [[nodiscard]] std::size_t states() const { return states_; }
  /// The heat bath's rate, or the largest of the edges'.
  [[nodiscard]] double rate() const { return rate_; }
  /// In order, with `from < to` and positive rates.
  [[nodiscard]] const std::vector<Edge>& edges() const { return edges_; }

 private:
  double rate_;
  std::size_t states_ = 0;
  std::vector<Edge> edges_;
};

/// What multiplies an edge's rate for a jump that lowers the energy by d kT.
enum class Rule : std::uint8_t {
  symmetric,  ///< exp(d / 2)
  glauber,    ///< 2 / (1 + exp(-d))
};

/// How `solve_timed` shares out the time.
enum class Holds : std::uint8_t { equal, optimal };

// The braces spare a host that lists only the earlier members a warning of missing initialisers.
// NOLINTBEGIN(readability-redundant-member-init)

/// Set the members by name. Those that `Options` has too mean the same.
struct TimedOptions {
  Rates rates;
  Rule rule = Rule::symmetric;
  Holds holds = Holds::equal;
  double beta = 1.0;
  bool log = false;
  bool normalize = false;
  int threads = 0;
  std::function<bool()> interrupt;
  View weights{};
  OnError on_error = OnError::raise;

  // The rest are for `solve_timed` alone. An empty view is not given.

  /// What the last hold must end in: a distribution, given as the ends are, or with `observables`
  /// their means. One that cannot be met is refused, with the shortest duration or the closest
  /// miss.
  View target{};
  /// A row of `states` values for each mean of `target`.
  View observables{};
  Controls controls{};
  /// Where to descend from, beside the built-in starts: `n` rows of parameters, or without controls
  /// of energies.
  View start{};
  /// How many random starts to try. By default there are none without controls, and with them more
  /// once they show several minima.
  std::optional<std::size_t> restarts{};
};

/// `n` Hamiltonians, how long each is held, and what that costs. Work and Hamiltonians are in nats
/// divided by `beta`.
struct TimedProtocol {
  int n = 0;
  std::size_t states = 0;
  double beta = 1.0;

  /// `n + 2` rows of `states`, both ends included, each with a free energy of 0.
  std::vector<double> hamiltonians;
  /// The same layout: `initial`, the real distribution at the end of each hold, and `final`.
  std::vector<double> distributions;
  std::vector<double> holds;
  /// What each hold dissipates, and then the full relaxation under the final Hamiltonian.
  std::vector<double> step_dissipation;
  double dissipated_work = std::numeric_limits<double>::quiet_NaN();
  /// Of the ends as they were passed. With the above, it makes the mean work done on the system.
  double free_energy_difference = std::numeric_limits<double>::quiet_NaN();

  /// False if the search ran out of iterations. The work is this protocol's true cost even so.
  bool converged = false;
  int iterations = 0;

  /// The mean work done on the system: `free_energy_difference` plus `dissipated_work`.
  double total_work = std::numeric_limits<double>::quiet_NaN();
  /// Global for the heat bath with equal holds and no controls. `evaluate_timed` gives none.
  Optimum optimum = Optimum::none;
  /// With controls, `n` rows of their parameters.
  std::vector<double> parameters{};

  /// The dynamics and the cell sizes that it was made with.
  Rates rates{};
  Rule rule = Rule::symmetric;
  std::vector<double> weights{};
};

// NOLINTEND(readability-redundant-member-init)

/// Finds the protocol of least dissipation whose `n` holds add up to `duration`.
/// \throws std::invalid_argument for bad input; also the types in errors.hpp.
TimedProtocol solve_timed(View initial, View final, int n, double duration,
                          const TimedOptions& options = {});

/// What a given protocol costs. `hamiltonians` has a row of energies for each of the `holds`.
TimedProtocol evaluate_timed(View initial, View final, View hamiltonians, View holds,
                             const TimedOptions& options = {});

/// The dissipated work of a given protocol, and its derivatives by each energy and each hold.
struct TimedGradient {
  double dissipated_work = std::numeric_limits<double>::quiet_NaN();
  std::vector<double> d_hamiltonians;
  std::vector<double> d_holds;
};

/// It takes the arguments of `evaluate_timed`, and about three times as long. Where the work is
/// infinite, the derivatives are NaN.
TimedGradient timed_gradient(View initial, View final, View hamiltonians, View holds,
                             const TimedOptions& options = {});

/// The exact variance of the work over single runs. Of the options, this and `sample_work` heed
/// only `threads` and `interrupt`.
double work_variance(const TimedProtocol& protocol, const TimedOptions& options = {});

/// Draws the dissipated work of single runs. The same seed gives the same runs.
std::vector<double> sample_work(const TimedProtocol& protocol, std::size_t runs, std::uint64_t seed,
                                const TimedOptions& options = {});

/// The slowest relaxation time under each row of `states` energies. It is infinite where the
/// states of finite energy are not all connected.
std::vector<double> relaxation_times(View hamiltonians, std::size_t states,
                                     const TimedOptions& options);

}  // namespace finrelax
