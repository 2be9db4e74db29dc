// The states along the path as weights on the samples, where each has its energy in every window.
#pragma once

#include <vector>

#include "simulation/interpolant.hpp"
#include "simulation/mbar.hpp"
#include "simulation/path.hpp"

namespace finrelax::detail {

/// A weight below e^this is too small to tell from 0, even beside an infinite energy.
inline constexpr double kNegligibleLogWeight = -100;

class WeighedPath final : public WindowPath {
 public:
  /// All three must outlive the path.
  WeighedPath(const Mbar& mbar, const Timeline& timeline, const Couplings& couplings)
      : mbar_(mbar), timeline_(timeline), interpolant_(mbar.samples, couplings) {}

  [[nodiscard]] Numbers lengths(const Numbers& positions, const Team& team) const override;
  [[nodiscard]] Numbers steps(const Numbers& positions, const Team& team) const override;
  [[nodiscard]] Numbers overlaps(const Numbers& positions, const Team& team) const override;
  [[nodiscard]] Numbers all_steps(const Numbers& positions, const Team& team) const override;
  [[nodiscard]] Numbers all_overlaps(const Numbers& positions, const Team& team) const override;
  [[nodiscard]] Forecast forecast(const Numbers& positions, const Roster& roster,
                                  const Team& team) const override;

  /// The influence of the samples on the sum of the steps, which must be finite.
  [[nodiscard]] Influences work_influence(const Numbers& positions, const Team& team) const {
    return work_influence(positions, moments(positions, Curve::best, team), team);
  }

 private:
  using Curve = Interpolant::Curve;

  struct Moments {
    Numbers totals;  ///< Of each position's weights, as interpolated.
    Numbers steps;
  };

  /// Writes a row of log-weights for each position, and returns the rows of their weights, which
  /// start two rows later.
  double* weigh(const Tile& tile, const Numbers& positions, Curve curve, double* logs) const;
  [[nodiscard]] Moments moments(const Numbers& positions, Curve curve, const Team& team) const;
  [[nodiscard]] Influences work_influence(const Numbers& positions, const Moments& found,
                                          const Team& team) const;
  /// The overlaps and the digest, in one pass.
  [[nodiscard]] Forecast compare(const Numbers& positions, const Numbers& totals,
                                 const Roster& roster, const Team& team) const;

  const Mbar& mbar_;
  const Timeline& timeline_;
  Interpolant interpolant_;
};

}  // namespace finrelax::detail
