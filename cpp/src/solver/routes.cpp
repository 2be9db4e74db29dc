#include "solver/routes.hpp"

#include <algorithm>
#include <cmath>
#include <string>

#include "finrelax/errors.hpp"
#include "kernels/dispatch.hpp"

namespace finrelax::detail {
namespace {

template <class T>
void put(T* array, std::size_t problem, T value, std::size_t count = 1) {
  if (array != nullptr) std::fill_n(array + problem * count, count, value);
}

void write_unsolved(const Request& request, std::size_t problem, double work) {
  const BatchOutput& out = request.output;
  put(out.dissipated_work, problem, work);
  put(out.available_work, problem, work);
  put(out.step_dissipation, problem, work, request.n + 1);
  put(out.constants, problem, kNaN, request.n);
  put(out.log_distributions, problem, kNaN, (request.n + 2) * request.pairs.states);
  put(request.d_initial, problem, kNaN, request.pairs.states);
  put(request.d_final, problem, kNaN, request.pairs.states);
  put(out.residual, problem, kNaN);
  put(out.free_energy_difference, problem, kNaN);
  put(out.iterations, problem, 0);
  put(out.converged, problem, false);
}

[[noreturn]] void throw_failure(const Request& request, std::size_t problem, int iterations) {
  const Pairs& pairs = request.pairs;
  throw ConvergenceError("the solve from " + pairs.batch.label(pairs.initial, problem) + " to " +
                         pairs.batch.label(pairs.final, problem) + " did not converge in " +
                         std::to_string(iterations) +
                         " iterations; please report these inputs, and set on_error to \"nan\" "
                         "to keep the rest of a batch");
}

}  // namespace

void turn_away(const Request& request, Job job, const Totals& totals) {
  const bool infinite = request.allow_infinite && request.pairs.judge(totals) == Verdict::infinite;
  if (!infinite && request.options.on_error == OnError::raise)
    request.pairs.reject(job.problem, totals);
  write_unsolved(request, job.out, infinite ? kInfinity : kNaN);
}

kernels::Newton plan_newton(const Request& request, std::size_t columns, bool lanes_are_problems,
                            const Team& team) {
  const BatchOutput& out = request.output;
  kernels::Newton newton{};
  newton.columns = columns;
  newton.n = request.n;
  newton.lanes_are_problems = lanes_are_problems;
  newton.want_levels = out.log_distributions != nullptr || request.d_initial != nullptr;
  newton.want_details = newton.want_levels || out.available_work != nullptr ||
                        out.residual != nullptr || out.step_dissipation != nullptr ||
                        out.constants != nullptr;
  newton.start = kernels::Start::geodesic;
  newton.max_iterations = request.options.max_iterations;
  newton.threads = team.threads;
  newton.team = &team;
  return newton;
}

kernels::Gradient plan_gradient(const Request& request, const kernels::Newton& newton,
                                const kernels::Solution& solution, std::size_t stride,
                                double* initial, double* final) {
  const double* last = request.n > 0 ? solution.levels + (request.n - 1) * stride : nullptr;
  return {solution.levels,      last,      solution.multipliers,
          solution.steps,       request.n, newton.lanes_are_problems,
          request.options.beta, initial,   final};
}

bool report(const Request& request, Job job, const kernels::Solution& solution,
            double log_sum_ratio, std::size_t lane, std::size_t lanes) {
  const BatchOutput& out = request.output;
  const std::size_t problem = job.out;
  const std::size_t n = request.n;
  const double beta = request.options.beta;
  const auto iterations = static_cast<int>(solution.iterations[lane]);

  const double work = solution.work[lane];
  if (solution.converged[lane] == 0 || !std::isfinite(work)) {
    if (request.options.on_error == OnError::raise) throw_failure(request, job.problem, iterations);
    write_unsolved(request, problem, kNaN);
    put(out.iterations, problem, iterations);
    return false;
  }

  put(out.dissipated_work, problem, work / beta);
  put(out.residual, problem, solution.residual[lane]);
  put(out.iterations, problem, iterations);
  put(out.converged, problem, true);
  put(out.free_energy_difference, problem, log_sum_ratio / beta);
  if (out.available_work != nullptr) {
    // Rounding must not make the extracted work negative.
    out.available_work[problem] = std::max(work, solution.available[lane]) / beta;
  }
  if (out.step_dissipation != nullptr) {
    double* steps = out.step_dissipation + problem * (n + 1);
    for (std::size_t k = 0; k <= n; ++k) steps[k] = solution.steps[k * lanes + lane] / beta;
  }
  if (out.constants != nullptr) {
    double* constants = out.constants + problem * n;
    for (std::size_t k = 0; k < n; ++k) constants[k] = 1 - solution.multipliers[k * lanes + lane];
    active_kernels().map(kernels::Function::exp, constants, constants, n);
  }
  return true;
}

}  // namespace finrelax::detail
