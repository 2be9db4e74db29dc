// The local minima with one number of members, and the starts that lead to them.
#pragma once

#include <cstddef>
#include <limits>
#include <vector>

#include "control/descent.hpp"
#include "control/pool.hpp"

namespace finrelax::detail::control {

/// Replaces `best` if `found` is a clear gain, or is as good and has converged.
bool keep_better(Minimum& best, Minimum found);

/// Descends, and puts idle members back to work.
Minimum settle(Objective& objective, KnobChain start, Stop stop = {});

/// Spreads `n` members along a chain of no more than that, and settles them.
Minimum stretch(Objective& objective, const KnobChain& chain, Index n);

/// When a survey stops trying random starts.
struct Allowance {
  static constexpr std::size_t kEndless = std::numeric_limits<std::size_t>::max();

  std::size_t starts = kEndless;  ///< In all.
  std::size_t idle = kEndless;    ///< In a row that bring no gain.
  double effort = kInfinity;      ///< See Objective::effort.
  std::size_t minima = kEndless;  ///< It stops once it knows so many.
  Index draws = 0;                ///< How many members the pool draws for every few starts.
};

class Survey {
 public:
  /// The objective and the pool must outlive it.
  Survey(Objective& objective, Pool& pool, Index n, const Allowance& allowance);

  std::vector<KnobChain> minima;  ///< The distinct ones, roughly converged, best first.
  Minimum best;                   ///< Fully converged, if any descent was.

  /// Descends from a chain of at most n members. It skips an empty one.
  void follow(const MatrixXd& eta);

  /// Takes note of where a descent with n members ended.
  void record(Minimum rough);

  /// Follows the best minima with n - 1 members, each with a member doubled.
  void grow(const std::vector<KnobChain>& shorter);

  /// Follows random starts.
  void explore();

 private:
  [[nodiscard]] bool has_time() const { return objective_.effort < deadline_; }

  Objective& objective_;
  Pool& pool_;
  Index n_;
  Allowance allowance_;
  double deadline_;
};

}  // namespace finrelax::detail::control
