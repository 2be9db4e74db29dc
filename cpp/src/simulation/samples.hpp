// A number for each window and each sample, laid out for passes that stay in the cache.
#pragma once

#include <cstddef>
#include <functional>
#include <vector>

#include "platform/memory.hpp"
#include "platform/threads.hpp"
#include "simulation/tiles.hpp"

namespace finrelax::detail {

using kernels::kTileSamples;

const kernels::TileTable& tile_kernels();

/// Consecutive samples of one window.
struct Tile {
  std::size_t window;
  std::size_t first;  ///< Counted over all the windows.
  std::size_t size;   ///< Up to kTileSamples.
  /// A row of kTileSamples log-weights for each window. Those past `size` are minus infinity.
  double* logs;

  [[nodiscard]] double* row(std::size_t k) const { return logs + k * kTileSamples; }
};

class Samples {
 public:
  /// The log-weights are left for the caller to write, but for the padding.
  /// \throws TooLargeError
  explicit Samples(const std::vector<std::size_t>& window_counts);

  std::vector<std::size_t> counts;
  std::vector<std::size_t> starts;   ///< Each window's first sample, and then the total.
  std::vector<std::size_t> sampled;  ///< The windows that have samples.
  std::vector<Tile> tiles;

  [[nodiscard]] std::size_t windows() const { return counts.size(); }
  [[nodiscard]] std::size_t total() const { return starts.back(); }

  /// Window k's log-weights, for all the samples.
  [[nodiscard]] std::vector<double> row(std::size_t k) const;
  /// Window k's log-weight for sample j of window `own`.
  [[nodiscard]] double at(std::size_t k, std::size_t own, std::size_t j) const {
    return tiles[first_tiles_[own] + j / kTileSamples].row(k)[j % kTileSamples];
  }

  /// Calls body(tile, scratch, sums) on every tile, with `rows` rows of scratch, and returns the
  /// `size` sums. They do not depend on the threads.
  std::vector<double> sum(const Team& team, std::size_t rows, std::size_t size,
                          const std::function<void(const Tile&, double*, double*)>& body) const;

 private:
  std::vector<std::size_t> first_tiles_;
  Buffer logs_;
};

/// Reorders `values`, which are not empty. `share` is below 1.
double quantile_of(std::vector<double>& values, double share);
inline double median_of(std::vector<double>& values) { return quantile_of(values, 0.5); }

}  // namespace finrelax::detail
