#include "timed/job.hpp"

#include <cmath>
#include <optional>
#include <stdexcept>
#include <string>

#include "platform/memory.hpp"
#include "solver/engine.hpp"
#include "timed/bath.hpp"
#include "timed/course.hpp"
#include "timed/jumps.hpp"

namespace finrelax::detail::timed {
namespace {

/// The limit on a rate times a time.
constexpr double kMostJumps = 1e200;

void check_rates_fit(const Rates& rates, const Array& array) {
  if (rates.states() == 0 || rates.states() == array.states()) return;
  const std::string states = std::to_string(rates.states());
  throw std::invalid_argument("rates has shape (" + states + ", " + states + ") but " +
                              describe_shape(array) +
                              "; give both the same states, and flatten any grid of them");
}

/// The rows of an array, each with a name for messages.
class NamedRows {
 public:
  explicit NamedRows(const Array& array) : array_(array), rows_(rows_of(array)) {}

  [[nodiscard]] std::size_t size() const { return static_cast<std::size_t>(rows_.size()); }
  [[nodiscard]] Row operator[](std::size_t row) const { return rows_.row(array_, row); }
  [[nodiscard]] std::string name(std::size_t row, Index entry = -1) const {
    return rows_.label(array_, row, entry);
  }

  /// Checks a row of energies, and writes them in kT above their least.
  void read_energies(std::size_t row, double beta, Eigen::Ref<VectorXd> energies) const {
    (*this)[row].copy(0, array_.states(), energies.data(), 1);
    for (Index x = 0; x < energies.size(); ++x) {
      if (energies[x] > -kInfinity) continue;
      throw std::invalid_argument(name(row, x) + " is " + format_number(energies[x]) +
                                  "; an energy must be a number, or inf for a forbidden state");
    }
    const double least = energies.size() > 0 ? energies.minCoeff() : kInfinity;
    if (least == kInfinity)
      throw std::invalid_argument(name(row) + " has no finite energy; allow at least one state");
    energies = beta * (energies.array() - least);
  }

 private:
  const Array& array_;
  Batch rows_;
};

}  // namespace

Batch rows_of(const Array& array) {
  Batch rows;
  if (array.rank > 0 && array.rank <= Batch::kMaxRank && rows.include(array)) return rows;
  throw std::invalid_argument(describe_shape(array) + "; put the states on its last axis");
}

Job::Job(const Pairs& ends, const Options& settings, std::int64_t intermediaries,
         const Rates& moves, Rule jump_rule)
    : pairs(ends), options(settings), rates(moves), rule(jump_rule) {
  n = Request(ends, intermediaries, settings).n;
  check_rates_fit(rates, pairs.final);
  check_memory(16 * pairs.batch.size() * static_cast<double>((n + 2) * (pairs.states + 1)),
               "the result", "use fewer intermediaries, or split the batch");
}

std::unique_ptr<Motion> Job::Task::motion(bool retraceable) const {
  if (network == nullptr) return std::make_unique<Bath>(job.rates.rate(), retraceable, *team.watch);
  return std::make_unique<Jumps>(*network, retraceable, *team.watch);
}

void Job::Task::count() const {
  job.progress.fetch_add(1, std::memory_order_relaxed);
  team.watch->poll();
}

void Job::Task::fail() const {
  throw ConvergenceError("no minimum was found from " +
                         job.pairs.batch.label(job.pairs.initial, problem) +
                         "; check that the energies are of a size that a double can resolve");
}

void Job::check_states(const Array& table) const {
  if (table.states() == pairs.states) return;
  throw std::invalid_argument(describe_shape(table) + " but " + describe_shape(pairs.final) +
                              "; give each row an energy for each state");
}

void Job::check_time(const std::string& name, double time) const {
  const auto refuse = [&](const std::string& why) {
    throw std::invalid_argument(name + " is " + format_number(time) + why);
  };
  if (time == kInfinity) refuse("; it must be finite, so for full relaxation use solve");
  if (!(time > 0)) refuse("; it must be positive");
  const double jumps = time * rates.rate();
  if (rates.rate() > 0 && !(jumps <= kMostJumps && jumps >= 1e-301)) {
    refuse(" and the largest rate is " + format_number(rates.rate()) +
           "; their product must be within the limits of 1e-300 and 1e200");
  }
}

void Job::for_each_task(const std::function<void(const Task&)>& work) {
  const Crew all(options);
  std::optional<Network> network;
  if (rates.states() > 0) network.emplace(rates, rule, *all.watch);

  const auto problems = static_cast<std::size_t>(pairs.batch.size());
  const auto states = static_cast<Index>(pairs.states);
  const auto holds = static_cast<Index>(n);
  share_problems(all, problems, 1, (n + 2) * pairs.states,
                 [&](std::size_t problem, std::size_t, std::size_t, const Team& inner) {
                   const std::size_t path = problem * (n + 2) * pairs.states;
                   Course course{{output.hamiltonians + path, states, holds + 2},
                                 {output.distributions + path, states, holds + 2},
                                 {output.holds + problem * n, holds},
                                 {output.step_dissipation + problem * (n + 1), holds + 1},
                                 output.dissipated_work[problem],
                                 output.free_energy_difference[problem],
                                 output.converged[problem] = true,
                                 output.iterations[problem] = 0};
                   work({*this, problem, course, network ? &*network : nullptr, inner});
                 });
}

void Job::solve_each(double duration, const std::function<void(const Task&)>& solve_one) {
  check_time("duration", duration);
  for_each_task([&](const Task& task) {
    if (n > 0) {
      task.course.holds.setConstant(duration / static_cast<double>(n));
      return solve_one(task);
    }
    task.course.read_ends(pairs, task.problem, task.team);
    task.course.follow(*task.motion(false));
    task.course.leave_kt(options.beta);
  });
}

void Job::solve(double duration, Holds holds) {
  const auto solve_one = rates.states() == 0 ? solve_bath : solve_unrestricted;
  solve_each(duration, [&](const Task& task) { solve_one(task, duration, holds); });
}

void Job::evaluate(const Array& hamiltonians, const Array& holds) {
  check_states(hamiltonians);
  const NamedRows energies(hamiltonians);
  const NamedRows times(holds);
  for_each_task([&](const Task& task) {
    Course& course = task.course;
    course.read_ends(pairs, task.problem, task.team);
    for (Index i = 0; i < course.n(); ++i) {
      const std::size_t row = task.problem % times.size();
      course.holds[i] = times[row][i];
      check_time(times.name(row, i), course.holds[i]);
      energies.read_energies((task.problem * n + i) % energies.size(), options.beta,
                             course.energies.col(i + 1));
    }
    course.follow(*task.motion(false));
    course.leave_kt(options.beta);
  });
}

void relaxation_times(const Array& hamiltonians, const Rates& rates, Rule rule,
                      const Options& options, double* times) {
  check_beta(options.beta);
  check_rates_fit(rates, hamiltonians);
  const Crew crew(options);
  std::optional<Network> network;
  if (rates.states() > 0) network.emplace(rates, rule, *crew.watch);
  const NamedRows rows(hamiltonians);
  parallel_for(crew, rows.size(), [&](std::size_t row, std::size_t) {
    VectorXd energies(hamiltonians.states());
    rows.read_energies(row, options.beta, energies);
    times[row] = network ? relaxation_time(*network, energies, *crew.watch) : 1 / rates.rate();
  });
}

}  // namespace finrelax::detail::timed
