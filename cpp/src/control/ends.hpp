// Distributions held whole in memory, and the writing of a path of them.
#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cstddef>

#include "control/strips.hpp"
#include "kernels/dispatch.hpp"
#include "platform/threads.hpp"
#include "solver/engine.hpp"

namespace finrelax::detail::control {

using Eigen::ArrayXd;
using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

/// The table that goes with active_kernels().
const kernels::StripTable& strip_kernels();

/// Calls visit(first, count) on strips that cover `states`, and stops if the user interrupts.
template <class Visit>
void for_each_strip(Index states, const Team& team, Visit visit) {
  constexpr auto kStates = static_cast<Index>(kernels::kStripStates);
  for (Index first = 0; first < states; first += kStates) {
    if (first / kStates % 32 == 31) team.watch->poll();
    visit(first, std::min(kStates, states - first));
  }
}

ArrayXd exponential(const ArrayXd& logs);

/// D(p || q) over padded arrays. The two logs may be relative to any common reference.
double divergence(const double* p, const double* q, const double* log_p, const double* log_q,
                  Index states, const Team& team);

/// One problem's ends, checked and normalised. The arrays are padded with empty states.
struct Ends {
  /// \throws std::invalid_argument
  Ends(const Pairs& pairs, std::size_t problem, const Team& team);

  Index states;
  ArrayXd log_initial;  ///< Of the density.
  ArrayXd log_final;
  ArrayXd log_weights;
  ArrayXd mass;          ///< The larger of each state's two probabilities.
  ArrayXd ratio;         ///< log(initial / final), to full relative accuracy.
  double available;      ///< D(initial || final).
  double log_sum_ratio;  ///< See Pairs.
};

/// Writes one problem's share of `request.output`, one distribution after another.
class PathWriter {
 public:
  PathWriter(const Request& request, std::size_t problem, const Ends& ends, double beta,
             const Team& team);

  /// Adds an intermediary. Pass `ratio`, the log of its ratio to `final`, if that is known better
  /// than a subtraction would give it: for all intermediaries, or for none.
  void add(const ArrayXd& log_density, const ArrayXd& ratio = {});

  /// Adds `final`, and the totals.
  void finish(int iterations, double residual, bool converged = true);

 private:
  const Request& request_;
  std::size_t problem_;
  const Ends& ends_;
  double beta_;
  const Team& team_;
  std::size_t steps_ = 0;
  ArrayXd last_mass_;
  ArrayXd last_log_;
  ArrayXd last_ratio_;
};

}  // namespace finrelax::detail::control
