// Each sample's log-weight between the windows, interpolated from its values in the nearest four.
// That is exact for energies linear in the coupling, and far closer than interpolating the
// divergences themselves.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "simulation/couplings.hpp"
#include "simulation/samples.hpp"

namespace finrelax::detail {

/// Stands for minus infinity in sums. A divergence past kEndless can only have come from it.
inline constexpr double kForbidden = -1e200;
inline constexpr double kEndless = 1e130;

class Interpolant {
 public:
  /// The best curve, or a rival whose results show how far that can be trusted.
  enum class Curve : std::uint8_t { best, rival };

  /// The samples are weighed. `path` must outlive this.
  Interpolant(const Samples& samples, const Couplings& path);

  /// A row of finite log-weights for each position, each up to a constant. It uses two more rows.
  void fill(const Tile& tile, const std::vector<double>& positions, Curve curve, double* out) const;

 private:
  /// The second divided differences of a tile's log-weights at a smooth window.
  void curvatures(const Tile& tile, std::size_t window, double* out) const;
  /// Two rows: how far the log-weights sag below the chord, over t (1 - t), at each end of a
  /// segment.
  void sags(const Tile& tile, std::size_t segment, Curve curve, double* out) const;

  const Couplings& path_;
  /// The part of each window's curvatures that all its samples share, which changes no weight.
  std::vector<double> common_;
};

}  // namespace finrelax::detail
