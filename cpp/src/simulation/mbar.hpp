// The multistate Bennett acceptance ratio (Shirts and Chodera, J. Chem. Phys. 129, 124105, 2008).
// With two windows it is Bennett's own. Everything here is in nats.
#pragma once

#include <cstddef>
#include <functional>
#include <vector>

#include "simulation/network.hpp"
#include "simulation/samples.hpp"
#include "simulation/timeline.hpp"

namespace finrelax::detail {

class Mbar {
 public:
  /// `energies` holds minus the reduced energies, with 0 for each sample in its own window. Every
  /// window must allow some sample.
  Mbar(Samples energies, const Team& team);

  /// Now the log-weights, scaled so that each window's weights have a mean of 1.
  Samples samples;
  std::vector<double> free_energies;  ///< Relative to window 0.
  /// Where the sampled windows share the fewest samples. If that is nearly none, the free energies
  /// across it mean nothing, and may not have converged.
  Cut weakest;

  /// Writes a row for each estimate: what each sample adds to it if the weights are held fixed.
  /// Each row adds up to 0 over all the tiles. Its arguments are the tile, each window's weights,
  /// and the output, which is followed by `scratch` more rows.
  using Influence = std::function<void(const Tile&, const double*, double*)>;

  /// The whole influences of some estimates, with what comes through the free energies.
  [[nodiscard]] Influences influences(std::size_t estimates, std::size_t scratch,
                                      const Influence& influence, const Team& team) const;
  /// Those of the free energies, from window 1 on.
  [[nodiscard]] Influences free_energy_influences(const Team& team) const;

 private:
  Network network_;
};

/// The timeline of samples that are not weighed yet.
Timeline timeline_of(const Samples& energies, View times);

/// Smaller weights count as 0. The product of two others is never subnormal, which would be slow.
inline constexpr double kLeastLogShare = -345;

struct Balance {
  std::vector<double> offsets;  ///< Each window's free energy plus the log of its count.
  std::vector<double> links;    ///< As `Network` takes them.
  bool converged;
};

/// Maximises the likelihood, in mbar_solve.cpp. It first adds a guess to the samples' log-weights
/// and to `free_energies`, so that the rest is small and keeps its digits.
Balance balance(Samples& samples, std::vector<double>& free_energies, const Team& team);

}  // namespace finrelax::detail
