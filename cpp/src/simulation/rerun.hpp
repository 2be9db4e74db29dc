// The variance that MBAR would reach in a new run, and how that run should share its time.
//
// With the share s_a of the samples in window a, their mixture is m = sum s_a p_a, and windows a
// and b are linked by the sum of s_a p_a s_b p_b / m, as in network.hpp. If a unit current between
// the ends gives the potentials v, a sample's influence on the free-energy difference is y = sum
// v_a s_a p_a / m, and the variance for one sample in all is sum s_a Var_a(y).
#pragma once

#include <cstddef>
#include <vector>

#include "simulation/samples.hpp"

namespace finrelax::detail {

/// The windows that stand for those of a run: all of them, or an even selection with both ends.
struct Roster {
  Roster() = default;
  Roster(std::size_t windows, std::size_t most);

  std::vector<std::size_t> members;
  /// The share of the windows that each stands for.
  std::vector<double> shares;
};

/// The probabilities that a roster's members give to a few thousand states, each up to a factor.
struct Digest {
  Digest() = default;
  Digest(std::size_t member_count, std::size_t states)
      : members(member_count), tiles(members * round_up(states, kTileSamples)) {}

  [[nodiscard]] double& at(std::size_t member, std::size_t state) {
    return tiles[(state / kTileSamples * members + member) * kTileSamples + state % kTileSamples];
  }

  std::size_t members = 0;
  std::vector<double> tiles;
  /// From `add_links` at the roster's shares, on all the states. Empty if the digest has them all.
  std::vector<double> links;
};

/// Adds the sums of p_a p_b / m over a tile to the square `links`, below its diagonal. `weights`
/// has a row for each share, and `scratch` has one more.
void add_links(const double* weights, const std::vector<double>& shares, double* scratch,
               double* links);

struct Outlook {
  /// Of the free-energy difference in nats, times the samples, if the windows share them equally.
  double variance;
  std::vector<double> shares;  ///< The best, for each window.
};

/// `inefficiencies` has one for each member.
Outlook outlook_of(Digest digest, const Roster& roster, const std::vector<double>& inefficiencies,
                   Watch& watch);

}  // namespace finrelax::detail
