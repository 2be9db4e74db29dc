#include "timed/evaluation.hpp"

#include <algorithm>
#include <optional>

#include "timed/energies.hpp"
#include "timed/runs.hpp"

namespace finrelax::detail::timed {

Evaluation::Evaluation(TimedBatch& batch, const Array& hamiltonians, const Array& holds)
    : batch_(batch), hamiltonians_(batch.pairs, hamiltonians, 2), holds_(batch.pairs, holds, 1) {
  batch.check_states(hamiltonians);
}

double Evaluation::hold(std::size_t problem, std::size_t i) const {
  const double time = holds_.row(problem)[i];
  batch_.check_time(time, [&] { return holds_.label(problem, {i}); });
  return time;
}

void Evaluation::fill_with_nan(double* out, std::size_t each) const {
  std::fill_n(out, static_cast<std::size_t>(batch_.pairs.batch.size()) * each, kNaN);
}

template <class Then>
void Evaluation::for_each_course(const Output* output, bool retraceable, Then then) {
  batch_.for_each_task(output, [&](const Task& task) {
    Course& course = task.course;
    const control::Ends ends(batch_.pairs, task.problem, task.team);
    course.read_ends(ends);
    for (Index i = 0; i < course.n(); ++i) course.holds[i] = hold(task.problem, i);
    read_stages(hamiltonians_, task, ends, course.intermediaries());
    const std::unique_ptr<Motion> motion = task.motion(retraceable);
    course.follow(*motion);
    then(task, ends, *motion);
  });
}

void Evaluation::protocols(const Output& output) {
  for_each_course(&output, false, [](const Task& task, const control::Ends& ends, Motion&) {
    task.course.publish(ends, task.beta);
  });
}

void Evaluation::gradients(double* work, double* by_hamiltonians, double* by_holds) {
  const std::size_t n = batch_.n;
  const std::size_t entries = n * batch_.pairs.states;
  fill_with_nan(work, 1);
  fill_with_nan(by_hamiltonians, entries);
  fill_with_nan(by_holds, n);
  for_each_course(nullptr, true, [&](const Task& task, const control::Ends&, Motion& motion) {
    const Course& course = task.course;
    work[task.problem] = course.work / task.beta;
    if (course.work == kInfinity) return;
    MatrixXd by_energies;
    VectorXd by_logs;
    course.retrace(motion, 1, VectorXd::Zero(course.states()), by_energies, by_logs);
    // The work and the energies are both in kT, so beta cancels.
    std::copy_n(by_energies.data(), entries, by_hamiltonians + task.problem * entries);
    Eigen::Map<ArrayXd>(by_holds + task.problem * n, course.n()) =
        by_logs.array() / course.holds.array() / task.beta;
  });
}

void Evaluation::variances(double* out) {
  fill_with_nan(out, 1);
  for_each_course(nullptr, true, [&](const Task& task, const control::Ends&, Motion& motion) {
    out[task.problem] = task.course.variance(motion);
  });
}

void Evaluation::samples(std::size_t runs, std::uint64_t key, double* out) {
  fill_with_nan(out, runs);
  const bool jumps = batch_.rates.states() > 0;
  for_each_course(nullptr, jumps, [&](const Task& task, const control::Ends&, Motion& motion) {
    sample_runs(task, motion, runs, key, out + task.problem * runs);
  });
}

Batch rows_of(const Array& array) {
  Batch rows;
  if (array.rank > 0 && array.rank <= Batch::kMaxRank && rows.include(array)) return rows;
  throw std::invalid_argument(describe_shape(array) + "; put the states on its last axis");
}

void relaxation_times(const Array& hamiltonians, const Rates& rates, Rule rule,
                      const Options& options, double* times) {
  check_beta(options.beta);
  check_rates_fit(rates, hamiltonians);
  const Crew crew(options);
  std::optional<JumpNetwork> network;
  if (rates.states() > 0) network.emplace(rates, rule, *crew.watch);
  const Batch rows = rows_of(hamiltonians);
  parallel_for(crew, static_cast<std::size_t>(rows.size()), [&](std::size_t row, std::size_t) {
    VectorXd energies(hamiltonians.states());
    read_energies(rows.row(hamiltonians, row), options.beta, energies,
                  [&](Index x) { return rows.label(hamiltonians, row, x); });
    times[row] = network ? relaxation_time(*network, energies, *crew.watch) : 1 / rates.rate();
  });
}

}  // namespace finrelax::detail::timed
