// The problems that the first few controls pose. Each is held in the next, as each chain is in the
// next longer one. Comparing them all makes sure that a further control or member never adds work.
#pragma once

#include <array>
#include <map>
#include <optional>
#include <vector>

#include "control/search.hpp"

namespace finrelax::detail::control {

class Nest {
 public:
  struct Solution : Minimum {
    Index controls = 0;  ///< How many it uses. The others are at 0.
    MatrixXd theta;      ///< The parameters of all the controls, a column for each member.
  };

  /// The arguments must outlive the nest.
  Nest(const Ends& ends, const Knobs& knobs, double beta, const Team& team)
      : ends_(ends), knobs_(knobs), beta_(beta), team_(team) {}

  /// The best chain of `n` > 0 members. `start` has parameters to descend from too, or is empty.
  Solution solve(Index n, std::optional<std::size_t> restarts, const std::vector<double>& start);

  /// What a solution's eta refers to. It lasts until the next call.
  const Family& family(const Solution& solution) { return level(solution.controls).family; }

 private:
  struct Level {
    Level(const Ends& ends, const Knobs& knobs, double beta, const Team& team)
        : family(ends, knobs, beta, team), objective(ends, family, team) {}

    Family family;
    Objective objective;
  };

  /// The problem of the first `count` controls. Only one is kept, as it costs far less to build
  /// than to search.
  Level& level(Index count);

  /// As `search_rungs`, with the first `count` controls.
  std::map<Index, Solution> solve_level(Index count, Index rungs, Index n,
                                        std::optional<std::size_t> restarts);
  Solution solution_of(Minimum minimum, Index count);
  /// Descends from `theta` with the first `count` controls, and keeps the better result.
  void try_also(const MatrixXd& theta, Index count, Solution& best);

  const Ends& ends_;
  const Knobs& knobs_;
  double beta_;
  const Team& team_;
  std::array<std::ptrdiff_t, 2> shape_{};
  std::optional<Level> level_;
};

}  // namespace finrelax::detail::control
