// What one problem's last hold must end in: a whole distribution, or the means of observables.
#pragma once

#include <string>

#include "timed/course.hpp"

namespace finrelax::detail::timed {

/// \throws std::invalid_argument unless the two arguments, which may be absent, suit the batch.
void check_target_shape(const Array& target, const Array& observables, const TimedBatch& batch);

/// Some means that the arrival must have. For a whole distribution they are its probabilities.
struct Target {
  /// Reads the task's row of `given`. Its course must have its ends.
  /// \throws std::invalid_argument if it is bad, or is known to be out of reach in `duration`.
  Target(const Task& task, const Array& given, const Array& observables, double duration);

  /// A column for each observable, or none for a whole distribution. Each is scaled to run from 0
  /// to 1, in the direction that puts its wanted mean nearer to 0, where a double has more digits.
  MatrixXd features;
  VectorXd wanted;
  /// The energies of the distribution with those means that is nearest to the final end.
  VectorXd aim;

  [[nodiscard]] bool is_whole() const { return features.size() == 0; }
  [[nodiscard]] VectorXd means(const Column& rho) const;
  /// The derivative of weights . means by rho.
  [[nodiscard]] VectorXd by_states(const VectorXd& weights) const;

  /// The largest miss of a mean, as a multiple of what is promised.
  [[nodiscard]] double miss(const Column& rho) const;
  [[nodiscard]] bool is_met(const Column& rho) const { return miss(rho) <= 1; }

  /// \throws std::invalid_argument, which says how close `rho` came.
  [[noreturn]] void refuse_miss(const Column& rho, bool has_controls) const;

 private:
  /// Each returns the log of the largest share of the initial end that can be left on arrival.
  double read_distribution();
  double read_means(const Array& observables);

  void forbid_beyond_edges(const MatrixXd& values, const VectorXd& means);
  [[nodiscard]] std::string name(Index entry = -1) const;
  [[nodiscard]] std::string cannot_be_met() const;

  const Task& task_;
  Array given_;
  double duration_;
  VectorXd units_;       ///< What a feature of 1 stands for, with its sign.
  VectorXd tolerances_;  ///< The misses that are promised.
};

}  // namespace finrelax::detail::timed
