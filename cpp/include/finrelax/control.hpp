/// \file
/// The best protocol that a few knobs, or a fixed menu, allow. docs/control.md has the equations.
#pragma once

#include <cstddef>
#include <limits>
#include <optional>
#include <vector>

#include "finrelax/controls.hpp"
#include "finrelax/options.hpp"
#include "finrelax/solve.hpp"
#include "finrelax/view.hpp"

namespace finrelax {

/// A protocol whose Hamiltonians could not be chosen freely. Its `constants` make no `Schedule`.
struct RestrictedProtocol : Protocol {
  /// What `solve` dissipates with the same ends and the `n` asked for.
  double unrestricted_work = std::numeric_limits<double>::quiet_NaN();
  /// `dissipated_work - unrestricted_work`. It is never negative.
  double price = std::numeric_limits<double>::quiet_NaN();
};

struct ControlledProtocol : RestrictedProtocol {
  /// K, the number of controls.
  std::size_t controls = 0;
  /// `n` rows of K: parameter k of intermediary i is at `i * controls + k`.
  std::vector<double> parameters;
};

/// Its `n` counts the entries that it uses.
struct MenuProtocol : RestrictedProtocol {
  /// The rows of the menu, in the order of their use.
  std::vector<std::size_t> choices;
  /// The `n` that was asked for.
  int n_allowed = 0;
};

/// Where `solve_controlled` searches, besides its own fixed starts. Set the members by name.
struct Starts {
  /// `n` rows of K parameters to descend from, or none. They are clipped to the bounds.
  View start;
  /// How many random starts to try. By default a few, and many once they show several minima.
  std::optional<std::size_t> restarts;
};

/// Finds `n` settings of the controls. The problem is not convex, so the result is the best local
/// minimum from several starts. `Options::max_iterations` has no effect.
/// \throws std::invalid_argument for bad input; also the types in errors.hpp.
ControlledProtocol solve_controlled(View initial, View final, int n, const Controls& controls,
                                    const Options& options = {}, const Starts& starts = {});

/// Chooses and orders at most `n` rows of `hamiltonians`. Those are energies, whatever
/// `Options::log` is, and infinity forbids a state. The optimum is global; of equally good
/// protocols, it is one with the fewest steps.
/// \throws std::invalid_argument for bad input, or if no path is finite; also the types in
/// errors.hpp.
MenuProtocol solve_menu(View initial, View final, int n, View hamiltonians,
                        const Options& options = {});

}  // namespace finrelax
