// One problem under the heat bath: its holds, and its target if it has one.
#include <algorithm>
#include <cmath>
#include <optional>

#include "platform/random.hpp"
#include "timed/bath_path.hpp"
#include "timed/minimise.hpp"
#include "timed/solvers.hpp"
#include "timed/target.hpp"

namespace finrelax::detail::timed {
namespace {

/// If panels miss a pinned probability by this share, each state is solved for itself.
constexpr double kMostMissOfPanels = 1e-9;
/// The exponential of a pinned log-ratio must fit a double.
constexpr double kMostPinnedRatio = 690;

/// The least work, as a function of the logits that share out the time.
class BathClock final : public Cost {
 public:
  /// Both solve for holds of given lengths. The first gives the work, or infinity; the second is
  /// the solver that it left at that solution.
  using Work = std::function<double(const VectorXd&)>;
  using Solver = std::function<BathNewton&()>;

  BathClock(Work work, Solver solver, double length, Index n)
      : work_(std::move(work)), solver_(std::move(solver)), length_(length) {
    lower.setConstant(n, -kMostLogit);
    upper.setConstant(n, kMostLogit);
  }

  double value(const VectorXd& logits) override {
    return work_(lengths_ = share_time(length_, logits));
  }
  VectorXd gradient() override { return by_logits(lengths_, by_holds_ = solver_().by_holds()); }

  void model(double /*cushion*/, const VectorXd& /*free*/) override {
    curvatures_ = by_holds_.array().abs() + std::abs(by_holds_.mean()) + 1e-300;
    curvatures_ *= lengths_.array().max(1e-3);
  }
  [[nodiscard]] VectorXd precondition(const VectorXd& slope) const override {
    return slope.array() / curvatures_;
  }

 private:
  Work work_;
  Solver solver_;
  double length_;
  VectorXd lengths_;
  VectorXd by_holds_;
  ArrayXd curvatures_;
};

/// Fills the holds, and leaves the solver at their solution.
void optimise_bath(const Task& task, const Goal& goal, const BathClock::Work& work,
                   const BathClock::Solver& solver) {
  Course& course = task.course;
  const double rate = task.batch.rates.rate();
  if (goal.holds == Holds::optimal && course.n() > 1) {
    BathClock clock(work, solver, rate * goal.duration, course.n());
    VectorXd logits = VectorXd::Zero(course.n());
    double to_beat = clock.value(logits) * (1 - 1e-12);
    Random random(0);
    for (std::size_t turn = 0; turn <= goal.restarts.value_or(0); ++turn) {
      const Descent found = QuasiNewton(clock, logits, [&] { task.count(); }).run();
      if (turn == 0 || found.value < to_beat) course.converged = found.converged;
      if (found.value < to_beat) course.holds = share_time(goal.duration, found.x);
      to_beat = std::min(to_beat, found.value);
      for (double& logit : logits) logit = random.between(-2, 2);
    }
    solver().forget();  // So that equal holds give the same bits however they were reached.
  }
  if (!(work(rate * course.holds) < kInfinity)) task.fail();
  course.iterations += solver().iterations;
  task.count();
}

void optimise_path(const Task& task, const Goal& goal, BathPath& path) {
  optimise_bath(
      task, goal, [&](const VectorXd& lengths) { return path.work(lengths); },
      [&]() -> BathNewton& { return path.newton(); });
}

/// The one equilibrium that arrives if it is held throughout: (target - K initial) / (1 - K).
void solve_pinned(const Task& task, const Goal& goal) {
  const Course& course = task.course;
  const BathHold whole(task.batch.rates.rate() * goal.duration);
  VectorXd steady = goal.target->aim;
  double largest = 0;
  for (Index x = 0; x < steady.size(); ++x) {
    if (steady[x] == kInfinity) continue;
    const double ratio = steady[x] - course.energies(x, 0);
    steady[x] -= std::log(std::max(-std::expm1(ratio + whole.log_kept), 1e-17 * whole.renewed) /
                          whole.renewed);
    largest = std::max(largest, steady[x] - course.energies(x, 0));
  }
  if (largest > kMostPinnedRatio) {
    throw std::invalid_argument(
        "target is below exp(-690) times initial in some state, which is the limit under a heat "
        "bath; raise the target there");
  }
  for (const Route route : {route_for(task.batch.pairs.states, task.batch.n), Route::direct}) {
    SidePath side(task, steady, route, true);
    optimise_path(task, goal, side.path());
    side.path().write(1);
    const auto wanted = goal.target->wanted.array();
    const auto misses = (course.arrival().array() - wanted).abs();
    if (route == Route::direct || (misses <= kMostMissOfPanels * wanted + 1e-300).all()) return;
  }
}

/// A multiplier mu of the means adds mu . F rho_n to the work, just as it would if it were added to
/// the final energies. So the optimum is that with no target, towards a tilted end.
void solve_tilted(const Task& task, const Goal& goal) {
  const Target& target = *goal.target;
  const Route route = route_for(task.batch.pairs.states, task.batch.n);
  std::optional<SidePath> side;
  VectorXd tilted = target.aim;
  const auto work = [&](const VectorXd& lengths) {
    VectorXd arrival;
    tilted = tilt_to_means(target.features, target.wanted, tilted, task, [&](const VectorXd& end) {
      if (side) task.course.iterations += side->path().newton().iterations;
      if (!side.emplace(task, end, route, false).path().newton().solve(lengths)) task.fail();
      Response response = side->path().response();
      if (goal.holds == Holds::optimal) arrival = response.rho;
      return response;
    });
    // Only a search of the holds needs the last step, which is a pass over the states.
    const double held = side->path().newton().steps().head(lengths.size()).sum();
    return goal.holds == Holds::optimal ? held + divergence_from(arrival, target.aim) : held;
  };
  optimise_bath(task, goal, work, [&]() -> BathNewton& { return side->path().newton(); });
  side->path().write(1);  // NOLINT(bugprone-unchecked-optional-access): work() has set it.
}

}  // namespace

void solve_bath(const Task& task, const Goal& goal) {
  const Pairs& pairs = task.batch.pairs;
  BathPath path(task, pairs, task.problem, route_for(pairs.states, task.batch.n), false);
  task.course.free_energy_difference = path.log_sum_ratio() / task.beta;
  optimise_path(task, goal, path);
  path.write(task.beta);
}

void solve_bath_to_target(const Task& task, const Goal& goal) {
  (goal.target->is_whole() ? solve_pinned : solve_tilted)(task, goal);
}

}  // namespace finrelax::detail::timed
