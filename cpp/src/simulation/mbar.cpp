#include "simulation/mbar.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "finrelax/errors.hpp"
#include "input/pairs.hpp"

namespace finrelax::detail {
namespace {

/// Divides each sample's weights by their mixture over the sampled windows.
void divide_by_mixture(Samples& samples, const std::vector<double>& offsets, const Team& team) {
  const std::size_t windows = samples.windows();
  samples.sum(team, windows + 2, 0, [&](const Tile& tile, double* scratch, double*) {
    double* const peak = scratch + windows * kTileSamples;
    double* const total = peak + kTileSamples;
    tile_kernels().shares(tile.logs, offsets.data(), windows, kLeastLogShare, scratch, peak, total);
    for (std::size_t j = 0; j < tile.size; ++j) total[j] = std::log(total[j]);
    for (std::size_t k = 0; k < windows; ++k) {
      for (std::size_t j = 0; j < tile.size; ++j)
        tile.row(k)[j] = (tile.row(k)[j] - peak[j]) - total[j];
    }
  });
}

/// Scales each window's weights to a mean of 1, and adds the logs of the scales to `free_energies`.
void normalise_windows(Samples& samples, const std::vector<double>& offsets,
                       std::vector<double>& free_energies, const Team& team) {
  const auto total = static_cast<double>(samples.total());
  // An unsampled window may have any scale, so its peak is taken away before the small rest.
  std::vector<double> peaks(samples.windows());
  std::vector<double> rests(samples.windows());
  parallel_for(team, samples.windows(), [&](std::size_t k, std::size_t) {
    if (samples.counts[k] > 0) {
      rests[k] = offsets[k] - std::log(static_cast<double>(samples.counts[k]) / total);
      return;
    }
    const std::vector<double> logs = samples.row(k);
    peaks[k] = *std::max_element(logs.begin(), logs.end());
    double sum = 0;
    for (const double log : logs) sum += std::exp(log - peaks[k]);
    rests[k] = std::log(total / sum);
  });
  samples.sum(team, 0, 0, [&](const Tile& tile, double*, double*) {
    for (std::size_t k = 0; k < samples.windows(); ++k) {
      std::for_each(tile.row(k), tile.row(k) + tile.size,
                    [peak = peaks[k], rest = rests[k]](double& log) { log = (log - peak) + rest; });
    }
  });
  for (std::size_t k = samples.windows(); k-- > 0;)
    free_energies[k] =
        (free_energies[k] - free_energies[0]) - (peaks[k] - peaks[0]) + (rests[k] - rests[0]);
}

}  // namespace

Mbar::Mbar(Samples energies, const Team& team) : samples(std::move(energies)) {
  constexpr double kTooFewToConverge = 0.01;
  Balance found = balance(samples, free_energies, team);
  weakest = weakest_cut(found.links, samples.windows(), samples.sampled);
  if (!found.converged && weakest.links > kTooFewToConverge)
    throw ConvergenceError("the free energies did not converge; please report the inputs");
  network_ = Network(std::move(found.links), samples.windows(), 0);
  divide_by_mixture(samples, found.offsets, team);
  normalise_windows(samples, found.offsets, free_energies, team);
}

// An estimate with the influence y drives the currents b_k = sum y p_k through the network. With
// the potentials v that result, its whole influence is y + v . p, and its variance is sum y^2 + v .
// b.
Influences Mbar::influences(std::size_t estimates, std::size_t scratch, const Influence& influence,
                            const Team& team) const {
  const std::size_t windows = samples.windows();
  const std::size_t total = samples.total();
  const std::size_t rows = windows + estimates + scratch;
  const kernels::TileTable& kernels = tile_kernels();
  Influences found(estimates, total);
  const auto store = [&](const Tile& tile, const double* y) {
    for (std::size_t i = 0; i < estimates; ++i)
      std::copy_n(y + i * kTileSamples, tile.size, found.row(i) + tile.first);
  };
  // An influence that needs no scratch is quicker to work out again than to fetch.
  const bool kept = scratch > 0;

  std::vector<double> factors = samples.sum(
      team, rows, estimates * (windows + 1), [&](const Tile& tile, double* weights, double* sums) {
        double* y = weights + windows * kTileSamples;
        kernels.exp(tile.logs, windows, kLeastLogShare, weights);
        influence(tile, weights, y);
        if (kept) store(tile, y);
        kernels.products(y, estimates, weights, windows, sums);
        for (std::size_t i = 0; i < estimates; ++i, y += kTileSamples)
          kernels.products(y, 1, y, 1, sums + estimates * windows + i);
      });
  parallel_for(team, estimates, [&](std::size_t i, std::size_t) {
    const auto share = [&](std::size_t k) {
      return static_cast<double>(samples.counts[k]) / static_cast<double>(total);
    };
    double* const row = &factors[i * windows];
    for (std::size_t k = 0; k < windows; ++k) row[k] *= share(k);
    const std::vector<double> currents(row, row + windows);
    network_.solve(row);
    const double variance = factors[estimates * windows + i] +
                            std::inner_product(currents.begin(), currents.end(), row, 0.0);
    found.variances[i] = weakest.links == 0 ? kInfinity : variance;
    for (std::size_t k = 0; k < windows; ++k) row[k] *= share(k);
  });

  samples.sum(team, rows, 0, [&](const Tile& tile, double* weights, double*) {
    double* const y = weights + windows * kTileSamples;
    kernels.exp(tile.logs, windows, kLeastLogShare, weights);
    if (kept) {
      std::fill_n(y, estimates * kTileSamples, 0.0);
      for (std::size_t i = 0; i < estimates; ++i)
        std::copy_n(found.row(i) + tile.first, tile.size, y + i * kTileSamples);
    } else {
      influence(tile, weights, y);
    }
    kernels.combine(factors.data(), weights, windows, y, estimates);
    store(tile, y);
  });
  return found;
}

Influences Mbar::free_energy_influences(const Team& team) const {
  const double per_sample = 1 / static_cast<double>(samples.total());
  const auto influence = [&](const Tile&, const double* weights, double* y) {
    for (std::size_t k = 1; k < samples.windows(); ++k, y += kTileSamples) {
      for (std::size_t j = 0; j < kTileSamples; ++j)
        y[j] = (weights[j] - weights[k * kTileSamples + j]) * per_sample;
    }
  };
  return influences(samples.windows() - 1, 0, influence, team);
}

Timeline timeline_of(const Samples& energies, View times) {
  std::vector<double> gaps(energies.total());
  for (const Tile& tile : energies.tiles) {
    const bool first = tile.window == 0;
    const double* const logs = tile.row(first ? 1 : tile.window - 1);
    for (std::size_t j = 0; j < tile.size; ++j) gaps[tile.first + j] = first ? -logs[j] : logs[j];
  }
  return {energies.starts, times, std::move(gaps)};
}

}  // namespace finrelax::detail
