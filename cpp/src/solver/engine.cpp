#include "solver/engine.hpp"

#include <algorithm>
#include <array>
#include <stdexcept>
#include <string>

#include "kernels/dispatch.hpp"
#include "solver/lanes.hpp"

namespace finrelax::detail {
namespace {

/// From so many states, a batch takes the route of a single problem for any n.
constexpr std::size_t kMaxLaneStates = 320;
/// A problem in each lane is faster than summing across lanes while the lanes' unknowns fit in the
/// second cache. A few states cannot hide the latency of their recurrence, so they stay longer.
constexpr std::size_t kMaxLaneUnknowns = 4096;
constexpr std::size_t kFewStates = 32;
constexpr std::size_t kMaxLaneUnknownsOfFew = 65536;

[[noreturn]] void refuse(const char* name, std::int64_t value, const std::string& rule) {
  throw std::invalid_argument(std::string(name) + " is " + std::to_string(value) + "; " + rule);
}

std::string format_count(double count) {
  return count < 1e18 ? std::to_string(static_cast<std::int64_t>(count)) : format_number(count);
}

}  // namespace

void check_intermediaries(std::int64_t n) {
  if (n < 0) refuse("n", n, "it counts intermediaries, and cannot be negative");
  if (n > kMaxIntermediaries) {
    refuse("n", n,
           "the limit is " + std::to_string(kMaxIntermediaries) +
               ". Beyond it, the dissipation is close to d^2 / (2 beta (n + 1)), with d the "
               "Fisher-Rao distance");
  }
}

Request::Request(const Pairs& ends, std::int64_t intermediaries, const Options& settings)
    : pairs(ends),
      options(settings),
      n(static_cast<std::size_t>(intermediaries) + (settings.free_first_quench ? 1 : 0)) {
  check_intermediaries(intermediaries);
  check_beta(options.beta);
  if (options.threads < 0) {
    refuse("threads", options.threads, "pass a positive count, or 0 for the default");
  }
  if (options.max_iterations < 1) {
    refuse("max_iterations", options.max_iterations, "it must be at least 1");
  }
}

std::size_t full_batch(std::size_t states) {
  return states < kMaxLaneStates ? kernels::kMaxWidth : 1;
}

void check_result_size(const Pairs& pairs, double n, int paths) {
  const double problems = pairs.batch.size();
  const auto states = static_cast<double>(pairs.states);
  const double each = paths == 0 ? 1 : paths * (n + 2) * states + 2 * n + 5;
  const double bytes = problems * each * sizeof(double);
  // Pages count as free until they are touched, so the workspace must be counted with the paths.
  const double workspace = paths == 0 ? 0 : 2 * n * std::min(states, 500.0) * sizeof(double);
  if (fits_in_memory(bytes + workspace)) return;
  if (paths == 0) {
    throw too_large(bytes, "a batch of " + format_count(problems) + " problems",
                    "check that the leading axes broadcast as you meant, or split the batch");
  }
  std::string advice = "call dissipation instead, which gives the work and stores no path";
  if (n > kMaxIntermediaries + 1)
    advice += ", with n at most its limit of " + std::to_string(kMaxIntermediaries);
  throw too_large(bytes + workspace,
                  "storing " + format_count(problems) + " x " + format_count(n + 2) +
                      " distributions of " + format_count(states) +
                      " states (n = " + format_count(n) + ")",
                  advice);
}

Route choose_route(const Request& request) {
  if (request.route != Route::automatic) return request.route;
  const std::size_t states = request.pairs.states;
  const Route alone = route_for(states, request.n);
  if (alone != Route::direct || full_batch(states) == 1 || request.pairs.source != nullptr)
    return alone;
  const auto problems = static_cast<std::size_t>(request.pairs.batch.size());
  const std::size_t width = active_kernels().width;
  const std::size_t most = states <= kFewStates ? kMaxLaneUnknownsOfFew : kMaxLaneUnknowns;
  const bool fits = states * (request.n + 1) <= most || states < width;
  const bool fills_lanes = problems > 1 && (problems >= width || problems >= states);
  return fits && fills_lanes ? Route::lanes : Route::direct;
}

std::size_t cost_of(const Request& request, Route route) {
  constexpr std::size_t kNodes = 200;
  const std::size_t states = request.pairs.states;
  if (route == Route::lanes || route == Route::direct)
    return (states + kernels::kMaxWidth) * (request.n + 1);
  const bool path = request.output.log_distributions != nullptr;
  return states * (path ? request.n + 2 : 1) / 2 + kNodes * (request.n + 1);
}

void run(const Request& request, Workspace& workspace) {
  const Route route = choose_route(request);
  const std::size_t group =
      route == Route::lanes ? Lanes::capacity(request.pairs.states, request.n) : 1;
  const std::size_t cost = cost_of(request, route);
  const Crew all(request.options);
  if (workspace.reused && route != Route::lanes)
    reserve_for_any_ends(request, route, workspace, all);

  const auto solve_range = [&](std::size_t begin, std::size_t end, Workspace& memory,
                               const Team& team) {
    MixedTiles mixed;
    for (std::size_t first = begin; first < end; first += group) {
      if (route == Route::lanes) {
        std::array<Job, Lanes::kMost> jobs;
        for (std::size_t lane = 0; lane < group; ++lane) jobs[lane] = {first + lane, first + lane};
        const std::size_t count = std::min(group, end - first);
        Lanes lanes(request.pairs, jobs.data(), count, memory);
        if (!mixed.keep(lanes, jobs.data(), count)) lanes.solve(request, jobs.data(), team);
      } else {
        Nodes nodes(request.pairs, first, route, memory, team);
        solve_on_nodes(request, {first, first}, route, nodes, memory, team);
      }
    }
    mixed.solve(request, memory, team);
  };
  share_problems(all, static_cast<std::size_t>(request.pairs.batch.size()),
                 group * divide_up(kTaskSize, group * cost), cost, workspace, solve_range);
}

}  // namespace finrelax::detail
