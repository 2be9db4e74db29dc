#include <algorithm>
#include <cmath>

#include "control/control.hpp"
#include "control/nest.hpp"
#include "kernels/dispatch.hpp"

namespace finrelax::detail::control {
namespace {

/// Energies past this many kT leave no correct digit in a distribution.
constexpr double kLargestEnergy = 1e15;
/// A minimum counts only if rounding is below this share of the work, or of 1 kT. That ends at
/// energies of about 1e13 kT.
constexpr double kMostNoise = 0.01;

/// log(rho / final) for member `i` of a chain.
ArrayXd log_ratio(const Ends& ends, const Family& family, const KnobChain& chain, Index i) {
  if (family.size() == 0) return ArrayXd::Zero(ends.mass.size());
  ArrayXd ratio = ArrayXd::Constant(ends.mass.size(), -chain.psi[i]);
  const double peak = strip_kernels().tilt(family.strip(0, ratio.size()), chain.eta.col(i).data(),
                                           ratio.data(), ratio.data());
  if (peak < 1e-4) {
    // This close to `final`, the rounding of psi would show in the divergences. So normalise
    // again, by log sum(final e^ratio) = sum(final expm1(ratio)) to first order.
    ArrayXd excess(ratio.size());
    active_kernels().map(kernels::Function::expm1, ratio.data(), excess.data(), ratio.size());
    ratio -= (exponential(ends.log_final + ends.log_weights) * excess).sum();
  }
  return ratio;
}

/// In numbers: some copies of the controls and of the ends, and of each member's square blocks,
/// which have a row for each feature.
double workspace_size(const Request& request, std::size_t controls, std::size_t features) {
  const auto count = static_cast<double>(controls);
  const auto states = static_cast<double>(padded(request.pairs.states));
  const double block = static_cast<double>(features) + 2;
  return (states + block) * (2 * count + 24) + 20 * static_cast<double>(request.n) * block * block;
}

/// The same if no control has bounds.
double workspace_size(const Request& request, std::size_t controls) {
  return workspace_size(request, controls, std::min(controls, request.pairs.states));
}

void check_workspace(double numbers) {
  check_memory(sizeof(double) * numbers, "the solver's workspace",
               "use fewer controls or fewer intermediaries");
}

/// Writes one problem's results.
void solve_one(const Order& order, std::size_t problem, const Team& team,
               Eigen::Map<MatrixXd> theta) {
  const Request& request = order.request;
  const Index n = theta.cols();
  const double beta = order.betas.number(problem, request.options.beta);
  const Knobs knobs = order.knobs.knobs(problem);
  const std::vector<double> start = order.knobs.start(problem);
  const Ends ends(request.pairs, problem, team);
  PathWriter writer(request, problem, ends, beta, team);
  if (n == 0) return writer.finish(0, 0);

  check_workspace(workspace_size(request, knobs.lower.size(), knobs.most_features()));
  Nest nest(ends, knobs, beta, team);
  const Nest::Solution found = nest.solve(n, order.restarts, start);
  theta = found.theta;

  const KnobChain& chain = found.chain;
  if (chain.cost == kInfinity || !theta.allFinite() ||
      !(chain.eta.cwiseProduct(chain.mean).array().abs() < kLargestEnergy).all()) {
    theta.setConstant(kNaN);
    write_unsolved(request, problem, kNaN);
    request.output.iterations[problem] = found.iterations;
    return;
  }
  for (Index i = 0; i < n; ++i) {
    const ArrayXd ratio = log_ratio(ends, nest.family(found), chain, i);
    writer.add(ends.log_final + ratio, ratio);
  }
  const bool resolved = chain.noise <= kMostNoise * std::max(1.0, ends.available + chain.cost);
  writer.finish(found.iterations, found.residual, found.converged && resolved);
}

std::string describe_failure(const Request& request, std::size_t problem) {
  const Batch& batch = request.pairs.batch;
  return "no minimum was found" + (batch.rank() > 0 ? batch.label(" for problem ", problem) : "") +
         " in " + std::to_string(request.output.iterations[problem]) +
         " iterations; check that the ends, the controls, the bounds and beta give energies and "
         "parameters of a size that a double can resolve";
}

}  // namespace

void check_size(const Request& request, std::size_t controls) {
  check_memory(sizeof(double) * request.pairs.batch.size() * static_cast<double>(request.n + 2) *
                   static_cast<double>(request.pairs.states + controls + 2),
               "the result", "use fewer intermediaries, or split the batch");
  check_workspace(workspace_size(request, controls));
}

std::string solve_controlled(const Order& order) {
  const Request& request = order.request;
  const BatchOutput& out = request.output;
  const auto problems = static_cast<std::size_t>(request.pairs.batch.size());
  const std::size_t count = order.knobs.count();
  const bool raising = request.options.on_error == OnError::raise;

  const auto solve = [&](std::size_t problem, std::size_t, std::size_t, const Team& team) {
    Eigen::Map<MatrixXd> theta(order.parameters + problem * request.n * count,
                               static_cast<Index>(count), static_cast<Index>(request.n));
    const auto refuse = [&](int iterations) {
      theta.setConstant(kNaN);
      write_unsolved(request, problem, kNaN);
      out.iterations[problem] = iterations;
    };
    attempt(request.options, [&] { solve_one(order, problem, team, theta); }, [&] { refuse(0); });
    if (!out.converged[problem] && !raising) refuse(out.iterations[problem]);
  };
  share_problems(Crew(request.options), problems, 1,
                 static_cast<std::size_t>(workspace_size(request, count)), solve);

  const bool* const failed = std::find(out.converged, out.converged + problems, false);
  const auto first = static_cast<std::size_t>(failed - out.converged);
  return raising && first < problems ? describe_failure(request, first) : "";
}

}  // namespace finrelax::detail::control
