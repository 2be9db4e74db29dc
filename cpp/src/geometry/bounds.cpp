#include "geometry/bounds.hpp"

#include <algorithm>
#include <cmath>
#include <cstddef>

#include "geometry/geometry.hpp"
#include "geometry/log_sum.hpp"
#include "input/each_pair.hpp"
#include "platform/memory.hpp"
#include "solver/routes.hpp"

namespace finrelax::detail {
namespace {

/// The terms, the bounds that are made of them, and temporaries.
constexpr double kNumbersPerPair = 24;

/// The bins count a state whose ends differ by more than about e^88 as empty at one. Within these
/// limits, and after a shift of at most 20 to normalise, that changes no digit.
constexpr double kLeastBinnedOverlap = 0.01;
constexpr double kMostBinnedRatio = 64;

/// Towards a right angle the cosine loses its digits, and the overlap that it equals keeps them.
template <class LogOverlap>
double renyi_half_of(double angle, LogOverlap log_overlap) {
  return angle < 1 ? -std::log1p(-std::sin(angle) * std::sin(angle)) : -2 * log_overlap();
}

struct UpperSums {
  LogSum chi_squared;  ///< The sum of (p - q)^2 / q, which is the sum of p^2 / q less 1.
  double rarest = 0;

  void add(const UpperSums& other) {
    chi_squared.add(other.chi_squared);
    rarest = std::max(rarest, other.rarest);
  }
};

UpperSums upper_sums(const Reader& reader, const kernels::Block& block, std::size_t count) {
  BlockArray<> logs;
  BlockArray<> log_q;
  BlockArray<> ratio;
  BlockArray<> factors;
  reader.kernels.log_ends(block, reader.scale, logs.data(), log_q.data());
  reader.kernels.states(block, reader.scale, -kInfinity, factors.data(), ratio.data());
  // With r = log(p / q), a state adds max(p^2 / q, q) * expm1(-|r|)^2.
  for (std::size_t x = 0; x < count; ++x) {
    logs[x] = ratio[x] > 0 ? logs[x] + ratio[x] : log_q[x];
    factors[x] = -std::abs(ratio[x]);
  }
  reader.kernels.map(kernels::Function::expm1, factors.data(), factors.data(), count);
  UpperSums sums;
  for (std::size_t x = 0; x < count; ++x) {
    factors[x] *= factors[x];
    if (block.weights != nullptr) {
      factors[x] *= block.weights[x];
      log_q[x] += std::log(block.weights[x]);
    }
    if (log_q[x] > -kInfinity) sums.rarest = std::max(sums.rarest, -log_q[x]);
  }
  sums.chi_squared = LogSum::of(logs, factors.data(), count);
  return sums;
}

void upper_terms_of_states(const Reader& reader, const Team& team, std::size_t problem,
                           const BoundTerms& out) {
  const auto sums = reader.reduce<UpperSums>(
      team, [&](const auto& block, std::size_t count) { return upper_sums(reader, block, count); });
  const double excess = sums.chi_squared.log();
  out.renyi_two[problem] = log_add(0, excess);
  out.rarest[problem] = sums.rarest;
}

void terms_of_states(const Reader& reader, const Team& team, std::size_t problem,
                     const BoundTerms& out) {
  const double angle = angle_between(reader, team);
  out.distance[problem] = 2 * angle;
  out.renyi_half[problem] = renyi_half_of(angle, [&] { return overlap(reader, 0.5, team).log(); });
  if (out.rarest != nullptr) upper_terms_of_states(reader, team, problem, out);
}

template <class Term>
double sum_over(const Points& points, Term term) {
  double sum = 0;
  for (std::size_t x = 0; x < points.count; ++x) sum += points.mass[x] * term(points.ratio[x]);
  return sum;
}

void terms_of_bins(const Nodes& nodes, const Team& team, std::size_t problem,
                   const BoundTerms& out) {
  const Points& points = nodes.points();
  out.distance[problem] = nodes.distance();
  out.renyi_half[problem] = renyi_half_of(out.distance[problem] / 2, [&] {
    const double sum = sum_over(points, [](double r) { return std::exp(-std::abs(r) / 2); });
    return sum > kLeastBinnedOverlap ? std::log(sum) : overlap(nodes.reader(), 0.5, team).log();
  });
  if (out.rarest == nullptr) return;
  if (*std::max_element(points.ratio, points.ratio + points.count) > kMostBinnedRatio) {
    upper_terms_of_states(nodes.reader(), team, problem, out);
    return;
  }
  out.renyi_two[problem] = std::log1p(sum_over(points, [](double r) {
    const double excess = std::expm1(r);
    return excess * excess / (1 + std::max(excess, 0.0));
  }));
  out.rarest[problem] = nodes.rarest();
}

}  // namespace

void check_bounds_fit(const Pairs& pairs) {
  check_memory(pairs.batch.size() * kNumbersPerPair * sizeof(double), "the bounds",
               "check that the leading axes broadcast as you meant, or split the batch");
}

void bound_terms(const Pairs& pairs, const Options& options, const BoundTerms& out) {
  const bool solves = out.steps != nullptr;
  Request request(pairs, 1, options);
  request.output.available_work = out.divergence;
  request.output.step_dissipation = out.steps;
  const auto refused = [&](std::size_t problem) {
    for (double* term : {out.distance, out.renyi_half, out.renyi_two, out.rarest}) {
      if (term != nullptr) term[problem] = kNaN;
    }
  };
  Workspace workspace;
  if (choose_route(request) != Route::binned) {
    const auto visit = [&](const Reader& reader, std::size_t problem, const Team& team) {
      terms_of_states(reader, team, problem, out);
    };
    for_each_pair(pairs, options, Verdict::good, visit, refused);
    if (solves) run(request, workspace);
    return;
  }

  const auto visit = [&](std::size_t begin, std::size_t end, Workspace& memory, const Team& team) {
    for (std::size_t problem = begin; problem < end; ++problem) {
      Nodes nodes(pairs, problem, Route::binned, memory, team,
                  solves ? Binning::summing_with_rarest : Binning::summing);
      if (!admit(request, {problem, problem}, nodes.totals())) {
        refused(problem);
        continue;
      }
      terms_of_bins(nodes, team, problem, out);
      if (solves) solve_on_nodes(request, {problem, problem}, Route::binned, nodes, memory, team);
    }
  };
  const std::size_t cost = cost_of(request, Route::binned);
  share_problems(Crew(options), static_cast<std::size_t>(pairs.batch.size()),
                 divide_up(kTaskSize, cost), cost, workspace, visit);
}

}  // namespace finrelax::detail
