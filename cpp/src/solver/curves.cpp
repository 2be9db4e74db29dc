#include "solver/curves.hpp"

#include <cmath>
#include <locale>
#include <sstream>
#include <stdexcept>
#include <string>
#include <vector>

#include "solver/works.hpp"

namespace finrelax::detail {
namespace {

/// At the largest n, the asymptote is far closer to the work than this factor.
constexpr double kAsymptoteMargin = 1.001;
/// The search bisects if the asymptote's slope has not led to the answer in this many solves.
constexpr int kGuidedRounds = 8;

/// How many results each pair of ends has.
std::size_t copies_of(const Pairs& pairs, const Fan& fan) {
  return pairs.batch.size() > 0 ? static_cast<std::size_t>(fan.batch.size() / pairs.batch.size())
                                : 0;
}

/// The cost, in unknowns, of reading a problem and solving it for so many steps in all.
std::size_t cost_of_steps(const Pairs& pairs, double steps) {
  const auto nodes = static_cast<double>(std::min<std::size_t>(pairs.states + 8, 200));
  return pairs.states / 2 + 1 + static_cast<std::size_t>(std::min(nodes * steps, 1e15));
}

/// ask(problem, copy) gives each of a problem's questions.
template <class Ask>
void answer_all(const Request& request, std::size_t copies, double steps, Ask ask) {
  const auto answer_group = [&](std::size_t begin, std::size_t end, Works& works) {
    std::vector<Question> questions;
    questions.reserve(copies * (end - begin));
    // If all problems ask for the same counts, those that share the lanes are read once. So the
    // questions come a tile of problems at a time, and within it in the order that Works wants.
    const std::size_t tile = Lanes::capacity(request.pairs.states, 0);
    bool alike = copies > 1;
    for (std::size_t first = begin; first < end; first += tile) {
      for (std::size_t copy = 0; copy < copies; ++copy) {
        for (std::size_t problem = first; problem < std::min(end, first + tile); ++problem) {
          questions.push_back(ask(problem, copy));
          alike = alike && questions.back().n == questions[copy * std::min(tile, end - begin)].n;
        }
      }
    }
    const std::size_t step = alike ? copies * tile : questions.size();
    for (std::size_t first = 0; first < questions.size(); first += step)
      works.answer(&questions[first], std::min(step, questions.size() - first));
  };
  for_each_group(request, cost_of_steps(request.pairs, steps), answer_group);
}

/// The search for one budget. The work is over it at `low`, and within it at `high` unless that
/// passes the limit.
struct BudgetSearch {
  std::size_t problem;
  std::size_t out;
  double budget;
  double beta;
  double least = 0;  ///< d^2 / (2 beta), which is close to the work times the number of steps.
  std::int64_t low = -1;
  std::int64_t high = 0;
  std::int64_t n = 0;  ///< What is being tried.
  double work = kNaN;  ///< And its work, in kT.

  [[nodiscard]] bool open() const { return high - low > 1; }

  void narrow(int round) {
    const double spent = work / beta;
    (spent <= budget ? high : low) = n;
    if (!open()) return;
    // 1 / work is nearly linear in n.
    double guess = round == 0 ? least / budget - 1
                              : static_cast<double>(n) + least / budget * (1 - budget / spent);
    if (round >= kGuidedRounds) guess = static_cast<double>(std::min(2 * low, (low + high) / 2));
    guess = std::fmax(std::ceil(guess), static_cast<double>(low + 1));
    n = static_cast<std::int64_t>(std::fmin(guess, static_cast<double>(high - 1)));
  }
};

/// Settles a search for so many steps that a solve would take over 128 MB, unless it is close to a
/// tie. least / work is then n and an offset that hardly changes from one n to the next.
void settle_by_bound(BudgetSearch& search, std::size_t states, std::int64_t limit, Works& works) {
  constexpr double kMostUnknowns = 1U << 23U;
  constexpr std::size_t kMostNodes = 500;
  const double steps = std::floor(search.least / search.budget);
  const double unknowns = steps * static_cast<double>(std::min(states, kMostNodes));
  if (!(unknowns > kMostUnknowns && steps <= static_cast<double>(limit))) return;
  const double bound =
      works.lower_bound(search.problem, static_cast<std::size_t>(steps)) / search.beta;
  const double n = steps + search.least / search.budget - search.least / bound;
  // The bound leaves n short by about log(n)^2 / (10 n), for ends of any kind.
  const double margin = 1000 / steps;
  if (!(std::abs(n - std::round(n)) > margin && n < static_cast<double>(limit))) return;
  search.high = static_cast<std::int64_t>(std::ceil(n));
  search.low = search.high - 1;
}

[[noreturn]] void refuse_budget(const Fan& budgets, const BudgetSearch& search,
                                std::int64_t limit) {
  std::ostringstream text;
  text.imbue(std::locale::classic());
  text.precision(3);
  text << budgets.batch.label(budgets.array, search.out) << " is " << format_number(search.budget)
       << ", which cannot be met"
       << (budgets.batch.rank() > 0 ? " for " + budgets.batch.label("problem", search.out) : "")
       << " within the limit of " << limit << " intermediaries; pass more than about "
       << search.least / static_cast<double>(limit + 1);
  throw std::invalid_argument(text.str());
}

}  // namespace

Fan::Fan(const Pairs& pairs, const Array& values, const Batch& around)
    : array(values), batch(around) {
  if (!batch.include(values)) {
    Array as_passed = values;
    --as_passed.rank;
    throw std::invalid_argument(
        describe_shape(as_passed) + ", which does not broadcast with the batch, as " +
        describe_shape(pairs.initial) + " and " + describe_shape(pairs.final) + "; give " +
        values.name + " an axis of its own, as with " + values.name +
        "[:, None], or one value for each problem");
  }
  // The results, and the searches of the problems in hand.
  const double copies = batch.size() / std::max(pairs.batch.size(), 1.0);
  check_memory(
      (batch.size() + 16 * static_cast<double>(Lanes::capacity(pairs.states, 0)) * copies) *
          sizeof(double),
      "the result", "check that the leading axes broadcast as you meant, or split the batch");
}

void run_curves(const Request& request, const Fan& counts, double* work) {
  const std::size_t copies = copies_of(request.pairs, counts);
  if (copies == 0) return;
  const auto ask = [&](std::size_t problem, std::size_t copy) {
    const std::size_t out = counts.batch.place(request.pairs.batch, problem, copy);
    const auto n = static_cast<std::int64_t>(counts[out]);
    check_intermediaries(n);
    return Question{problem, static_cast<std::size_t>(n), work + out};
  };
  double steps = 0;
  for (std::size_t copy = 0; copy < copies; ++copy)
    steps += static_cast<double>(ask(0, copy).n + 1);
  answer_all(request, copies, steps, ask);
}

void run_curves(const Request& request, const int* counts, std::size_t size, double* work) {
  double steps = 0;
  for (std::size_t i = 0; i < size; ++i) {
    check_intermediaries(counts[i]);
    steps += counts[i] + 1;
  }
  answer_all(request, size, steps, [&](std::size_t problem, std::size_t i) {
    return Question{problem, static_cast<std::size_t>(counts[i]), work + problem * size + i};
  });
}

void run_budgets(const Request& request, const Fan& budgets, const Array& betas, std::int64_t limit,
                 std::int64_t* n) {
  for (std::size_t out = 0; out < static_cast<std::size_t>(budgets.batch.size()); ++out) {
    if (budgets[out] >= 0) continue;
    throw std::invalid_argument(budgets.batch.label(budgets.array, out) + " is " +
                                format_number(budgets[out]) +
                                "; the dissipated work is a number from 0 up");
  }
  const std::size_t copies = copies_of(request.pairs, budgets);
  if (copies == 0) return;
  const auto search_group = [&](std::size_t begin, std::size_t end, Works& works) {
    std::vector<BudgetSearch> searches;
    for (std::size_t problem = begin; problem < end; ++problem) {
      Nodes& nodes = works.nodes_of(problem);
      if (request.pairs.judge(nodes.totals()) != Verdict::good)
        request.pairs.reject(problem, nodes.totals());
      const double distance = nodes.distance();
      for (std::size_t copy = 0; copy < copies; ++copy) {
        const std::size_t out = budgets.batch.place(request.pairs.batch, problem, copy);
        const double beta = budgets.batch.row(betas, out)[0];
        searches.push_back(
            {problem, out, budgets[out], beta, distance * distance / 2 / beta, -1, limit + 1});
        settle_by_bound(searches.back(), request.pairs.states, limit, works);
      }
    }
    std::vector<Question> questions;
    for (int round = 0; round == 0 || !questions.empty(); ++round) {
      questions.clear();
      for (BudgetSearch& search : searches) {
        if (search.open())
          questions.push_back({search.problem, static_cast<std::size_t>(search.n), &search.work});
      }
      works.answer(questions.data(), questions.size());
      for (BudgetSearch& search : searches) {
        if (!search.open()) continue;
        search.narrow(round);
        const bool far = search.budget == 0 || search.least / search.budget >
                                                   kAsymptoteMargin * static_cast<double>(limit);
        if (search.low == limit || (search.open() && far)) refuse_budget(budgets, search, limit);
      }
    }
    for (const BudgetSearch& search : searches) n[search.out] = search.high;
  };
  for_each_group(request, cost_of_steps(request.pairs, 4 * static_cast<double>(copies)),
                 search_group);
}

}  // namespace finrelax::detail
