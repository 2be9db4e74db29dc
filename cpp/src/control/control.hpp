// Protocols under restricted control: a few knobs, or a fixed menu. docs/control.md has the theory.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#include "control/knobs.hpp"
#include "solver/engine.hpp"

namespace finrelax::detail::control {

/// A batch to solve with a few knobs.
struct Order {
  const Request& request;
  const Batched& betas;  ///< Checked. If they were not given, the request's options have the one.
  const KnobBatch& knobs;
  std::optional<std::size_t> restarts;  ///< How many random starts. By default, what seems needed.
  double* parameters;                   ///< Room for n * K for each problem.
};

/// \throws TooLargeError if the results for `controls` knobs, or the workspace, would not fit.
void check_size(const Request& request, std::size_t controls);

/// Fills every member of `request.output`, and the parameters. If a problem does not converge and
/// the options say to raise, returns the message to raise with. That problem then has the best
/// protocol found, or NaN if none could be evaluated, and the others are solved.
/// \throws std::invalid_argument, TooLargeError
[[nodiscard]] std::string solve_controlled(const Order& order);

/// The rows of `hamiltonians`, at most `n`, that take one pair of ends to the least dissipation.
/// \throws std::invalid_argument, TooLargeError
std::vector<std::size_t> choose_from_menu(const Pairs& pairs, const Array& hamiltonians,
                                          std::size_t n, const Options& options);

/// Fills every member of `request.output` for the path through `request.n` chosen rows.
void follow_menu(const Request& request, const Array& hamiltonians, const std::size_t* choices);

}  // namespace finrelax::detail::control
