#include "timed/arrival.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace finrelax::detail::timed {
namespace {

/// A stiffer penalty takes fewer rounds, and more iterations in each. Traps and erasures on grids
/// take the fewest in all near this.
constexpr double kStiffness = 3;
/// A soft penalty can let the descent give the target up, and settle behind a barrier where nothing
/// responds any more. So an approach that fails is made again with this one.
constexpr double kFirmStiffness = 300;
/// A round that does not cut the shortfall by this factor raises the stiffness by it.
constexpr double kLeastProgress = 4;
/// A target that this does not draw in is out of reach from here.
constexpr double kMostStiffness = 1e8;
constexpr int kMostRounds = 100;
/// A round ends when it could gain only this share of its penalty.
constexpr double kRoundTolerance = 0.05;
/// The rounds end when the gaps are worth this share of the work. The work is stationary, so to
/// close them in any direction then costs about as little.
constexpr double kLeastShortfall = 1e-8;
/// A metric that was measured at wider gaps than this is measured again after the round.
constexpr double kNarrowGaps = 0.05;
/// Closing the gaps takes about ten iterations, unless it cannot be done.
constexpr int kMostClosingIterations = 200;

class Approach {
 public:
  Approach(Landscape& landscape, const VectorXd& start)
      : landscape_(landscape),
        course_(landscape.task().course),
        penalty_(*landscape.penalty),
        descent_(landscape, start, [&task = landscape.task()] { task.count(); }) {}

  /// Minimises the augmented Lagrangian and updates its multipliers, round after round. Says
  /// whether the gaps became slight.
  bool draw_in() {
    if (!penalty_.is_measured) measure();
    landscape_.pause = [&] {
      const double left = shortfall();
      return is_slight(left) ? kLeastShortfall / 100 * course_.work
                             : kRoundTolerance * penalty_.stiffness * left;
    };
    double before = kInfinity;
    for (int round = 0; round < kMostRounds && penalty_.stiffness <= kMostStiffness; ++round) {
      const Descent& at = descent_.run();
      if (!(at.value < kInfinity) || at.iterations >= landscape_.most_iterations) return false;
      const double left = shortfall();
      penalty_.multipliers = penalty_.pull(course_.arrival());
      if (is_slight(left)) return true;

      const bool is_slow = left > before / kLeastProgress;
      if (is_slow) penalty_.stiffness *= kLeastProgress;
      if (is_slow || measured_at_ > kNarrowGaps) measure();
      before = shortfall();
    }
    return false;
  }

  /// Minimises the gaps alone. Their own size then sets the tolerance, and not that of the work.
  Descent close_gaps() {
    penalty_.share = 0;
    penalty_.multipliers.setZero();
    penalty_.stiffness = 1;
    const int first = descent_.iterations();
    landscape_.pause = [&] {
      const bool is_exact = miss() < 1e-3 && shortfall() < 1e-20 * course_.work;
      // Tails close slowly and are worth no work, so the margin that is asked for shrinks.
      const int taken = descent_.iterations() - first;
      const bool will_do = taken > 10 && miss() < (taken > 30 ? 0.9 : 0.1);
      return is_exact || will_do ? kInfinity : 0;
    };
    descent_.forget();
    const int limit = std::exchange(landscape_.most_iterations, first + kMostClosingIterations);
    Descent at = descent_.run();
    landscape_.most_iterations = limit;
    landscape_.pause = {};
    return at;
  }

  /// The same for the plain sum of the squared misses, which a large floor makes of the gaps.
  Descent come_close() {
    penalty_ = Penalty(*penalty_.target);
    penalty_.floor = 100;
    return close_gaps();
  }

  [[nodiscard]] double miss() const { return penalty_.target->miss(course_.arrival()); }

 private:
  [[nodiscard]] double shortfall() const { return penalty_.shortfall(course_.arrival()); }
  [[nodiscard]] bool is_slight(double left) const {
    return left <= kLeastShortfall * course_.work + 1e-28;
  }

  void measure() {
    measured_at_ = penalty_.typical_gap(course_.arrival());
    // Gaps that depend on one another leave a rest of the second order, which must weigh no more
    // than the gaps themselves.
    landscape_.measure(std::clamp(measured_at_ * measured_at_, 1e-8, 0.01));
    // Where nothing responds yet, the metric overrates the gaps by any factor.
    const double trust = std::clamp(course_.work / (shortfall() + 1e-300), 1e-12, 1.0);
    penalty_.stiffness = std::max(penalty_.stiffness, kStiffness * trust);
    descent_.forget();
  }

  Landscape& landscape_;
  const Course& course_;
  Penalty& penalty_;
  QuasiNewton descent_;
  double measured_at_ = 0;  ///< The typical gap when the metric was measured.
};

Minimum approach_from(Landscape& landscape, const VectorXd& start) {
  Course& course = landscape.task().course;
  if (!(landscape.value(start) < kInfinity)) return {};
  Approach approach(landscape, start);
  const bool converged = approach.draw_in();
  const std::optional<Penalty> penalty = landscape.penalty;
  Descent at = approach.close_gaps();
  if (approach.miss() > 1) at = approach.come_close();
  course.iterations += at.iterations;
  at.value = course.work;
  at.converged = converged;
  return {at, approach.miss() > 1 ? approach.miss() : 0, penalty};
}

}  // namespace

Descent descend(Landscape& landscape, const VectorXd& start, const Descent& rival) {
  const Task& task = landscape.task();
  Descent found = QuasiNewton(landscape, start, [&] { task.count(); }).run(rival);
  task.course.iterations += found.iterations;
  return found;
}

Minimum arrive(Landscape& landscape, const VectorXd& start) {
  Minimum soft = approach_from(landscape, start);
  if (!landscape.penalty || (soft.miss == 0 && soft.converged)) return soft;
  Penalty firmer(*landscape.penalty->target);
  firmer.stiffness = kFirmStiffness;
  landscape.penalty = std::move(firmer);
  Minimum firm = approach_from(landscape, start);
  return firm.beats(soft) ? firm : soft;
}

}  // namespace finrelax::detail::timed
