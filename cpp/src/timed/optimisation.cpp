#include "timed/optimisation.hpp"

#include <algorithm>
#include <stdexcept>
#include <string>

#include "timed/energies.hpp"
#include "timed/solvers.hpp"
#include "timed/target.hpp"

namespace finrelax::detail::timed {
namespace {

void check_start_shape(const Array& start, const TimedBatch& batch) {
  const auto n = static_cast<std::ptrdiff_t>(batch.n);
  if (start.rank > 1 && start.shape[start.rank - 2] == n && start.states() == batch.pairs.states)
    return;
  throw std::invalid_argument(describe_shape(start) +
                              "; without controls it needs a row of energies for each "
                              "intermediary, and none for the ends, so shape (" +
                              std::to_string(n) + ", " + std::to_string(batch.pairs.states) + ")");
}

}  // namespace

Optimisation::Optimisation(TimedBatch& batch, const Wishes& wishes)
    : batch_(batch),
      wishes_(wishes),
      durations_(batch.pairs, wishes.durations, 1),
      target_(batch.pairs, wishes.target, 1) {
  if (durations_.shared()) (void)duration(0);
  check_target_shape(wishes.target, wishes.observables, batch);
  if (wishes.controls.data != nullptr) {
    knobs_.emplace(batch.pairs, batch.n, wishes.controls, wishes.bounds, wishes.start);
  } else if (wishes.bounds.data != nullptr) {
    throw std::invalid_argument("bounds limits the parameters of controls; pass controls too");
  } else if (wishes.start.data != nullptr) {
    check_start_shape(wishes.start, batch);
    const Batch before = batch.pairs.batch;
    start_.emplace(batch.pairs, wishes.start, 2);
    if (batch.pairs.batch.rank() > before.rank() || batch.pairs.batch.size() != before.size()) {
      throw std::invalid_argument(describe_shape(wishes.start) +
                                  ", which does not fit the batch; pass one start, or one for "
                                  "each problem");
    }
  }
  batch.check_size(static_cast<double>(batch.n * controls()));
}

bool Optimisation::is_convex() const {
  const bool equal_holds = wishes_.holds == Holds::equal || batch_.n == 1;
  return batch_.n == 0 || (batch_.rates.states() == 0 && !knobs_ && equal_holds);
}

double Optimisation::duration(std::size_t problem) const {
  const double time = durations_.row(problem)[0];
  batch_.check_time(time, [&] { return durations_.label(problem); });
  return time;
}

void Optimisation::run(const Output& output, double* parameters) {
  const std::size_t each = batch_.n * controls();
  std::fill_n(parameters, static_cast<std::size_t>(batch_.pairs.batch.size()) * each, kNaN);
  batch_.for_each_task(&output,
                       [&](const Task& task) { solve(task, parameters + task.problem * each); });
}

void Optimisation::solve(const Task& task, double* parameters) const {
  Course& course = task.course;
  const Index n = course.n();
  Goal goal{duration(task.problem), wishes_.holds, wishes_.restarts, nullptr};
  course.holds.setConstant(goal.duration / static_cast<double>(n));
  const bool is_free_bath = task.network == nullptr && !knobs_ && n > 0;
  if (is_free_bath && !target_.given() && !start_) return solve_bath(task, goal);

  const control::Ends ends(batch_.pairs, task.problem, task.team);
  course.read_ends(ends);
  MatrixXd start(course.states(), start_ ? n : 0);
  if (start_) read_stages(*start_, task, ends, start);
  // The heat bath is convex in the Hamiltonians, and has no use for a start.
  if (is_free_bath && !target_.given()) return solve_bath(task, goal);

  // On the target, D(rho || final) and D(rho || aim) differ by a constant. So the solvers head for
  // the aim, and the true end comes back for the last step.
  const VectorXd final = course.energies.col(n + 1);
  std::optional<Target> target;
  if (target_.given()) {
    goal.target = &target.emplace(task, wishes_.target, wishes_.observables, goal.duration);
    course.set_end(n + 1, target->aim);
  }
  if (n == 0) {
    course.relax();
  } else if (knobs_) {
    solve_with_knobs(task, goal, ends, *knobs_, parameters);
  } else if (is_free_bath) {
    solve_bath_to_target(task, goal);
  } else {
    solve_unrestricted(task, goal, start);
  }
  if (target) {
    if (!target->is_met(course.arrival())) {
      std::fill_n(parameters, batch_.n * controls(), kNaN);
      target->refuse_miss(course.arrival(), knobs_.has_value());
    }
    course.set_end(n + 1, final);
    course.relax();
  }
  course.publish(ends, task.beta);
}

}  // namespace finrelax::detail::timed
