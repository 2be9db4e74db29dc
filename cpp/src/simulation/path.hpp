// What the samples say of states anywhere along the path of the windows. Everything is in nats.
// Positions are as in couplings.hpp, and come in order.
#pragma once

#include <vector>

#include "platform/threads.hpp"
#include "simulation/rerun.hpp"

namespace finrelax::detail {

/// What a run at some positions would find.
struct Forecast {
  std::vector<double> steps;  ///< The divergences, which may be infinite.
  double work_error = 0;      ///< The standard error of their sum.
  std::vector<double> overlaps;
  Digest digest;
};

class WindowPath {
 public:
  WindowPath() = default;
  WindowPath(const WindowPath&) = delete;
  WindowPath& operator=(const WindowPath&) = delete;
  virtual ~WindowPath() = default;

  using Numbers = std::vector<double>;

  /// The thermodynamic length of each step, as sqrt(-8 log sum sqrt(p q)). It is exact for shifted
  /// Gaussians, and a few clashes cannot make it huge.
  [[nodiscard]] virtual Numbers lengths(const Numbers& positions, const Team& team) const = 0;
  /// The divergence of each step.
  [[nodiscard]] virtual Numbers steps(const Numbers& positions, const Team& team) const = 0;
  /// The sum of 2 p q / (p + q) for each step.
  [[nodiscard]] virtual Numbers overlaps(const Numbers& positions, const Team& team) const = 0;

  // The same between any two, at a * positions.size() + b.
  [[nodiscard]] virtual Numbers all_steps(const Numbers& positions, const Team& team) const = 0;
  [[nodiscard]] virtual Numbers all_overlaps(const Numbers& positions, const Team& team) const = 0;

  /// Its digest is of the roster's members, of which there may be none.
  [[nodiscard]] virtual Forecast forecast(const Numbers& positions, const Roster& roster,
                                          const Team& team) const = 0;
};

}  // namespace finrelax::detail
