// Each sample's energy in its two neighbouring windows, over that in its own, in nats. A gap is NaN
// where it was not evaluated, and may be plus infinity.
#pragma once

#include <cstddef>
#include <vector>

#include "simulation/couplings.hpp"
#include "simulation/length_path.hpp"
#include "simulation/readings.hpp"

namespace finrelax::detail {

class NeighbourGaps {
 public:
  /// \throws std::invalid_argument for a stray NaN, or an energy that cannot be used.
  NeighbourGaps(const Readings& energies, Watch& watch);

  std::vector<double> back;
  std::vector<double> forward;

  /// Something like dH/dlambda for each sample, as `Timeline` takes it.
  [[nodiscard]] std::vector<double> slopes() const;
  /// Window k's energy for every sample.
  [[nodiscard]] std::vector<double> row(std::size_t k) const;
  /// The spreads and the cosine of each segment.
  [[nodiscard]] std::vector<Segment> segments(const Couplings& couplings) const;

 private:
  void refuse_strays(const Readings& energies, std::size_t own) const;
  [[nodiscard]] double spread(const std::vector<double>& gaps, std::size_t window) const;
  [[nodiscard]] double cosine(std::size_t window) const;

  std::vector<std::size_t> starts_;
};

}  // namespace finrelax::detail
