// The states along the path, where all that is known is the thermodynamic length of each segment.
//
// Two states a length d apart are taken to differ as Gaussians that are d deviations apart. To that
// the model adds what the samples show besides: how the length is spread within each segment, the
// angle at each corner, and the skew that makes a step dissipate more one way than the other.
#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "simulation/couplings.hpp"
#include "simulation/path.hpp"

namespace finrelax::detail {

/// What the samples of its two windows say of a segment.
struct Segment {
  /// The standard deviation of dH/dt in each, with t from 0 to 1 along the segment. Where the
  /// overlap is known only their ratio counts.
  double spread_before = 0;
  double spread_after = 0;
  double skewness = 0;  ///< Of dH/dt.
  /// The correlation, in the first window, of dH/dt along this segment and along the one before.
  double cosine = 1;

  struct Measured {
    double overlap;
    double divergence;
  };
  /// If energies gave them, these set the length and the skewness.
  std::optional<Measured> measured;
};

class LengthPath final : public WindowPath {
 public:
  LengthPath(const std::vector<Segment>& segments, const Couplings& couplings);

  /// The relative error that sampling gives to any work.
  double sampling_error = 0;

  [[nodiscard]] Numbers lengths(const Numbers& positions, const Team& team) const override;
  [[nodiscard]] Numbers steps(const Numbers& positions, const Team& team) const override;
  [[nodiscard]] Numbers overlaps(const Numbers& positions, const Team& team) const override;
  [[nodiscard]] Numbers all_steps(const Numbers& positions, const Team& team) const override;
  [[nodiscard]] Numbers all_overlaps(const Numbers& positions, const Team& team) const override;
  [[nodiscard]] Forecast forecast(const Numbers& positions, const Roster& roster,
                                  const Team& team) const override;

 private:
  /// Sums from the start of the path up to some position.
  struct Mark {
    double length = 0;
    double skew = 0;   ///< The integral of skewness / 6 over the length.
    double walls = 0;  ///< How many segments have an infinite divergence.
  };
  /// Along a segment, spread^power is linear.
  struct Shape {
    double power;
    double growth;  ///< The log of the spread after it over that before.
  };
  struct Corner {
    double length;
    double cosine;
  };

  [[nodiscard]] std::vector<Mark> marks(const Numbers& positions) const;
  [[nodiscard]] double distance(const Mark& a, const Mark& b) const;
  [[nodiscard]] double divergence(const Mark& a, const Mark& b) const;

  std::vector<Mark> windows_;
  std::vector<Shape> shapes_;
  std::vector<Corner> corners_;
};

}  // namespace finrelax::detail
