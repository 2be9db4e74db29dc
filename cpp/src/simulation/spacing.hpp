// The best places for n intermediaries along a path of windows.
#pragma once

#include <cstddef>
#include <vector>

#include "simulation/costs.hpp"
#include "simulation/couplings.hpp"

namespace finrelax::detail {

/// The sizes of the steps between knots that divide a path finely, with the windows among them.
class PathMesh {
 public:
  /// \throws std::invalid_argument if two successive windows have nothing in common.
  PathMesh(const WindowPath& path, const Couplings& couplings, finrelax::Objective objective,
           const Team& team);

  /// The thermodynamic length. Many steps dissipate its square over twice their number.
  [[nodiscard]] double length() const { return along_.back(); }
  /// The n + 2 positions of the least cost. They include the inner windows `kept`, which are in
  /// order and at most n.
  [[nodiscard]] std::vector<double> best_positions(std::size_t n, StepCost cost,
                                                   const std::vector<std::size_t>& kept,
                                                   Watch& watch) const;
  /// An estimate of the size of each step between `positions`, with no pass over the samples.
  [[nodiscard]] std::vector<double> sizes(const std::vector<double>& positions) const;

 private:
  /// A point between two knots.
  struct Place {
    double along;
    std::size_t knot;
    double t;
  };

  /// A point in a closed segment goes to its nearer end.
  [[nodiscard]] Place place(double along) const;
  [[nodiscard]] double size(const Place& a, const Place& b) const;
  /// Points evenly apart in length, but that they include the knots `kept` and, if there are
  /// enough, the ends of closed segments.
  [[nodiscard]] std::vector<double> even_points(std::size_t n,
                                                const std::vector<std::size_t>& kept) const;
  /// Moves all the points at once, by ever smaller steps, and returns the chain's cost. Those at
  /// the knots `kept` stay.
  double refine(std::vector<double>& points, StepCost cost, const std::vector<std::size_t>& kept,
                Watch& watch) const;

  std::vector<double> along_;  ///< The length up to each knot.
  std::vector<double> knots_;  ///< Positions.
  std::vector<double> sizes_;
  std::vector<bool> closed_;  ///< Whether the interval after each is a closed segment.
  /// The root of a step's size over its length, which is nearly constant and so interpolates well.
  std::vector<double> rates_;
};

}  // namespace finrelax::detail
