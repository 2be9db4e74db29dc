// The rates of jumps under given energies, and one short step of time.
#pragma once

#include "timed/elimination.hpp"

namespace finrelax::detail::timed {

/// One number for each state: a vector, or a column of a matrix.
using Column = Eigen::Ref<const VectorXd>;

/// What all problems of a call share. `rates` must outlive it.
struct JumpNetwork {
  JumpNetwork(const Rates& rates, Rule jump_rule, Watch& watch)
      : edges(rates.edges()),
        states(static_cast<Index>(rates.states())),
        size(static_cast<Index>(edges.size())),
        rule(jump_rule),
        elimination(rates, watch) {}

  /// Calls visit(e, from, to) for each edge.
  template <class Visit>
  void for_each_edge(Visit visit) const {
    for (Index e = 0; e < size; ++e)
      visit(e, static_cast<Index>(edges[e].from), static_cast<Index>(edges[e].to));
  }

  const std::vector<Edge>& edges;
  Index states;
  Index size;  ///< The number of edges.
  Rule rule;
  StateElimination elimination;
};

/// The rate of each jump, times a span of time, times the `scale` of the state that it leaves.
/// The scales keep these within a double, whatever the energies.
struct JumpFlows {
  /// The energies are in kT, and may be plus infinity.
  void set(const JumpNetwork& network, const Column& energies, double time);

  /// The largest total rate out of a state, times the span.
  [[nodiscard]] double fastest_exit(const JumpNetwork& network) const;

  ArrayXd forward;
  ArrayXd backward;
  ArrayXd scale;
};

/// One step R of Euler's method for the generator L: (I - hL)^-1, or I + hL if it is explicit.
/// Either is a stochastic matrix with its spectrum in [0, 1], the latter if 2h is below every
/// state's lifetime.
class EulerStep {
 public:
  void set(const JumpNetwork& network, const Column& energies, double time, bool is_explicit,
           Watch& watch);

  /// Sets `out` to R `in`, and `source` to what the flows multiply during the step.
  void apply(const VectorXd& in, VectorXd& out, Eigen::Ref<VectorXd> source) const;

  /// Sets `out` to R^T `in`.
  void apply_transposed(const VectorXd& in, VectorXd& out) const;

  [[nodiscard]] const JumpFlows& flows() const { return flows_; }

 private:
  const JumpNetwork* network_ = nullptr;
  bool explicit_ = false;
  JumpFlows flows_;
  Factors factors_;
};

/// The slowest relaxation time among the states of finite energy.
double relaxation_time(const JumpNetwork& network, const Column& energies, Watch& watch);

}  // namespace finrelax::detail::timed
