#include "timed/batch.hpp"

#include <optional>
#include <stdexcept>

#include "platform/memory.hpp"
#include "solver/engine.hpp"
#include "timed/bath.hpp"
#include "timed/course.hpp"
#include "timed/jumps.hpp"

namespace finrelax::detail::timed {

std::unique_ptr<Motion> Task::motion(bool retraceable) const {
  if (network == nullptr)
    return std::make_unique<Bath>(batch.rates.rate(), retraceable, *team.watch);
  return std::make_unique<Jumps>(*network, retraceable, *team.watch);
}

void Task::count() const {
  batch.progress.fetch_add(1, std::memory_order_relaxed);
  team.watch->poll();
}

void Task::fail() const {
  throw ConvergenceError("no minimum was found from " +
                         batch.pairs.batch.label(batch.pairs.initial, problem) +
                         "; check that the energies are of a size that a double can resolve");
}

void check_rates_fit(const Rates& rates, const Array& array) {
  if (rates.states() == 0 || rates.states() == array.states()) return;
  const std::string states = std::to_string(rates.states());
  throw std::invalid_argument("rates has shape (" + states + ", " + states + ") but " +
                              describe_shape(array) +
                              "; give both the same states, and flatten any grid of them");
}

TimedBatch::TimedBatch(Pairs& ends, const Options& settings, std::int64_t intermediaries,
                       const Rates& moves, Rule jump_rule, const Array& betas)
    : pairs(ends),
      options(settings),
      rates(moves),
      rule(jump_rule),
      n(Request(ends, intermediaries, settings).n),
      betas_(ends, betas, 1) {
  check_rates_fit(rates, pairs.final);
}

void TimedBatch::check_size(double extra) const {
  const double path = static_cast<double>(n + 2) * static_cast<double>(pairs.states + 1);
  check_memory(8 * pairs.batch.size() * (2 * path + extra), "the result",
               "use fewer intermediaries, or split the batch");
}

void TimedBatch::check_states(const Array& table) const {
  if (table.states() == pairs.states) return;
  throw std::invalid_argument(describe_shape(table) + " but " + describe_shape(pairs.final) +
                              "; give each row a number for each state");
}

void TimedBatch::check_time(double time, const std::function<std::string()>& name) const {
  const auto refuse = [&](const std::string& why) {
    throw std::invalid_argument(name() + " is " + format_number(time) + why);
  };
  if (time == kInfinity) refuse("; it must be finite, so for full relaxation use solve");
  if (!(time > 0)) refuse("; it must be positive");
  const double jumps = time * rates.rate();
  if (rates.rate() > 0 && !(jumps <= 1e200 && jumps >= 1e-301)) {
    refuse(" and the largest rate is " + format_number(rates.rate()) +
           "; their product must be within the limits of 1e-300 and 1e200");
  }
}

void TimedBatch::for_each_task(const Output* output, const std::function<void(const Task&)>& work) {
  const Crew crew(options);
  std::optional<JumpNetwork> network;
  if (rates.states() > 0) network.emplace(rates, rule, *crew.watch);

  const auto one = [&](std::size_t problem, std::size_t, std::size_t, const Team& team) {
    std::optional<CourseStore> store;
    Course course = output != nullptr ? Course(*output, problem, n, pairs.states)
                                      : store.emplace(n, pairs.states).course();
    const Task task{
        *this, problem, betas_.number(problem, options.beta), course, network ? &*network : nullptr,
        team};
    attempt(options, [&] { work(task); }, [&] { course.give_up(); });
  };
  share_problems(crew, static_cast<std::size_t>(pairs.batch.size()), 1, (n + 2) * pairs.states,
                 one);
}

}  // namespace finrelax::detail::timed
