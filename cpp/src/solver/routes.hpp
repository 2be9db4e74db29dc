// The routes to a solution, and the steps that they share.
#pragma once

#include <cstddef>
#include <vector>

#include "kernels/interface.hpp"
#include "platform/threads.hpp"
#include "solver/engine.hpp"

namespace finrelax::detail {

/// A problem to solve, and where in the outputs its results go.
struct Job {
  std::size_t problem;
  std::size_t out;
};

/// The route of every problem of a request. It depends on the shapes alone.
Route choose_route(const Request& request);

/// The cost of one problem, in unknowns.
std::size_t cost_of(const Request& request, Route route);

/// share_problems, with a workspace for each thread: it calls body(begin, end, workspace, team).
template <class Body>
void share_problems(const Team& team, std::size_t problems, std::size_t grain, std::size_t size,
                    Workspace& workspace, Body body) {
  const bool turns = take_turns(team, problems, grain, size);
  std::vector<Workspace> others(turns ? 0 : static_cast<std::size_t>(team.threads) - 1);
  share_problems(team, problems, grain, size,
                 [&](std::size_t begin, std::size_t end, std::size_t worker, const Team& inner) {
                   body(begin, end, worker == 0 ? workspace : others[worker - 1], inner);
                 });
}

/// Solves a job on any other route, from its `nodes`.
void solve_on_nodes(const Request& request, Job job, Route route, Nodes& nodes,
                    Workspace& workspace, const Team& team);

/// Makes room for the worst case of those routes: see Workspace::reused.
void reserve_for_any_ends(const Request& request, Route route, Workspace& workspace,
                          const Team& team);

/// Throws, or writes the results of a problem that cannot be solved, as the request says.
void turn_away(const Request& request, Job job, const Totals& totals);

/// Returns whether a problem with these totals can be solved, and turns it away if not.
inline bool admit(const Request& request, Job job, const Totals& totals) {
  if (request.pairs.judge(totals) == Verdict::good) return true;
  turn_away(request, job, totals);
  return false;
}

/// A Newton solve for this request, lacking only its states and workspace.
kernels::Newton plan_newton(const Request& request, std::size_t columns, bool lanes_are_problems,
                            const Team& team);

/// The job of the gradient of a solution that interleaves so many `problems`. Its levels have rows
/// of `stride`.
kernels::Gradient plan_gradient(const Request& request, const kernels::Solution& solution,
                                std::size_t problems, std::size_t stride, double* initial,
                                double* final);

/// Throws, or writes NaN for a problem that did not converge, as the request says.
void report_failure(const Request& request, Job job, double iterations);

/// Writes the results that a solution holds, for the first `count` of the `problems` that it
/// interleaves. Their outputs follow one another from `out` on.
void report(const Request& request, std::size_t out, const kernels::Solution& solution,
            std::size_t count = 1, std::size_t problems = 1);

/// Writes the free energy difference of so many jobs, whose ends `scale` normalised.
void report_free_energy(const Request& request, const Job* jobs, const kernels::Scale& scale,
                        std::size_t count = 1);

/// Where a problem's log-distributions go. Null if they are not wanted.
inline double* path_of(const Request& request, Job job) {
  double* paths = request.output.log_distributions;
  return paths == nullptr ? nullptr : paths + job.out * (request.n + 2) * request.pairs.states;
}

}  // namespace finrelax::detail
