// Newton's method on MBAR's convex likelihood, from a start that suits any overlap.
#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "input/pairs.hpp"
#include "simulation/mbar.hpp"

namespace finrelax::detail {
namespace {

/// The median of u_k - u_own, on a few of the samples of `own`.
double typical_rise(const Samples& samples, std::size_t own, std::size_t k) {
  constexpr std::size_t kFew = 15;
  std::vector<double> rises(std::min(kFew, samples.counts[own]));
  for (std::size_t i = 0; i < rises.size(); ++i)
    rises[i] = -samples.at(k, own, (2 * i + 1) * samples.counts[own] / (2 * rises.size()));
  return median_of(rises);
}

/// The log of the sum of e^{u_own - u_k}, on all of them.
double log_sum_of_odds(const Samples& samples, std::size_t own, std::size_t k) {
  std::vector<double> logs(round_up(samples.counts[own], kTileSamples), -kInfinity);
  for (std::size_t j = 0; j < samples.counts[own]; ++j) logs[j] = samples.at(k, own, j);
  const double peak = *std::max_element(logs.begin(), logs.end());
  if (peak == -kInfinity) return peak;
  for (double& log : logs) log -= peak;
  tile_kernels().exp(logs.data(), logs.size() / kTileSamples, kLeastLogShare, logs.data());
  return peak + std::log(std::accumulate(logs.begin(), logs.end(), 0.0));
}

/// A guess at f_b - f_a. It is MBAR's answer in the limit of no overlap, where Newton's method sees
/// nothing. The medians keep one wild sample from carrying it off.
double guess_difference(const Samples& samples, std::size_t a, std::size_t b) {
  const double guess =
      log_sum_of_odds(samples, b, a) / 2 - log_sum_of_odds(samples, a, b) / 2 +
      std::log(static_cast<double>(samples.counts[a]) / static_cast<double>(samples.counts[b]));
  if (!std::isfinite(guess)) return 0;
  const double forward = typical_rise(samples, a, b);
  const double back = -typical_rise(samples, b, a);
  return std::clamp(guess, std::min(forward, back) - 1, std::max(forward, back) + 1);
}

/// Joins the sampled windows by a tree of the closest pairs, since their order may not be a path.
std::vector<double> guess_free_energies(const Samples& samples, Watch& watch) {
  std::vector<double> guess(samples.windows());
  std::vector<std::pair<double, std::size_t>> nearest(guess.size(),
                                                      {kInfinity, samples.sampled[0]});
  std::vector<std::size_t> rest(samples.sampled.begin() + 1, samples.sampled.end());
  for (std::size_t last = samples.sampled[0]; !rest.empty();) {
    watch.poll();
    for (const std::size_t k : rest) {
      const double apart =
          std::abs(typical_rise(samples, last, k) + typical_rise(samples, k, last));
      if (apart <= nearest[k].first) nearest[k] = {apart, last};
    }
    const auto next = std::min_element(rest.begin(), rest.end(), [&](std::size_t a, std::size_t b) {
      return nearest[a].first < nearest[b].first;
    });
    last = *next;
    rest.erase(next);
    const std::size_t parent = nearest[last].second;
    guess[last] = guess[parent] + guess_difference(samples, parent, last);
  }
  return guess;
}

/// Each sample's largest log-weight then becomes 0, so that a small offset is not lost beside it.
void add_guess(Samples& samples, const std::vector<double>& guess, const Team& team) {
  samples.sum(team, 1, 0, [&](const Tile& tile, double* peak, double*) {
    std::fill_n(peak, kTileSamples, 0.0);
    for (std::size_t k = 0; k < samples.windows(); ++k) {
      double* const row = tile.row(k);
      const double rise = guess[k] - guess[tile.window];
      for (std::size_t j = 0; j < kTileSamples; ++j) row[j] += rise;
      if (samples.counts[k] == 0) continue;
      for (std::size_t j = 0; j < kTileSamples; ++j) peak[j] = std::max(peak[j], row[j]);
    }
    for (std::size_t k = 0; k < samples.windows(); ++k) {
      double* const row = tile.row(k);
      for (std::size_t j = 0; j < kTileSamples; ++j) row[j] -= peak[j];
    }
  });
}

/// The likelihood's derivatives at some offsets.
struct Claims {
  std::vector<double> links;
  /// The share of a window's samples that others claim, less its claim on theirs: minus the
  /// gradient. Leaving out each sample's own window keeps the digits of a small overlap.
  std::vector<double> deficits;
  bool at_rounding = true;

  Claims(const Samples& samples, const std::vector<double>& offsets, const Team& team) {
    const std::size_t windows = samples.windows();
    const kernels::TileTable& kernels = tile_kernels();
    const auto add = [&](const Tile& tile, double* shares, double* sums) {
      double* const spare = shares + windows * kTileSamples;
      kernels.shares(tile.logs, offsets.data(), windows, kLeastLogShare, shares, spare,
                     spare + kTileSamples);
      kernels.products(shares, windows, shares, windows, sums);
      std::fill_n(spare, kTileSamples, 1.0);
      kernels.products(spare, 1, shares, windows, sums + (windows + tile.window) * windows);
    };
    links = samples.sum(team, windows + 2, 2 * windows * windows, add);
    const double* const taken = &links[windows * windows];
    deficits.resize(windows);
    for (const std::size_t k : samples.sampled) {
      double traffic = 0;
      for (const std::size_t l : samples.sampled) {
        if (l == k) continue;
        deficits[k] += taken[k * windows + l] - taken[l * windows + k];
        traffic += taken[k * windows + l];
      }
      if (std::abs(deficits[k]) > 1e-14 * traffic) at_rounding = false;
    }
    links.resize(windows * windows);
  }

  /// How fast the likelihood rises along `step`.
  [[nodiscard]] double rise(const std::vector<double>& step) const {
    return std::inner_product(step.begin(), step.end(), deficits.begin(), 0.0);
  }
};

/// A step, centred on 0, and its largest entry. The leak bounds it where the likelihood is flat,
/// and fades with the gradient.
std::pair<std::vector<double>, double> newton_step(const Samples& samples, const Claims& claims) {
  constexpr double kReach = 100;
  std::vector<double> step = claims.deficits;
  double steepest = 0;
  for (const double deficit : step) steepest = std::max(steepest, std::abs(deficit));
  Network(claims.links, step.size(), steepest / kReach).solve(step.data());
  double low = kInfinity;
  double high = -kInfinity;
  for (const std::size_t k : samples.sampled) {
    low = std::min(low, step[k]);
    high = std::max(high, step[k]);
  }
  for (const std::size_t k : samples.sampled) step[k] -= (low + high) / 2;
  return {step, (high - low) / 2};
}

}  // namespace

Balance balance(Samples& samples, std::vector<double>& free_energies, const Team& team) {
  constexpr int kMaxPasses = 400;
  constexpr double kLastStep = 1e-8;  // The next would be its square.
  constexpr double kSafeStep = 0.1;   // The Hessian hardly changes over it.

  free_energies = guess_free_energies(samples, *team.watch);
  add_guess(samples, free_energies, team);

  std::vector<double> offsets;
  offsets.reserve(samples.windows());
  for (const std::size_t count : samples.counts)
    offsets.push_back(std::log(static_cast<double>(count) / static_cast<double>(samples.total())));
  Claims claims(samples, offsets, team);
  for (int passes = 0; passes < kMaxPasses;) {
    if (claims.at_rounding) return {offsets, claims.links, true};
    const auto [step, size] = newton_step(samples, claims);
    const std::vector<double> from = offsets;
    const double first_rise = claims.rise(step);
    double low = 0;
    double high = kInfinity;
    for (double t = 1; passes++ < kMaxPasses; t = high < kInfinity ? (low + high) / 2 : 2 * t) {
      for (const std::size_t k : samples.sampled) offsets[k] = from[k] + t * step[k];
      if (size < kLastStep) return {offsets, claims.links, true};
      claims = Claims(samples, offsets, team);
      // The likelihood is concave, so it has risen wherever it is still rising.
      const double rise = claims.rise(step);
      (rise < 0 ? high : low) = t;
      if (std::min(t, high - low) * size < kSafeStep || (rise >= 0 && rise <= first_rise / 2))
        break;
    }
  }
  return {offsets, claims.links, false};
}

}  // namespace finrelax::detail
