// Answers questions about the least work of chosen problems, each for its own n.
#pragma once

#include <algorithm>
#include <cstddef>
#include <optional>
#include <vector>

#include "kernels/dispatch.hpp"
#include "solver/lanes.hpp"

namespace finrelax::detail {

struct Question {
  std::size_t problem;
  std::size_t n;
  double* work;  ///< Where the answer goes.
};

class Works {
 public:
  Works(const Request& request, Workspace& workspace, const Team& team)
      : request_(request), workspace_(workspace), team_(team) {}

  /// A problem's nodes, which are kept until another's are needed.
  Nodes& nodes_of(std::size_t problem);

  /// A lower bound on a problem's work in kT, which for large n is short by a share of about
  /// (log(n) / n)^2. Its memory is that of a few states. It is NaN if it was not found.
  double lower_bound(std::size_t problem, std::size_t n);

  /// It reorders the questions, to fill the lanes and to solve nothing twice.
  void answer(Question* questions, std::size_t count);

 private:
  const Request& request_;
  Workspace& workspace_;
  Team team_;
  std::optional<Nodes> nodes_;
  std::size_t problem_ = 0;  ///< That of the nodes.
  std::optional<Lanes> lanes_;
  std::vector<Job> jobs_;
  std::vector<double> answers_;
};

/// Calls body(begin, end, works) on groups of problems, each of which costs about `cost` unknowns.
/// Problems that may share lanes come in large groups, and others one by one.
template <class Body>
void for_each_group(const Request& request, std::size_t cost, Body body) {
  const std::size_t states = request.pairs.states;
  const auto problems = static_cast<std::size_t>(request.pairs.batch.size());
  const Crew all(request.options);
  const std::size_t lanes =
      full_batch(states) > 1 ? Lanes::capacity(states, cost / (states + kernels::kMaxWidth)) : 1;
  const std::size_t each = divide_up(problems, 4 * static_cast<std::size_t>(all.threads));
  // The more problems in a group, the more of them have the same n.
  const std::size_t grain =
      lanes > 1 ? lanes * std::clamp<std::size_t>(
                              std::min(each / lanes, 64 * kTaskSize / (lanes * cost)), 1, 512)
                : divide_up(kTaskSize, cost);
  const std::size_t size = route_for(states, 0) == Route::binned ? states / 2 : 0;
  Workspace own;
  share_problems(all, problems, grain, size, own,
                 [&](std::size_t begin, std::size_t end, Workspace& workspace, const Team& team) {
                   Works works(request, workspace, team);
                   const std::size_t group = lanes > 1 ? grain : 1;
                   for (std::size_t first = begin; first < end; first += group)
                     body(first, std::min(end, first + group), works);
                 });
}

}  // namespace finrelax::detail
