// What a run's samples give, whatever is known of them. Everything is in nats.
#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "finrelax/windows.hpp"
#include "simulation/couplings.hpp"
#include "simulation/mbar.hpp"
#include "simulation/path.hpp"
#include "simulation/readings.hpp"
#include "simulation/scrutiny.hpp"

namespace finrelax::detail {

struct Leg {
  Windows::Source source = Windows::Source::energies;
  std::vector<double> free_energies;  ///< K, relative to window 0.
  /// Those of the free energies from window 1 on.
  std::vector<StandardError> errors;
  Forecast as_run;
  Scrutiny scrutiny;

  std::unique_ptr<const Timeline> timeline;
  std::unique_ptr<const Mbar> mbar;  ///< Only from every energy.
  std::unique_ptr<const WindowPath> path;
  /// A row of readings, in nats, from which the same leg would come again.
  std::function<std::vector<double>(std::size_t)> row;
};

// `couplings` must outlive the leg.

/// MBAR, in leg_energies.cpp.
Leg leg_of_energies(const Readings& energies, const Couplings& couplings, const Team& team);
/// Bennett's ratio for each step, in leg_neighbours.cpp. It reads no other energies.
Leg leg_of_neighbours(const Readings& energies, const Couplings& couplings, const Team& team);
/// The trapezoid rule, in leg_derivatives.cpp.
Leg leg_of_derivatives(const Readings& derivatives, const Couplings& couplings, const Team& team);

}  // namespace finrelax::detail
