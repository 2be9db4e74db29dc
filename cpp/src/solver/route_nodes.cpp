// The routes for one problem at a time: each SIMD lane holds one of its nodes.
#include <algorithm>
#include <cmath>
#include <utility>

#include "kernels/dispatch.hpp"
#include "solver/routes.hpp"

namespace finrelax::detail {
namespace {

/// Whether the solution for the old log-ratios is a better start than the geodesic.
bool has_drifted_little(const double* ratio, const double* old_ratio, std::size_t states) {
  for (std::size_t x = 0; x < states; ++x) {
    if (std::abs(ratio[x] - old_ratio[x]) > 0.1 * std::max(1.0, std::abs(ratio[x]))) return false;
  }
  return true;
}

}  // namespace

void reserve_for_any_ends(const Request& request, Route route, Workspace& workspace,
                          const Team& team) {
  const kernels::Table& kernels = kernels_for(request.pairs.states);
  const bool with_path = request.output.log_distributions != nullptr;
  const std::size_t nodes = Nodes::reserve(request.pairs, route, request.n, with_path, workspace);
  const std::size_t size =
      kernels.workspace_size(plan_newton(request, nodes / kernels.width, false, team));
  if (size > workspace.newton.capacity()) workspace.solved_states = 0;
  workspace.newton.reserve(size);
}

void solve_on_nodes(const Request& request, Job job, Route route, Nodes& nodes,
                    Workspace& workspace, const Team& team) {
  const Reader& reader = nodes.reader();
  const kernels::Table& kernels = reader.kernels;
  const std::size_t states = reader.states();
  const bool has_solution =
      std::exchange(workspace.solved_states, 0) == states && workspace.solved_n == request.n;
  if (!admit(request, job, nodes.totals())) return;

  const Points& points = nodes.place(route, request.n);
  kernels::Newton newton =
      plan_newton(request, divide_up(points.count, kernels.width), false, team);
  const std::size_t stride = newton.columns * kernels.width;
  newton.mass = points.mass;
  newton.ratio = points.ratio;
  newton.workspace = workspace.newton.reserve(kernels.workspace_size(newton));

  const bool remembers = workspace.reused && route == Route::direct;
  double* old_ratio = remembers ? workspace.nodes.reserve(states) : nullptr;
  if (remembers && request.warm && has_solution &&
      has_drifted_little(points.ratio, old_ratio, states)) {
    newton.start = kernels::Start::previous;
  }
  kernels::Solution solution = kernels.newton(newton);
  if (!solution.all_converged && newton.start == kernels::Start::previous) {
    newton.start = kernels::Start::geodesic;
    solution = kernels.newton(newton);
  }
  if (!solution.all_converged) {
    report_failure(request, job, *solution.iterations);
    return;
  }
  report(request, job.out, solution);
  report_free_energy(request, &job, reader.scale);

  if (double* path = path_of(request, job))
    nodes.write_path(solution.levels, stride, request.n, path);
  if (request.d_initial != nullptr) {
    const std::size_t at = job.out * states;
    nodes.write_gradient(
        plan_gradient(request, solution, 1, stride, request.d_initial + at, request.d_final + at));
  }
  if (remembers) {
    std::copy_n(points.ratio, states, old_ratio);
    workspace.solved_states = states;
    workspace.solved_n = request.n;
  }
}

}  // namespace finrelax::detail
