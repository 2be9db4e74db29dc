#include "solver/works.hpp"

#include <cmath>
#include <tuple>

namespace finrelax::detail {

Nodes& Works::nodes_of(std::size_t problem) {
  if (!nodes_ || problem_ != problem) {
    const Route route =
        request_.route != Route::automatic ? request_.route : route_for(request_.pairs.states, 0);
    lanes_.reset();
    nodes_.emplace(request_.pairs, problem, route, workspace_, team_);
    problem_ = problem;
  }
  return *nodes_;
}

/// With many steps, each multiplier is close to d^2 / (2 (n + 1)^2). If they are held there, the
/// states no longer depend on each other, and are solved a few at a time.
double Works::lower_bound(std::size_t problem, std::size_t n) {
  // The path's sharp bends carry a share 1 / n of the work, so the nodes of fewer steps will do.
  constexpr std::size_t kResolvedSteps = 100;
  constexpr std::size_t kStatesAtOnce = kernels::kMaxWidth;
  Nodes& nodes = nodes_of(problem);
  const kernels::Table& kernels = nodes.reader().kernels;
  const double distance = nodes.distance();
  const Points& points =
      nodes.place(route_for(request_.pairs.states, kResolvedSteps), kResolvedSteps);
  Request request = request_;
  request.n += n;
  const Team alone = team_.alone();
  const double step = distance / static_cast<double>(request.n + 1);
  double sum = 0;
  for (std::size_t first = 0; first < points.count; first += kStatesAtOnce) {
    const std::size_t count = std::min(kStatesAtOnce, points.count - first);
    kernels::Newton newton = plan_newton(request, divide_up(count, kernels.width), false, alone);
    newton.mass = points.mass + first;
    newton.ratio = points.ratio + first;
    newton.held = step * step / 2;
    newton.whole_chord = std::pow(2 * std::sin(distance / 4), 2);
    newton.workspace = workspace_.newton.reserve(kernels.workspace_size(newton));
    const kernels::Solution solution = kernels.newton(newton);
    if (*solution.converged == 0) return kNaN;
    sum += *solution.work;
  }
  return sum;
}

void Works::answer(Question* questions, std::size_t count) {
  Question* const last = questions + count;
  const auto earlier = [](const Question& a, const Question& b) {
    return std::tie(a.n, a.problem) < std::tie(b.n, b.problem);
  };
  if (!std::is_sorted(questions, last, earlier)) std::sort(questions, last, earlier);

  for (Question *begin = questions, *end = begin; begin != last; begin = end) {
    jobs_.clear();
    for (; end != last && end->n == begin->n; ++end) {
      if (jobs_.empty() || jobs_.back().problem != end->problem)
        jobs_.push_back({end->problem, jobs_.size()});
    }
    answers_.resize(jobs_.size());
    Request request = request_;
    request.n += begin->n;
    request.output.dissipated_work = answers_.data();
    const Route route = choose_route(request);
    const std::size_t group =
        route == Route::lanes ? Lanes::capacity(request.pairs.states, request.n) : 1;
    const std::size_t between_polls = group * divide_up(kTaskSize, group * cost_of(request, route));
    MixedTiles mixed;
    for (std::size_t first = 0; first < jobs_.size(); first += group) {
      if (first % between_polls == 0) team_.watch->poll();
      if (route == Route::lanes) {
        const std::size_t lanes = std::min(group, jobs_.size() - first);
        nodes_.reset();  // The two share their memory.
        if (!lanes_ || !lanes_->hold(&jobs_[first], lanes))
          lanes_.emplace(request.pairs, &jobs_[first], lanes, workspace_);
        if (!mixed.keep(*lanes_, &jobs_[first], lanes))
          lanes_->solve(request, &jobs_[first], team_);
      } else {
        solve_on_nodes(request, jobs_[first], route, nodes_of(jobs_[first].problem), workspace_,
                       team_);
      }
    }
    if (mixed.solve(request, workspace_, team_)) lanes_.reset();
    std::size_t job = 0;
    for (const Question* question = begin; question != end; ++question) {
      if (jobs_[job].problem != question->problem) ++job;
      *question->work = answers_[job];
    }
  }
}

}  // namespace finrelax::detail
