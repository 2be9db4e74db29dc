// Protocols under restricted control: a few knobs, or a fixed menu. docs/control.md has the theory.
#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "control/knobs.hpp"
#include "solver/engine.hpp"

namespace finrelax::detail::control {

/// Where the search for the best basin begins, besides its own few fixed starts.
struct Starts {
  const double* given = nullptr;        ///< n * K finite parameters for each problem, or null.
  std::optional<std::size_t> restarts;  ///< How many random ones. By default, what seems needed.
};

/// Fills every member of `request.output`, and n * K parameters for each problem. A problem that
/// does not converge gets the best protocol that was found, or NaN if none could be evaluated.
/// \throws std::invalid_argument, TooLargeError
void solve_controlled(const Request& request, const Knobs& controls, const Starts& starts,
                      double* parameters);

/// The rows of `hamiltonians`, at most `n`, that take the one pair of ends to the least
/// dissipation. `hamiltonians` has shape (K, states); each row has a finite energy, and neither NaN
/// nor minus infinity.
/// \throws std::invalid_argument, TooLargeError
std::vector<std::size_t> choose_from_menu(const Pairs& pairs, const Array& hamiltonians,
                                          std::size_t n, const Options& options);

/// Fills every member of `request.output` for the path through `request.n` chosen rows.
void follow_menu(const Request& request, const Array& hamiltonians, const std::size_t* choices);

}  // namespace finrelax::detail::control

namespace finrelax::detail {

/// Checked controls, as the timed solver passes them.
struct Controls {
  Array values;
  const double* lower;
  const double* upper;

  operator control::Knobs() const {
    return {values, {lower, lower + values.shape[0]}, {upper, upper + values.shape[0]}};
  }
};

using control::choose_from_menu, control::follow_menu;
inline void solve_controlled(const Request& request, const Controls& controls,
                             const control::Starts& starts, double* parameters) {
  control::solve_controlled(request, controls, starts, parameters);
}

}  // namespace finrelax::detail
