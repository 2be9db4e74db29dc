#include <algorithm>
#include <cmath>

#include "control/control.hpp"
#include "control/nest.hpp"
#include "kernels/dispatch.hpp"

namespace finrelax::detail::control {
namespace {

/// log(rho / final) for member `i` of a chain.
ArrayXd log_ratio(const Ends& ends, const Family& family, const Chain& chain, Index i) {
  if (family.size() == 0) return ArrayXd::Zero(ends.mass.size());
  ArrayXd ratio = ArrayXd::Constant(ends.mass.size(), -chain.psi[i]);
  const double peak = strip_kernels().tilt(family.strip(0, ratio.size()), chain.eta.col(i).data(),
                                           ratio.data(), ratio.data());
  if (peak < 1e-4) {
    // This close to `final`, the rounding of psi would show in the divergences.
    ArrayXd excess(ratio.size());
    active_kernels().map(kernels::Function::expm1, ratio.data(), excess.data(), ratio.size());
    ratio -= (exponential(ends.log_final + ends.log_weights) * excess).sum();
  }
  return ratio;
}

void solve_one(const Request& request, const Knobs& controls, const Starts& starts,
               std::size_t problem, const Team& team, double* parameters) {
  const auto n = static_cast<Index>(request.n);
  const Index count = controls.values.shape[0];
  const Ends ends(request.pairs, problem, team);
  PathWriter writer(request, problem, ends, team);
  if (n == 0) {
    writer.finish(0, 0);
    return;
  }
  Nest nest(ends, controls, request.options.beta, team);
  Nest::Solution found = nest.solve(count, n, starts.restarts);
  const std::size_t first = problem * request.n * static_cast<std::size_t>(count);
  if (starts.given != nullptr)
    nest.descend_from(Eigen::Map<const MatrixXd>(starts.given + first, count, n), found);

  Eigen::Map<MatrixXd> theta(parameters + first, count, n);
  theta = nest.parameters(found, count);
  const Chain& chain = found.chain;
  // Energies past about 1e13 kT leave rounding errors that hide the minimum, and past 1e15 kT the
  // distributions too.
  if (chain.cost == kInfinity || !theta.allFinite() ||
      !(chain.eta.cwiseProduct(chain.mean).array().abs() < 1e15).all()) {
    theta.setConstant(kNaN);
    writer.give_up(found.iterations);
    return;
  }
  const bool resolved = chain.noise <= std::max(1.0, ends.available + chain.cost) / 100;
  for (Index i = 0; i < n; ++i) {
    const ArrayXd ratio = log_ratio(ends, nest.family(found), chain, i);
    writer.add(ends.log_final + ratio, ratio);
  }
  writer.finish(found.iterations, found.residual, found.converged && resolved);
}

}  // namespace

void solve_controlled(const Request& request, const Knobs& controls, const Starts& starts,
                      double* parameters) {
  const Crew team(request.options);
  const auto problems = static_cast<std::size_t>(request.pairs.batch.size());
  const auto count = static_cast<std::size_t>(controls.values.shape[0]);
  const auto states = static_cast<double>(padded(request.pairs.states));
  const auto size = std::min(static_cast<double>(count), states);
  const double bytes =
      sizeof(double) *
      ((states + static_cast<double>(count)) * (2.0 * static_cast<double>(count) + 24) +
       20 * static_cast<double>(request.n) * (size + 2) * (size + 2));
  check_memory(bytes, "the solver's workspace", "use fewer controls or fewer intermediaries");

  share_problems(team, problems, 1, static_cast<std::size_t>(bytes) / sizeof(double),
                 [&](std::size_t problem, std::size_t, std::size_t, const Team& inner) {
                   solve_one(request, controls, starts, problem, inner, parameters);
                 });
}

}  // namespace finrelax::detail::control
