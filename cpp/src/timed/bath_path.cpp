#include "timed/bath_path.hpp"

#include <algorithm>

#include "kernels/dispatch.hpp"

namespace finrelax::detail::timed {
namespace {

/// A short hold bends the path where the log-ratio is near its log, as so many steps would.
constexpr std::size_t kStepsToResolve = 1000;
/// A pinned path bends wherever one more hold is used up, so it takes the narrowest panels.
constexpr std::size_t kStepsToResolvePin = 100'000;

Options options_for_logs() {
  Options options;
  options.log = true;
  return options;
}

BathNewton newton_on(Nodes& nodes, const Task& task, const Pairs& pairs, std::size_t problem,
                     Route route, bool pinned) {
  if (pairs.judge(nodes.totals()) != Verdict::good) pairs.reject(problem, nodes.totals());
  const Points& points =
      nodes.place(route, std::max(task.batch.n, pinned ? kStepsToResolvePin : kStepsToResolve));
  return {points.mass,     points.ratio, static_cast<Index>(points.count),
          task.course.n(), pinned,       *task.team.watch};
}

}  // namespace

BathPath::BathPath(const Task& task, const Pairs& pairs, std::size_t problem, Route route,
                   bool pinned)
    : task_(task),
      nodes_(pairs, problem, route, workspace_, task.team),
      newton_(newton_on(nodes_, task, pairs, problem, route, pinned)) {}

double BathPath::work(const VectorXd& lengths) {
  return newton_.solve(lengths) ? newton_.steps().sum() : kInfinity;
}

Response BathPath::response() {
  const MatrixXd levels = newton_.arrival_levels();
  MatrixXd logs(task_.course.states(), 4);
  nodes_.write_path(levels.data(), levels.rows(), 2, logs.data());
  const auto exponential = [&](Index column) {
    VectorXd values(logs.rows());
    active_kernels().map(kernels::Function::exp, &logs(0, column), values.data(), logs.rows());
    return values;
  };
  return {exponential(1), exponential(2)};
}

void BathPath::write(double beta) {
  Course& course = task_.course;
  course.steps = newton_.steps() / beta;
  course.add_up();
  std::vector<BathHold> holds;
  for (const double hold : course.holds) holds.emplace_back(task_.batch.rates.rate() * hold);
  const MatrixXd levels = newton_.levels();
  nodes_.write_path(levels.data(), levels.rows(), task_.batch.n, course.energies.data(),
                    [&](std::size_t first, std::size_t count) {
                      relax_block(holds, beta, static_cast<Index>(first),
                                  static_cast<Index>(count));
                    });
}

/// Turns some states' log-targets, in place of the energies, into energies and distributions.
void BathPath::relax_block(const std::vector<BathHold>& holds, double beta, Index first,
                           Index count) {
  Course& course = task_.course;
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

SidePath::SidePath(const Task& task, const VectorXd& energies, Route route, bool pinned)
    : initial_(-task.course.energies.col(0)),
      final_(-energies),
      pairs_("initial", initial_, "target", final_, options_for_logs()),
      path_(task, *pairs_, 0, route, pinned) {}

}  // namespace finrelax::detail::timed
