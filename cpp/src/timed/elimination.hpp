// Sparse linear equations of Markov chains, solved without a subtraction.
#pragma once

#include <Eigen/Core>
#include <cstddef>
#include <cstdint>
#include <mutex>
#include <vector>

#include "finrelax/timed.hpp"
#include "platform/threads.hpp"

namespace finrelax::detail::timed {

using Eigen::ArrayXd;
using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

/// The order in which a network's states are eliminated, and the links that this creates. The last
/// states end up linked to most of one another. They form the core, which is treated as dense.
class StateElimination {
 public:
  /// The most links that an elimination may leave.
  static constexpr double kMostLinks = 1e8;

  /// Finds the order and counts the links. `rates` must outlive it.
  StateElimination(const Rates& rates, Watch& watch);

  /// The links left. This and the costs are infinite past the limit.
  double links = 0;
  /// What Factors take, in multiplications of scattered entries.
  double cost_to_factorise = 0;
  double cost_to_solve = 0;

 private:
  friend class Factors;
  using Place = std::uint32_t;

  /// The links of each state to later ones, which are stored only if some Factors need them.
  struct Pattern {
    std::vector<Place> later;       ///< The far end of each link, in the order of elimination.
    std::vector<Place> owner;       ///< The turn of each link's near end.
    std::vector<Place> arriving;    ///< Those from outside the core, by the turn of their far end.
    std::vector<Place> edge_links;  ///< The link that each edge starts as.
  };

  template <class Visit>
  bool for_each_link(Watch& watch, Visit visit) const;
  void choose_core();
  const Pattern& pattern(Watch& watch) const;

  const Rates& rates_;
  std::vector<Place> state_;  ///< The state whose turn is k.
  std::vector<Place> turn_;   ///< The inverse.
  std::vector<Place> first_;  ///< Turn k owns the links from first_[k] to first_[k + 1].
  Place core_ = 0;            ///< From this turn on, a state links to every later one.
  mutable std::mutex mutex_;
  mutable Pattern pattern_;
};

/// The LU factors of the matrix A for which (A w)[x] is what leaves x less what arrives there, when
/// w[x] * forward[e] flows along each edge e from x, w[y] * backward[e] flows back, and
/// w[x] * loss[x] leaves the network.
///
/// As in the algorithm of Grassmann, Taksar and Heyman, a pivot is the sum of what leaves its
/// state. So every entry keeps its relative accuracy, however stiff the rates.
class Factors {
 public:
  /// \throws TooLargeError if the elimination is past its limit.
  void factorise(const StateElimination& elimination, const ArrayXd& forward,
                 const ArrayXd& backward, ArrayXd loss, Watch& watch);

  /// Replaces A by the symmetric matrix that a diagonal scaling makes of it, given detailed
  /// balance.
  void symmetrise();

  /// In place.
  void solve(double* values) const { sweep(out_.data(), in_.data(), values); }
  void solve_transposed(double* values) const { sweep(in_.data(), out_.data(), values); }

 private:
  void add_core_detours(Index k, bool is_symmetric, ArrayXd& loss);
  void sweep(const double* down, const double* up, double* values) const;
  void sweep_core(const double* down, const double* up, double* values) const;

  const StateElimination* elimination_ = nullptr;
  ArrayXd inverse_pivots_;  ///< By turn.
  ArrayXd out_;             ///< For each link, the chance that its near end leaves by it.
  ArrayXd in_;  ///< For each link, the rate from its far end, over the near end's pivot.
  mutable VectorXd core_values_;  ///< Scratch, so a Factors serves one thread.
};

}  // namespace finrelax::detail::timed
