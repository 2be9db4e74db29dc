#include "simulation/rerun.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "simulation/network.hpp"

namespace finrelax::detail {
namespace {

/// Each window keeps this much of an even share, so that it can still reach equilibrium.
constexpr double kLeastOfEvenShare = 0.2 * (1 + 1e-12);
/// Further rounds gain under 1% in variance, and begin to fit the noise of the digest.
constexpr int kShareRounds = 5;
/// Stands for no link at all, so that the network stays in one piece.
constexpr double kNoLink = 1e-150;

/// The potentials of a unit current from the last window to the first, which is grounded.
std::vector<double> potentials_of(std::vector<double> links, const std::vector<double>& shares) {
  const std::size_t count = shares.size();
  for (std::size_t b = 1; b < count; ++b) {
    for (std::size_t a = 0; a < b; ++a) links[b * count + a] *= shares[a] * shares[b];
    links[b * count + b - 1] += kNoLink;
  }
  std::vector<double> potentials(count);
  potentials.back() = 1;
  Network(std::move(links), count, 0).solve(potentials.data());
  return potentials;
}

/// The inverse of the mixture of some rows, or 0 where they are all 0.
void invert_mixture(const double* weights, const std::vector<double>& shares, double* out) {
  std::fill_n(out, kTileSamples, 0.0);
  tile_kernels().combine(shares.data(), weights, shares.size(), out, 1);
  for (std::size_t j = 0; j < kTileSamples; ++j) out[j] = 1 / (out[j] + kNoLink);
}

void normalise_digest(Digest& digest) {
  std::vector<double> totals(digest.members);
  const std::size_t rows = digest.tiles.size() / kTileSamples;
  const auto row = [&](std::size_t i) { return &digest.tiles[i * kTileSamples]; };
  for (std::size_t i = 0; i < rows; ++i)
    totals[i % digest.members] += std::reduce(row(i), row(i) + kTileSamples);
  for (std::size_t i = 0; i < rows; ++i) {
    std::for_each(row(i), row(i) + kTileSamples,
                  [scale = 1 / (totals[i % digest.members] + kNoLink)](double& p) { p *= scale; });
  }
}

/// Var_a(y) for each member.
std::vector<double> influence_variances(const Digest& digest, const std::vector<double>& shares) {
  const std::size_t count = shares.size();
  const std::size_t tile = count * kTileSamples;
  std::vector<double> scratch(tile + kTileSamples);
  std::vector<double> links(count * count);
  for (std::size_t at = 0; at < digest.tiles.size(); at += tile)
    add_links(&digest.tiles[at], shares, scratch.data(), links.data());
  std::vector<double> factors = potentials_of(std::move(links), shares);
  for (std::size_t a = 0; a < count; ++a) factors[a] *= shares[a];

  std::vector<double> moments(2 * count);  // The means of y, and then of y^2.
  double* const y = scratch.data();
  double* const spare = y + kTileSamples;
  for (std::size_t at = 0; at < digest.tiles.size(); at += tile) {
    invert_mixture(&digest.tiles[at], shares, spare);
    std::fill_n(y, kTileSamples, 0.0);
    tile_kernels().combine(factors.data(), &digest.tiles[at], count, y, 1);
    for (std::size_t j = 0; j < kTileSamples; ++j) {
      y[j] *= spare[j];
      spare[j] = y[j] * y[j];
    }
    tile_kernels().products(y, 2, &digest.tiles[at], count, moments.data());
  }
  std::vector<double> variances(count);
  for (std::size_t a = 0; a < count; ++a) {
    const double variance = moments[count + a] - moments[a] * moments[a];
    variances[a] = variance > 1e-13 * moments[count + a] ? variance : 0;  // Else it is rounding.
  }
  return variances;
}

/// Scales `shares` to a sum of 1, but holds each at its floor or above.
void scale_above_floors(std::vector<double>& shares, const std::vector<double>& even) {
  std::vector<bool> held(shares.size());
  for (bool settled = false; !settled;) {
    double left = 1;
    double free = 0;
    for (std::size_t a = 0; a < shares.size(); ++a) {
      if (held[a]) left -= shares[a];
      if (!held[a]) free += shares[a];
    }
    settled = true;
    for (std::size_t a = 0; a < shares.size(); ++a) {
      if (held[a]) continue;
      shares[a] *= left / free;
      if (shares[a] >= kLeastOfEvenShare * even[a]) continue;
      shares[a] = kLeastOfEvenShare * even[a];
      held[a] = true;
      settled = false;
    }
  }
}

/// Calls visit(window, member, part) for the parts of each window that its two nearest members
/// have.
template <class Visit>
void for_each_part(const std::vector<std::size_t>& members, Visit visit) {
  visit(0, 0, 1.0);
  for (std::size_t i = 1; i < members.size(); ++i) {
    for (std::size_t window = members[i - 1] + 1; window <= members[i]; ++window) {
      const double t = static_cast<double>(window - members[i - 1]) /
                       static_cast<double>(members[i] - members[i - 1]);
      visit(window, i - 1, 1 - t);
      visit(window, i, t);
    }
  }
}

}  // namespace

Roster::Roster(std::size_t windows, std::size_t most) : shares(std::min(windows, most)) {
  for (std::size_t i = 0; i < shares.size(); ++i)
    members.push_back(i * (windows - 1) / (shares.size() - 1));
  for_each_part(members, [&](std::size_t, std::size_t member, double part) {
    shares[member] += part / static_cast<double>(windows);
  });
}

void add_links(const double* weights, const std::vector<double>& shares, double* scratch,
               double* links) {
  double* const root = scratch + shares.size() * kTileSamples;
  invert_mixture(weights, shares, root);
  for (std::size_t j = 0; j < kTileSamples; ++j) root[j] = std::sqrt(root[j]);
  for (std::size_t at = 0; at < shares.size() * kTileSamples; at += kTileSamples) {
    for (std::size_t j = 0; j < kTileSamples; ++j) scratch[at + j] = weights[at + j] * root[j];
  }
  tile_kernels().products(scratch, shares.size(), scratch, shares.size(), links);
}

Outlook outlook_of(Digest digest, const Roster& roster, const std::vector<double>& inefficiencies,
                   Watch& watch) {
  const std::vector<double>& even = roster.shares;
  normalise_digest(digest);
  std::vector<double> shares = even;
  std::vector<double> best = even;
  double least = kInfinity;
  double variance = 0;
  for (int round = 0; round <= kShareRounds; ++round) {
    watch.poll();
    const std::vector<double> parts = influence_variances(digest, shares);
    double independent = 0;
    double correlated = 0;
    for (std::size_t a = 0; a < shares.size(); ++a) {
      independent += shares[a] * parts[a];
      correlated += shares[a] * parts[a] * inefficiencies[a];
    }
    if (round == 0) {
      // On all the states, the sum is the resistance between the ends, less 1 / s for each.
      const double exact = digest.links.empty() ? independent
                                                : potentials_of(digest.links, even).back() -
                                                      1 / even.front() - 1 / even.back();
      variance = std::max(0.0, exact) * (independent > 0 ? correlated / independent : 1);
    }
    if (!(correlated > 0 && correlated < least)) break;
    least = correlated;
    best = shares;
    // If no window's samples told of another's, this would reach the optimum at once.
    for (std::size_t a = 0; a < shares.size(); ++a)
      shares[a] *= std::sqrt(parts[a] * inefficiencies[a] / correlated);
    scale_above_floors(shares, even);
  }

  std::vector<double> each(roster.members.back() + 1);
  for_each_part(roster.members, [&](std::size_t window, std::size_t member, double part) {
    each[window] += part * best[member] / (even[member] * static_cast<double>(each.size()));
  });
  return {variance < 1e-10 / kNoLink ? variance : kInfinity, std::move(each)};
}

}  // namespace finrelax::detail
