// A run's work depends only on its states at the quenches, so each hold need only draw the state at
// its end, given that at its start. All three ways to do so here are exact.
#include "timed/runs.hpp"

#include <algorithm>
#include <numeric>
#include <optional>
#include <vector>

#include "platform/memory.hpp"
#include "platform/random.hpp"
#include "timed/jumps.hpp"

namespace finrelax::detail::timed {
namespace {

/// A hold is simulated jump by jump if that would be the cheaper way for so many runs. The number
/// asked for plays no part, so that asking for more leaves the first ones as they were.
constexpr double kUsualRuns = 3e4;
/// A simulated jump takes about as long as so many multiplications of the master equation.
constexpr double kCostOfJump = 30;
constexpr std::size_t kRunsOfTask = 4096;

/// The place at which running sums first pass a random share of their last.
Index pick(const double* sums, Index count, Random& random) {
  return std::upper_bound(sums, sums + count - 1, random.uniform() * sums[count - 1]) - sums;
}

VectorXd running_sums(VectorXd chances) {
  std::partial_sum(chances.begin(), chances.end(), chances.begin());
  return chances;
}

/// The state of every run, carried through one hold after another.
class Walkers {
 public:
  Walkers(const Task& task, std::size_t runs) : task_(task), states_(runs) {}

  [[nodiscard]] Index state(std::size_t run) const { return states_[run]; }

  /// Each run keeps its state with the chance `kept`, and otherwise draws one from `chances`.
  void renew(const VectorXd& chances, double kept, const Random& source) {
    const VectorXd sums = running_sums(chances);
    for_each_run(source, [&](Index& x, Random& random) {
      if (!random.chance(kept)) x = pick(sums.data(), sums.size(), random);
    });
  }

  /// Gillespie's method.
  void jump(const Column& energies, double hold, const Random& source) {
    const JumpNetwork& network = *task_.network;
    JumpFlows flows;
    flows.set(network, energies, hold);
    // The ways out of x lie from first[x] to first[x + 1], with the running sums of their flows.
    std::vector<Index> first(network.states + 1);
    network.for_each_edge([&](Index, Index x, Index y) { ++first[x + 1], ++first[y + 1]; });
    std::partial_sum(first.begin(), first.end(), first.begin());
    std::vector<Index> next = first;
    std::vector<Index> ends(2 * network.size);
    std::vector<double> sums(2 * network.size);
    const auto add_way = [&](Index from, Index to, double flow) {
      const Index way = next[from]++;
      ends[way] = to;
      sums[way] = flow + (way > first[from] ? sums[way - 1] : 0);
    };
    network.for_each_edge([&](Index e, Index x, Index y) {
      add_way(x, y, flows.forward[e]);
      add_way(y, x, flows.backward[e]);
    });

    for_each_run(source, [&](Index& x, Random& random) {
      double left = 1;  // The share of the hold that is still to come.
      for (std::size_t jumps = 1; first[x] < first[x + 1]; ++jumps) {
        left -= random.exponential() * flows.scale[x] / sums[first[x + 1] - 1];
        if (!(left > 0)) return;
        x = ends[first[x] + pick(&sums[first[x]], first[x + 1] - first[x], random)];
        if (jumps % 1024 == 0) task_.team.watch->poll();
      }
    });
  }

  /// Solves the master equation from each state that some run is in. Stiffness costs nothing.
  void propagate(const Column& energies, double hold, const Random& source) {
    const JumpNetwork& network = *task_.network;
    std::vector<std::vector<std::size_t>> runs_in(network.states);
    for (std::size_t run = 0; run < states_.size(); ++run) runs_in[states_[run]].push_back(run);
    std::vector<std::optional<Jumps>> solvers(task_.team.threads);
    parallel_for(task_.team, runs_in.size(), [&](std::size_t x, std::size_t worker) {
      if (runs_in[x].empty()) return;
      std::optional<Jumps>& solver = solvers[worker];
      if (!solver) solver.emplace(network, false, *task_.team.watch).begin_hold(0, energies, hold);
      VectorXd rho = VectorXd::Unit(network.states, static_cast<Index>(x));
      solver->cross_hold(rho);
      const VectorXd sums = running_sums(std::move(rho));
      for (const std::size_t run : runs_in[x]) {
        Random random = source.branch(run);
        states_[run] = pick(sums.data(), sums.size(), random);
      }
    });
  }

 private:
  template <class Move>
  void for_each_run(const Random& source, Move move) {
    parallel_ranges(task_.team, states_.size(), kRunsOfTask,
                    [&](std::size_t begin, std::size_t end, std::size_t) {
                      for (std::size_t run = begin; run < end; ++run) {
                        Random random = source.branch(run);
                        move(states_[run], random);
                      }
                    });
  }

  const Task& task_;
  std::vector<Index> states_;
};

/// Whether hold `i`, which has been retraced, has few enough jumps to simulate each.
bool has_few_jumps(const Jumps& jumps, Index i, Index states) {
  const double solves = std::min(static_cast<double>(states), kUsualRuns);
  return kUsualRuns * kCostOfJump * jumps.traffic(i).sum() < solves * jumps.cost_to_cross();
}

}  // namespace

void sample_runs(const Task& task, Motion& motion, std::size_t runs, std::uint64_t key,
                 double* out) {
  check_memory(24 * static_cast<double>(runs), "following the runs", "draw fewer runs");
  const Course& course = task.course;
  const auto* jumps = dynamic_cast<const Jumps*>(&motion);
  if (jumps != nullptr) {
    MatrixXd by_energies;
    VectorXd by_holds;
    course.retrace(motion, 0, VectorXd::Zero(course.states()), by_energies, by_holds);
  }

  Walkers walkers(task, runs);
  std::fill_n(out, runs, 0.0);
  for (Index i = 0; i <= course.n(); ++i) {
    task.team.watch->poll();
    const Random source = Random(key).branch(task.problem).branch(i);
    const auto held = course.energies.col(i);
    if (i == 0 || jumps == nullptr) {
      const double kept = i == 0 ? 0 : std::exp(-task.batch.rates.rate() * course.holds[i - 1]);
      walkers.renew(equilibrium(held), kept, source);
    } else if (has_few_jumps(*jumps, i - 1, course.states())) {
      walkers.jump(held, course.holds[i - 1], source);
    } else {
      walkers.propagate(held, course.holds[i - 1], source);
    }
    for (std::size_t run = 0; run < runs; ++run) {
      const Index x = walkers.state(run);
      // A run is in a forbidden state only after a quench that cost it infinite work.
      if (held[x] < kInfinity) out[run] += course.energies(x, i + 1) - held[x];
    }
  }
}

}  // namespace finrelax::detail::timed
