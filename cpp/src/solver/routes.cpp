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

}  // namespace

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

void report_failure(const Request& request, Job job, double iterations) {
  const Pairs& pairs = request.pairs;
  const auto count = static_cast<int>(iterations);
  if (request.options.on_error == OnError::raise) {
    throw ConvergenceError("the solve from " + pairs.batch.label(pairs.initial, job.problem) +
                           " to " + pairs.batch.label(pairs.final, job.problem) +
                           " did not converge in " + std::to_string(count) +
                           " iterations; please report these inputs, and set on_error to \"nan\" "
                           "to keep the rest of a batch");
  }
  write_unsolved(request, job.out, kNaN);
  put(request.output.iterations, job.out, count);
}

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

kernels::Gradient plan_gradient(const Request& request, const kernels::Solution& solution,
                                std::size_t problems, std::size_t stride, double* initial,
                                double* final) {
  const double* last = request.n > 0 ? solution.levels + (request.n - 1) * stride : nullptr;
  return {solution.levels,      last,      solution.multipliers,
          solution.steps,       request.n, problems,
          request.options.beta, initial,   final};
}

void report(const Request& request, std::size_t out, const kernels::Solution& solution,
            std::size_t count, std::size_t problems) {
  const BatchOutput& output = request.output;
  const std::size_t n = request.n;
  const double beta = request.options.beta;
  // Writes value(lane, k) for k < each, if the array is wanted.
  const auto write = [&](auto* array, std::size_t each, auto value) {
    if (array == nullptr) return;
    for (std::size_t lane = 0; lane < count; ++lane) {
      for (std::size_t k = 0; k < each; ++k) array[(out + lane) * each + k] = value(lane, k);
    }
  };
  using Index = std::size_t;
  if (beta == 1) {  // With two states, even this division shows in the time.
    write(output.dissipated_work, 1, [&](Index lane, Index) { return solution.work[lane]; });
  } else {
    write(output.dissipated_work, 1, [&](Index lane, Index) { return solution.work[lane] / beta; });
  }
  write(output.residual, 1, [&](Index lane, Index) { return solution.residual[lane]; });
  write(output.iterations, 1,
        [&](Index lane, Index) { return static_cast<int>(solution.iterations[lane]); });
  write(output.converged, 1, [](Index, Index) { return true; });
  // Rounding must not make the extracted work negative.
  write(output.available_work, 1, [&](Index lane, Index) {
    return std::max(solution.work[lane], solution.available[lane]) / beta;
  });
  write(output.step_dissipation, n + 1,
        [&](Index lane, Index k) { return solution.steps[k * problems + lane] / beta; });
  // c = e^(1 - lambda)
  write(output.constants, n,
        [&](Index lane, Index k) { return 1 - solution.multipliers[k * problems + lane]; });
  if (output.constants != nullptr) {
    double* constants = output.constants + out * n;
    active_kernels().map(kernels::Function::exp, constants, constants, count * n);
  }
}

void report_free_energy(const Request& request, const Job* jobs, const kernels::Scale& scale,
                        std::size_t count) {
  double* difference = request.output.free_energy_difference;
  for (std::size_t lane = 0; difference != nullptr && lane < count; ++lane)
    difference[jobs[lane].out] = request.pairs.log_sum_ratio(scale, lane) / request.options.beta;
}

}  // namespace finrelax::detail
