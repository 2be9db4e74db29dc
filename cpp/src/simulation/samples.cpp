#include "simulation/samples.hpp"

#include <algorithm>

#include "input/pairs.hpp"
#include "kernels/dispatch.hpp"

namespace finrelax::detail {

const kernels::TileTable& tile_kernels() { return FINRELAX_ACTIVE_KERNELS(kTileTable); }

Samples::Samples(const std::vector<std::size_t>& window_counts)
    : counts(window_counts), starts{0}, first_tiles_{0} {
  for (std::size_t k = 0; k < windows(); ++k) {
    if (counts[k] > 0) sampled.push_back(k);
    starts.push_back(starts.back() + counts[k]);
    first_tiles_.push_back(first_tiles_.back() + divide_up(counts[k], kTileSamples));
  }
  const std::size_t stride = windows() * kTileSamples;
  // The errors take as much again, and a few square tables.
  const std::size_t columns = first_tiles_.back() * kTileSamples + total() + 8 * windows();
  // Each window fills a tile at least, so thinning short ones would save nothing.
  const bool long_windows = first_tiles_.back() > 2 * sampled.size();
  check_memory(static_cast<double>(columns) * static_cast<double>(windows() * sizeof(double)),
               "weighing the samples",
               long_windows ? "thin them" : "use fewer windows, since it grows as their square");
  double* logs = logs_.reserve(first_tiles_.back() * stride);
  for (const std::size_t k : sampled) {
    for (std::size_t j = 0; j < counts[k]; j += kTileSamples, logs += stride)
      tiles.push_back({k, starts[k] + j, std::min(kTileSamples, counts[k] - j), logs});
    std::fill_n(tiles.back().logs, stride, -kInfinity);
  }
}

std::vector<double> Samples::row(std::size_t k) const {
  std::vector<double> values(total());
  for (const Tile& tile : tiles) std::copy_n(tile.row(k), tile.size, &values[tile.first]);
  return values;
}

std::vector<double> Samples::sum(
    const Team& team, std::size_t rows, std::size_t size,
    const std::function<void(const Tile&, double*, double*)>& body) const {
  constexpr std::size_t kRowsOfATask = 2048;
  const std::size_t grain = std::max<std::size_t>(4, kRowsOfATask / std::max(rows, windows()));
  const auto threads = static_cast<std::size_t>(team.threads);
  const std::size_t slots = size > 1U << 16U ? threads : 8 * threads;
  std::vector<double> sums(size);
  std::vector<std::vector<double>> parts(slots);
  std::vector<Buffer> scratch(threads);
  team.watch->poll();
  ordered_reduce(
      team, tiles.size(), grain, slots,
      [&](std::size_t begin, std::size_t end, std::size_t slot, std::size_t worker) {
        parts[slot].assign(size, 0.0);
        double* const room = scratch[worker].reserve(rows * kTileSamples);
        for (std::size_t t = begin; t < end; ++t) body(tiles[t], room, parts[slot].data());
      },
      [&](std::size_t slot) {
        for (std::size_t i = 0; i < size; ++i) sums[i] += parts[slot][i];
      });
  return sums;
}

double quantile_of(std::vector<double>& values, double share) {
  const auto at =
      values.begin() + static_cast<std::ptrdiff_t>(share * static_cast<double>(values.size()));
  std::nth_element(values.begin(), at, values.end());
  return *at;
}

}  // namespace finrelax::detail
