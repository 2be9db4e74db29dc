// One protocol with finite holds, worked on in the arrays of its result.
#pragma once

#include <cstddef>
#include <vector>

#include "control/ends.hpp"
#include "timed/batch.hpp"
#include "timed/motion.hpp"

namespace finrelax::detail::timed {

/// Until `publish`, energies and work are in kT, and a state is a cell: its energy includes minus
/// the log of its weight, and it has a probability and not a density.
struct Course {
  /// A problem's share of `output`.
  Course(const Output& output, std::size_t problem, std::size_t n, std::size_t states);

  Eigen::Map<MatrixXd> energies;       ///< A column for each end, and n between them.
  Eigen::Map<MatrixXd> distributions;  ///< The same.
  Eigen::Map<VectorXd> holds;          ///< n
  Eigen::Map<VectorXd> steps;          ///< n + 1
  double& work;
  double& free_energy_difference;
  bool& converged;
  int& iterations;

  [[nodiscard]] Index n() const { return holds.size(); }
  [[nodiscard]] Index states() const { return energies.rows(); }
  [[nodiscard]] auto intermediaries() { return energies.middleCols(1, n()); }
  /// The distribution when the time is up.
  [[nodiscard]] auto arrival() const { return distributions.col(n()); }

  /// Fills the first and last columns.
  void read_ends(const control::Ends& ends);
  /// Fills column `stage` with the equilibrium of energies whose free energy is 0.
  void set_end(Index stage, const Column& end);

  /// Gives each intermediary a free energy of 0, and fills the distributions, the steps and the
  /// work.
  double follow(Motion& motion);
  /// Fills the last step, from `arrival`, and the work.
  double relax();
  /// Fills the work, from the steps.
  double add_up();

  /// The work of the quench after hold `i`, counted from 1, in each state. It is 0 in a state that
  /// either side forbids.
  [[nodiscard]] ArrayXd quench(Index i) const;

  /// After `follow`: the derivatives of share * work + worth . arrival, by the intermediaries and
  /// by the logs of the holds.
  void retrace(Motion& motion, double share, VectorXd worth, MatrixXd& by_energies,
               VectorXd& by_holds) const;

  /// After `follow`: the variance of the work over single runs.
  [[nodiscard]] double variance(Motion& motion) const;

  /// Puts everything in the caller's terms: energies in kT / `beta`, and densities.
  void publish(const control::Ends& ends, double beta);
  /// Writes NaN everywhere.
  void give_up();
};

/// The arrays of a course that is no result.
class CourseStore {
 public:
  /// \throws TooLargeError
  CourseStore(std::size_t n, std::size_t states);

  [[nodiscard]] Course course();

 private:
  std::size_t n_;
  std::size_t states_;
  std::vector<double> numbers_;
  bool converged_ = false;
  int iterations_ = 0;
};

/// Shifts energies so that their free energy is 0.
void normalise_energies(Eigen::Ref<VectorXd> energies);

}  // namespace finrelax::detail::timed
