// One problem under the heat bath: from its ends to Newton's method, and back to its path.
#include <algorithm>
#include <cmath>

#include "kernels/dispatch.hpp"
#include "solver/nodes.hpp"
#include "timed/bath_newton.hpp"
#include "timed/course.hpp"
#include "timed/job.hpp"
#include "timed/minimise.hpp"

namespace finrelax::detail::timed {
namespace {

/// The least work, as a function of the logits that share out the time.
class BathClock final : public Cost {
 public:
  BathClock(BathNewton& newton, double length, Index n) : newton_(newton), length_(length) {
    lower.setConstant(n, -kMostLogit);
    upper.setConstant(n, kMostLogit);
  }

  double value(const VectorXd& logits) override {
    lengths_ = share_time(length_, logits);
    return newton_.solve(lengths_) ? newton_.steps().sum() : kInfinity;
  }
  VectorXd gradient() override { return by_logits(lengths_, by_holds_ = newton_.by_holds()); }

  void model(double /*doubt*/, const VectorXd& /*free*/) override {
    curvatures_ = by_holds_.array().abs() + std::abs(by_holds_.mean()) + 1e-300;
    curvatures_ *= lengths_.array().max(1e-3);
  }
  [[nodiscard]] VectorXd precondition(const VectorXd& slope) const override {
    return slope.array() / curvatures_;
  }

 private:
  BathNewton& newton_;
  double length_;
  VectorXd lengths_;
  VectorXd by_holds_;
  ArrayXd curvatures_;
};

/// Fills the holds, the steps and the work.
void optimise_bath(const Job::Task& task, BathNewton& newton, double duration, Holds holds) {
  Course& course = task.course;
  const double rate = task.job.rates.rate();
  if (holds == Holds::optimal && course.n() > 1) {
    BathClock clock(newton, rate * duration, course.n());
    const VectorXd equal = VectorXd::Zero(course.n());
    const double to_beat = clock.value(equal) * (1 - 1e-12);
    const Descent found = minimise(clock, equal, {}, [&] { task.count(); });
    if (found.value < to_beat) course.holds = share_time(duration, found.x);
    newton.forget();  // So that equal holds give the same bits however they were reached.
    course.converged = found.converged;
  }
  if (!newton.solve(rate * course.holds)) task.fail();
  course.iterations = newton.iterations;
  course.steps = newton.steps() / task.job.options.beta;
  course.work = course.steps.sum();
  task.count();
}

/// Turns some states' log-targets, in place of the energies, into energies and real distributions.
void relax_block(Course& course, const std::vector<BathHold>& holds, double beta, Index first,
                 Index count) {
  for (Index i = 0; i < course.n() + 2; ++i) {
    auto logs = course.energies.col(i).segment(first, count);
    auto rho = course.distributions.col(i).segment(first, count);
    active_kernels().map(kernels::Function::exp, logs.data(), rho.data(), count);
    logs *= -1 / beta;
    if (i == 0 || i > course.n()) continue;
    rho = holds[i - 1].kept * course.distributions.col(i - 1).segment(first, count) +
          holds[i - 1].renewed * rho;
  }
}

}  // namespace

void solve_bath(const Job::Task& task, double duration, Holds holds) {
  Course& course = task.course;
  const Pairs& pairs = task.job.pairs;
  const Route route = route_for(pairs.states, task.job.n);
  Workspace workspace;
  Nodes nodes(pairs, task.problem, route, workspace, task.team);
  if (pairs.judge(nodes.totals()) != Verdict::good) pairs.reject(task.problem, nodes.totals());
  course.free_energy_difference = nodes.reader().log_sum_ratio() / task.job.options.beta;
  // A short hold bends the path where the log-ratio is near its log, as many steps would.
  const Points& points = nodes.place(route, std::max<std::size_t>(task.job.n, 1000));
  BathNewton newton(points.mass, points.ratio, static_cast<Index>(points.count), course.n(),
                    *task.team.watch);
  optimise_bath(task, newton, duration, holds);

  std::vector<BathHold> mixes;
  for (const double hold : course.holds) mixes.emplace_back(task.job.rates.rate() * hold);
  const MatrixXd levels = newton.levels();
  nodes.write_path(levels.data(), points.count, task.job.n, course.energies.data(),
                   [&](std::size_t first, std::size_t count) {
                     relax_block(course, mixes, task.job.options.beta, static_cast<Index>(first),
                                 static_cast<Index>(count));
                   });
}

}  // namespace finrelax::detail::timed
