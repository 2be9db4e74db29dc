// A leg whose samples have their energies in every window.
#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <utility>

#include "kernels/interface.hpp"
#include "simulation/leg.hpp"
#include "simulation/weighed_path.hpp"

namespace finrelax::detail {
namespace {

/// Each sample's offset goes first, which loses no digit.
Samples samples_of_energies(const Readings& energies, const Team& team) {
  const std::size_t windows = energies.windows();
  const double beta = energies.beta;
  Samples samples(energies.counts);
  const auto copy = [&](const Tile& tile, double* own, double* allowed) {
    for (std::size_t j = 0; j < tile.size; ++j) {
      own[j] = energies.rows[tile.window][tile.first + j];
      if (!std::isfinite(own[j])) energies.refuse_energy(tile.window, tile.first + j, tile.window);
    }
    for (std::size_t k = 0; k < windows; ++k) {
      const View row = energies.rows[k];
      std::size_t forbidden = 0;
      for (std::size_t j = 0; j < tile.size; ++j) {
        const double log = beta * (own[j] - row[tile.first + j]);
        tile.row(k)[j] = log;
        if (std::abs(log) <= kernels::kMaxRatio / 10) continue;
        if (!(log < 0)) energies.refuse_energy(k, tile.first + j, tile.window);
        tile.row(k)[j] = -kInfinity;
        ++forbidden;
      }
      allowed[k] += static_cast<double>(tile.size - forbidden);
    }
  };
  const std::vector<double> allowed = samples.sum(team, 1, windows, copy);
  const auto empty = std::find(allowed.begin(), allowed.end(), 0.0);
  if (empty != allowed.end()) {
    throw std::invalid_argument("window " + std::to_string(empty - allowed.begin()) +
                                " forbids every sample, so it has no overlap with the others; "
                                "sample it, or leave it out");
  }
  return samples;
}

void warn_of_unseen_windows(const Samples& samples, Scrutiny& scrutiny, Watch& watch) {
  constexpr double kFewEffective = 5;
  std::vector<std::size_t> unseen;
  for (std::size_t k = 0; k < samples.windows(); ++k) {
    watch.poll();
    if (samples.counts[k] == 0 && effective_samples(samples, k) < kFewEffective)
      unseen.push_back(k);
  }
  if (unseen.empty()) return;
  scrutiny.warn("fewer than 5 samples carry the weight of the unsampled " + name_windows(unseen) +
                ", so the results there may be off by far more than their errors; sample "
                "there, or trim that part off");
}

}  // namespace

Leg leg_of_energies(const Readings& energies, const Couplings& couplings, const Team& team) {
  Leg leg;
  Samples samples = samples_of_energies(energies, team);
  leg.timeline = std::make_unique<Timeline>(timeline_of(samples, energies.times));
  leg.mbar = std::make_unique<Mbar>(std::move(samples), team);
  const Mbar& mbar = *leg.mbar;
  leg.scrutiny.judge(mbar, 0, team);
  warn_of_unseen_windows(mbar.samples, leg.scrutiny, *team.watch);
  leg.free_energies = mbar.free_energies;
  leg.errors = leg.timeline->errors(mbar.free_energy_influences(team), team);
  leg.path = std::make_unique<WeighedPath>(mbar, *leg.timeline, couplings);
  leg.as_run = leg.path->forecast(couplings.own_positions(), {}, team);
  leg.row = [&mbar](std::size_t k) {
    std::vector<double> row = mbar.samples.row(k);
    for (double& log : row) log = mbar.free_energies[k] - log;
    return row;
  };
  return leg;
}

}  // namespace finrelax::detail
