// From a pair of ends to the heat bath's Newton iteration, and back to a course.
#pragma once

#include <vector>

#include "input/view_pairs.hpp"
#include "solver/nodes.hpp"
#include "timed/bath_newton.hpp"
#include "timed/means.hpp"

namespace finrelax::detail::timed {

/// Newton's method on the nodes of one problem. See BathNewton for `pinned`.
class BathPath {
 public:
  /// \throws std::invalid_argument for bad ends.
  BathPath(const Task& task, const Pairs& pairs, std::size_t problem, Route route, bool pinned);

  [[nodiscard]] BathNewton& newton() { return newton_; }
  [[nodiscard]] double log_sum_ratio() const { return nodes_.reader().log_sum_ratio(); }

  /// The least work for holds of these lengths, or infinity.
  double work(const VectorXd& lengths);
  /// Where the last solve arrives.
  [[nodiscard]] Response response();
  /// Fills the task's course, in kT / `beta`, from the last solve. That was for the course's holds.
  void write(double beta);

 private:
  void relax_block(const std::vector<BathHold>& holds, double beta, Index first, Index count);

  const Task& task_;
  Workspace workspace_;
  Nodes nodes_;
  BathNewton newton_;
};

/// A path from the course's initial end to other energies than the batch's.
class SidePath {
 public:
  SidePath(const Task& task, const VectorXd& energies, Route route, bool pinned);

  [[nodiscard]] BathPath& path() { return path_; }

 private:
  VectorXd initial_;
  VectorXd final_;
  ViewPairs pairs_;
  BathPath path_;
};

}  // namespace finrelax::detail::timed
