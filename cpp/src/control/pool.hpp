// A stock of members of the family, from which new starts are put together.
//
// In a cold landscape most members have all their mass on one state, and feel no gradient. The
// useful ones, in which a few states coexist, lie in layers too thin for a blind draw of eta to
// hit. But those layers fill the space of the means mu, so the pool draws most of its members
// there.
#pragma once

#include <random>
#include <vector>

#include "control/objective.hpp"

namespace finrelax::detail::control {

/// Whether member `i` of `members` is far from every one of `others`.
bool is_novel(const Members& members, Index i, const Members& others);

/// Adds the eta, psi and mean of `more`.
void append(Members& members, const Members& more);

/// Every pool draws the same random numbers, so a call always gives the same answer.
class Pool {
 public:
  // NOLINTNEXTLINE(bugprone-random-generator-seed): results must be repeatable.
  explicit Pool(Objective& objective) : objective_(objective) {}

  /// Stocks the members of a minimum, and steers later routes away from them.
  void add(const Members& minimum);

  /// Lets routes pass near the earlier minima and routes again.
  void forget_visits() { visited_ = {}; }

  /// Draws `count` new members. Then ranks all by the cheapest chain of `n` through each, and drops
  /// the worst and the duplicates.
  void renew(Index count, Index n);

  /// After `renew`: the cheapest chain of at most n. It is empty if the pool is.
  [[nodiscard]] MatrixXd best_route() const;

  /// After `renew`: the cheapest chain through a member that is far from all those visited. It is
  /// empty if there is no such member.
  MatrixXd new_route();

  /// A random number from 0 to count - 1.
  Index below(Index count) { return static_cast<Index>(random_() % count); }

 private:
  double uniform() { return static_cast<double>(random_() >> 11U) * 0x1p-53; }
  VectorXd state_by_rank(const ArrayXd& logs, double depth);
  VectorXd place_near(Index member);
  Members draw(Index parents);
  void find_routes(Index n);
  [[nodiscard]] Members route_through(Index member) const;

  Objective& objective_;
  Members stock_;    ///< Those that are ranked come first, best first.
  Members visited_;  ///< The members of the minima and routes so far.
  MatrixXd steps_;   ///< (a, b): D(a || b), for each two that are ranked.
  MatrixXd before_;  ///< (a, i): the least cost from `initial` to a, with i members between.
  MatrixXd after_;   ///< (a, i): the same from a to `final`.
  std::mt19937_64 random_;
};

}  // namespace finrelax::detail::control
