// The shape of the path in lambda. Segment k runs straight from window k to window k + 1, and a
// position is a fractional index: 2.25 is a quarter of the way along segment 2.
#pragma once

#include <cstddef>
#include <optional>
#include <utility>
#include <vector>

#include "finrelax/view.hpp"

namespace finrelax::detail {

class Couplings {
 public:
  /// `lambdas` has a row for each window, or is empty for even steps from 0 to 1.
  /// \throws std::invalid_argument if it has not, or is not finite.
  Couplings(View lambdas, std::size_t windows);

  [[nodiscard]] std::size_t windows() const { return smooth_.size(); }
  [[nodiscard]] std::size_t components() const { return lambdas_.size() / windows(); }
  /// The positions of the windows themselves.
  [[nodiscard]] std::vector<double> own_positions() const;
  /// A row of lambdas for each position.
  [[nodiscard]] std::vector<double> at(const std::vector<double>& positions) const;

  /// How far one component moves along a segment.
  [[nodiscard]] double move(std::size_t segment, std::size_t component) const {
    return lambda(segment + 1, component) - lambda(segment, component);
  }
  /// A segment's length in lambda, over that of the longest.
  [[nodiscard]] double span(std::size_t segment) const { return spans_[segment]; }

  /// Whether a window has a segment on each side, and no corner between them.
  [[nodiscard]] bool smooth(std::size_t window) const {
    return window < windows() && smooth_[window];
  }
  /// The windows where a component starts, stops or turns, or the path bends by over 30 degrees.
  [[nodiscard]] const std::vector<std::size_t>& corners() const { return corners_; }
  /// Whether no window may lie inside a segment, because it would have two couplings partly on that
  /// no window of the run has so. Such a segment has cut a corner, and engines refuse its inside.
  [[nodiscard]] bool closed(std::size_t segment) const { return closed_[segment]; }
  /// A window that lies inside a segment which does not touch it, and that segment.
  [[nodiscard]] std::optional<std::pair<std::size_t, std::size_t>> misplaced() const;

 private:
  [[nodiscard]] double lambda(std::size_t window, std::size_t component) const {
    return lambdas_[window * components() + component];
  }
  [[nodiscard]] bool bends(std::size_t before, std::size_t after) const;
  void close_diagonals();

  std::vector<double> lambdas_;
  std::vector<bool> smooth_;
  std::vector<double> spans_;
  double longest_ = 0;
  std::vector<std::size_t> corners_;
  std::vector<bool> closed_;
};

}  // namespace finrelax::detail
