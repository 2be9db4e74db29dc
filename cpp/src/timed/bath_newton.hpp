// The optimum under a heat bath, for given holds. docs/timed.md has the equations.
#pragma once

#include <cstddef>
#include <vector>

#include "timed/bath.hpp"

namespace finrelax::detail::timed {

/// Newton's method on the optimality conditions. A state's unknowns are y_j = log(rho / target) at
/// the start of each hold j, and at the final quench. Its probabilities are in units of its mass.
/// Below, t = exp(y), k is a hold's kept share, and a prime marks the next stage.
///
/// A *pinned* path must end on its far end, so it has no final quench: the last y is 0. Its states
/// are given by their log-ratios to the one equilibrium that would arrive there if it were held
/// throughout. Unlike those to the end itself, these have no limit at which the path is singular.
class BathNewton {
 public:
  /// `mass` and `ratio` are as in kernels::Newton, and must outlive the solver.
  /// \throws TooLargeError
  BathNewton(const double* mass, const double* ratio, Index states, Index n, bool pinned,
             Watch& watch);

  /// Solves for holds of these lengths, in units of 1 / rate, from the last solution if there is
  /// one. Returns whether it converged.
  bool solve(const VectorXd& lengths);
  /// Makes the next solve start from scratch.
  void forget() { solved_ = false; }

  /// The n + 1 steps' dissipation.
  [[nodiscard]] VectorXd steps() const;
  /// The derivatives of the least work by the logs of the holds.
  [[nodiscard]] VectorXd by_holds() const;
  /// log(target / mass), with a column for each hold.
  [[nodiscard]] MatrixXd levels() const;
  /// Two columns: log(rho / mass) on arrival, and the same plus the log of d log(rho) / d
  /// log(final) there, at fixed multipliers.
  [[nodiscard]] MatrixXd arrival_levels() const;

  int iterations = 0;

 private:
  struct Stage {
    double y;
    double excess;      ///< t - 1
    double per_after;   ///< target / rho' = 1 / (k t + 1 - k)
    double drop;        ///< rho / rho'
    double fall;        ///< Its log.
    double rho;         ///< At the start of the hold.
    double flow;        ///< rho - rho'
    double compliance;  ///< d fall / dJ, where J = rho (1 + k t) dy.
    double defect;      ///< Of the condition that joins this stage to the next.
  };
  struct Chain {
    double gap;        ///< What the falls and the last y lack of the state's whole fall.
    double stiffness;  ///< 1 / the sum of the compliances
  };

  [[nodiscard]] Stage* stages(Index x) { return &stages_[static_cast<std::size_t>(x * (n_ + 1))]; }
  [[nodiscard]] const Stage* stages(Index x) const {
    return &stages_[static_cast<std::size_t>(x * (n_ + 1))];
  }
  template <class Visit>
  void for_each_state(Visit visit) const {
    for (Index x = 0, unwatched = 0; x < states_; ++x) {
      unwatched += n_ + 1;
      if (unwatched > 20'000) {
        watch_.poll();
        unwatched = 0;
      }
      visit(x);
    }
  }

  void start();
  void start_rising(Stage* stage, double ratio, double total) const;
  void start_falling(Stage* stage, Index last, double y) const;
  void start_pinned(Stage* stage, double ratio, double total) const;

  [[nodiscard]] double find_falls(Stage* stage, double ratio) const;
  void find_probabilities(Stage* stage, double ratio) const;
  void linearise();
  template <bool kWithDefects, class Visit>
  void respond(Index x, const VectorXd& shifts, Visit visit) const;
  template <bool kWithDefects>
  [[nodiscard]] VectorXd flow_change(const VectorXd& shifts) const;
  [[nodiscard]] VectorXd balance(double tolerance) const;
  double move(const VectorXd& shifts, double share);
  bool iterate(int caution);

  const double* mass_;
  const double* ratio_;
  Index states_;
  Index n_;
  bool pinned_;
  Watch& watch_;
  bool solved_ = false;
  std::vector<BathHold> holds_;  ///< The last is the full relaxation.
  BathHold whole_{1};            ///< All the holds as one.
  std::vector<Stage> stages_;
  std::vector<Chain> chains_;
  VectorXd shrinkage_;  ///< Each hold as it was asked for, over that solved.
  VectorXd multipliers_;
  VectorXd flows_;        ///< The net flow of each hold, which is 0 once the targets sum to 1.
  VectorXd compliances_;  ///< Their derivatives, were the states near equilibrium.
};

}  // namespace finrelax::detail::timed
