#include "simulation/weighed_path.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace finrelax::detail {
namespace {

/// This many samples of each window, evenly apart in time, find the shares to a few percent.
constexpr std::size_t kDigestOfAWindow = 256;

/// D(a‖b), from the mean of log a - log b under a, and the ratio of b's total to a's.
double divergence_of(double mean, double ratio) {
  return mean > kEndless ? kInfinity : std::max(0.0, mean + std::log(ratio));
}

/// Adds the sum of each row to `sums`, by way of a spare row.
void add_row_sums(const double* rows, std::size_t count, double* spare, double* sums) {
  std::fill_n(spare, kTileSamples, 1.0);
  tile_kernels().products(spare, 1, rows, count, sums);
}

/// Writes the inverse of each probability.
void invert_weights(const double* weights, const std::vector<double>& totals, double* out) {
  for (std::size_t i = 0; i < totals.size(); ++i)
    tile_kernels().invert(weights + i * kTileSamples, 1 / totals[i], out + i * kTileSamples);
}

}  // namespace

double* WeighedPath::weigh(const Tile& tile, const Numbers& positions, Curve curve,
                           double* logs) const {
  double* const weights = logs + (positions.size() + 2) * kTileSamples;
  interpolant_.fill(tile, positions, curve, logs);
  tile_kernels().exp(logs, positions.size(), kNegligibleLogWeight, weights);
  return weights;
}

std::vector<double> WeighedPath::lengths(const Numbers& positions, const Team& team) const {
  const std::size_t count = positions.size();
  const auto add = [&](const Tile& tile, double* roots, double* sums) {
    interpolant_.fill(tile, positions, Curve::best, roots);
    for (std::size_t j = 0; j < count * kTileSamples; ++j) roots[j] /= 2;
    tile_kernels().exp(roots, count, kNegligibleLogWeight, roots);
    for (std::size_t i = 0; i < count; ++i, roots += kTileSamples)
      tile_kernels().products(roots, 1, roots, i + 1 < count ? 2 : 1, sums + 2 * i);
  };
  const Numbers sums = mbar_.samples.sum(team, count + 2, 2 * count, add);
  Numbers lengths(count - 1);
  for (std::size_t i = 0; i + 1 < count; ++i) {
    const double affinity = sums[2 * i + 1] / std::sqrt(sums[2 * i] * sums[2 * i + 2]);
    lengths[i] = std::sqrt(-8 * std::log(std::min(affinity, 1.0)));
  }
  return lengths;
}

std::vector<double> WeighedPath::all_overlaps(const Numbers& positions, const Team& team) const {
  const std::size_t count = positions.size();
  const Numbers totals = moments(positions, Curve::best, team).totals;
  const auto add = [&](const Tile& tile, double* inverses, double* sums) {
    invert_weights(weigh(tile, positions, Curve::best, inverses), totals, inverses);
    for (std::size_t b = 1; b < count; ++b)
      tile_kernels().overlaps(inverses + b * kTileSamples, inverses, b, sums + b * count);
  };
  Numbers table = mbar_.samples.sum(team, 2 * count + 2, count * count, add);
  for (std::size_t b = 0; b < count; ++b) {
    table[b * count + b] = 1;
    for (std::size_t a = 0; a < b; ++a)
      table[a * count + b] = table[b * count + a] = std::min(1.0, table[b * count + a]);
  }
  return table;
}

std::vector<double> WeighedPath::all_steps(const Numbers& positions, const Team& team) const {
  const std::size_t count = positions.size();
  const auto add = [&](const Tile& tile, double* logs, double* sums) {
    const double* const weights = weigh(tile, positions, Curve::best, logs);
    tile_kernels().products(weights, count, logs, count, sums);
    add_row_sums(weights, count, logs, sums + count * count);
  };
  const Numbers sums = mbar_.samples.sum(team, 2 * count + 2, count * (count + 1), add);
  const double* const totals = &sums[count * count];
  Numbers table(count * count);
  for (std::size_t a = 0; a < count; ++a) {
    for (std::size_t b = 0; b < count; ++b) {
      table[a * count + b] = divergence_of((sums[a * count + a] - sums[a * count + b]) / totals[a],
                                           totals[b] / totals[a]);
    }
  }
  return table;
}

WeighedPath::Moments WeighedPath::moments(const Numbers& positions, Curve curve,
                                          const Team& team) const {
  const std::size_t count = positions.size();
  const auto add = [&](const Tile& tile, double* logs, double* sums) {
    const double* const weights = weigh(tile, positions, curve, logs);
    for (std::size_t i = 0; i + 1 < count; ++i) {
      double* const row = logs + i * kTileSamples;
      for (std::size_t j = 0; j < kTileSamples; ++j) row[j] -= row[j + kTileSamples];
      tile_kernels().products(weights + i * kTileSamples, 1, row, 1, sums + count + i);
    }
    add_row_sums(weights, count, logs, sums);
  };
  const Numbers sums = mbar_.samples.sum(team, 2 * count + 2, 2 * count, add);
  Moments found{{sums.data(), sums.data() + count}, {}};
  for (std::size_t i = 0; i + 1 < count; ++i)
    found.steps.push_back(divergence_of(sums[count + i] / sums[i], sums[i + 1] / sums[i]));
  return found;
}

std::vector<double> WeighedPath::steps(const Numbers& positions, const Team& team) const {
  return moments(positions, Curve::best, team).steps;
}

Influences WeighedPath::work_influence(const Numbers& positions, const Moments& found,
                                       const Team& team) const {
  Numbers shifts;
  for (std::size_t i = 0; i < found.steps.size(); ++i)
    shifts.push_back(std::log(found.totals[i + 1] / found.totals[i]) - found.steps[i] - 1);
  // A step from p to q takes p (log(p / q) - D) + q - p from each sample.
  const auto influence = [&](const Tile& tile, const double*, double* y) {
    const double* log = y + kTileSamples;
    const double* weight = weigh(tile, positions, Curve::best, y + kTileSamples);
    std::fill_n(y, kTileSamples, 0.0);
    for (std::size_t i = 0; i < shifts.size(); ++i, log += kTileSamples, weight += kTileSamples) {
      const double from = 1 / found.totals[i];
      const double to = 1 / found.totals[i + 1];
      const double shift = shifts[i];
      for (std::size_t j = 0; j < kTileSamples; ++j) {
        y[j] += from * weight[j] * (log[j] - log[j + kTileSamples] + shift) +
                to * weight[j + kTileSamples];
      }
    }
  };
  return mbar_.influences(1, 2 * positions.size() + 2, influence, team);
}

Forecast WeighedPath::compare(const Numbers& positions, const Numbers& totals, const Roster& roster,
                              const Team& team) const {
  const Samples& samples = mbar_.samples;
  const std::size_t count = positions.size();
  const std::size_t members = roster.members.size();
  // Each window gives every stride-th sample to the digest.
  const auto stride_of = [&](std::size_t k) {
    return std::max<std::size_t>(1, divide_up(samples.counts[k], kDigestOfAWindow));
  };
  std::vector<std::size_t> first_kept = {0};
  for (std::size_t k = 0; k < samples.windows(); ++k)
    first_kept.push_back(first_kept.back() + divide_up(samples.counts[k], stride_of(k)));
  Forecast found;
  found.digest = Digest(members, first_kept.back());

  const auto add = [&](const Tile& tile, double* spare, double* sums) {
    double* const weights = weigh(tile, positions, Curve::best, spare);
    invert_weights(weights, totals, spare);
    for (const double* row = spare; row < spare + (count - 1) * kTileSamples; row += kTileSamples)
      tile_kernels().overlaps(row, row + kTileSamples, 1, sums++);
    if (members == 0) return;

    const std::size_t stride = stride_of(tile.window);
    const std::size_t before = tile.first - samples.starts[tile.window];
    for (std::size_t i = 0; i < members; ++i) {
      double* const row = weights + i * kTileSamples;
      const double* const own = weights + roster.members[i] * kTileSamples;
      const double scale = 1 / totals[roster.members[i]];
      for (std::size_t j = 0; j < kTileSamples; ++j) row[j] = own[j] * scale;
      std::size_t kept = divide_up(before, stride);
      for (std::size_t j = kept * stride - before; j < tile.size; j += stride, ++kept)
        found.digest.at(i, first_kept[tile.window] + kept) = row[j] * static_cast<double>(stride);
    }
    add_links(weights, roster.shares, spare, sums);
  };
  const Numbers sums = samples.sum(team, 2 * count + 2, count - 1 + members * members, add);
  for (std::size_t i = 0; i + 1 < count; ++i) found.overlaps.push_back(std::min(1.0, sums[i]));
  found.digest.links.assign(sums.data() + count - 1, sums.data() + sums.size());
  return found;
}

std::vector<double> WeighedPath::overlaps(const Numbers& positions, const Team& team) const {
  return compare(positions, moments(positions, Curve::best, team).totals, {}, team).overlaps;
}

Forecast WeighedPath::forecast(const Numbers& positions, const Roster& roster,
                               const Team& team) const {
  const Moments best = moments(positions, Curve::best, team);
  Forecast found = compare(positions, best.totals, roster, team);
  found.steps = best.steps;
  found.work_error = kInfinity;
  if (std::accumulate(best.steps.begin(), best.steps.end(), 0.0) == kInfinity) return found;
  found.work_error = timeline_.errors(work_influence(positions, best, team), team)[0].value;
  const auto whole = [](double position) { return position == std::floor(position); };
  if (std::all_of(positions.begin(), positions.end(), whole)) return found;

  // The rival's changes to the steps largely cancel, and the true errors might not.
  const Numbers rivals = moments(positions, Curve::rival, team).steps;
  double sum = 0;
  double squares = 0;
  for (std::size_t i = 0; i < rivals.size(); ++i) {
    const double change = std::min(best.steps[i], rivals[i] - best.steps[i]);
    sum += change;
    squares += change * change;
  }
  found.work_error = std::hypot(found.work_error, std::sqrt(sum * sum + squares));
  return found;
}

}  // namespace finrelax::detail
