// The problems that the first few controls pose. Each is held in the next, so solving them in turn
// makes sure that a further control never adds to the work.
#pragma once

#include <array>
#include <optional>

#include "control/search.hpp"

namespace finrelax::detail::control {

class Nest {
 public:
  struct Solution : Minimum {
    Index controls = 0;  ///< How many it uses. The others are at 0.
  };

  /// The arguments must outlive the nest.
  Nest(const Ends& ends, const Knobs& controls, double beta, const Team& team)
      : ends_(ends), controls_(controls), beta_(beta), team_(team) {}

  /// The best chain of `n` > 0 members with the first `count` controls.
  Solution solve(Index count, Index n, std::optional<std::size_t> restarts);

  /// Descends from parameters of the first few controls, and keeps the better result.
  void descend_from(const MatrixXd& theta, Solution& best);

  /// The parameters of the first `count` controls, a column for each member.
  MatrixXd parameters(const Solution& solution, Index count);

  /// What a solution's eta refers to. It lasts until the next call.
  const Family& family(const Solution& solution) { return level(solution.controls).family; }

 private:
  struct Level {
    Level(const Ends& ends, const Knobs& controls, double beta, const Team& team)
        : family(ends, controls, beta, team), objective(ends, family, team) {}

    Family family;
    Objective objective;
  };

  /// Only one is kept, as it costs far less to build than to search.
  Level& level(Index count);

  const Ends& ends_;
  Knobs controls_;
  double beta_;
  const Team& team_;
  std::array<std::ptrdiff_t, 2> shape_{};
  std::optional<Level> level_;
};

}  // namespace finrelax::detail::control
