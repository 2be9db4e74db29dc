#include "timed/search.hpp"

#include <algorithm>
#include <optional>
#include <utility>

#include "timed/arrival.hpp"

namespace finrelax::detail::timed {
namespace {

/// Minima whose works differ by less than this share are taken for one.
constexpr double kSameWork = 1e-4;
/// The random starts that look for a second minimum.
constexpr std::size_t kProbes = 8;
/// Once there are several, the search ends after so many starts in vain. On random networks of up
/// to eight states, four times as many found nothing more.
constexpr std::size_t kMostIdle = 100;
/// Or after this much Motion::effort, which is about a third of a second.
constexpr double kMostEffort = 1.5e8;
/// The best few minima are kept, to be varied.
constexpr std::size_t kMostKept = 6;
/// About this share of an arrival's iterations go to its first round.
constexpr int kRoundsOfArrival = 6;

class Survey {
 public:
  Survey(Landscape& landscape, const Goal& goal)
      : landscape_(landscape), course_(landscape.task().course), goal_(goal) {}

  Minimum best;

  /// Says whether `start` led to a clear gain. Unless it is `trusted`, it is given up once it is
  /// unlikely to.
  bool follow(const VectorXd& start, bool trusted = false) {
    Minimum found = settle(start, trusted ? Minimum() : best);
    if (!(found.value < kInfinity)) return false;
    const bool gains = found.beats(best, kSameWork);
    keep(found);
    if (found.beats(best)) best = std::move(found);
    return gains;
  }

  /// Follows random starts. A problem always gets the same ones.
  void explore(bool may_be_rough) {
    const double before = landscape_.effort();
    const auto is_done = [&](std::size_t turn, std::size_t idle) {
      if (goal_.restarts) return turn >= *goal_.restarts;
      const double spent = landscape_.effort() - before;
      if (best.miss > 0) return spent > 2 * kMostEffort || idle >= (may_be_rough ? 4 : 1) * kProbes;
      if (!may_be_rough || spent > kMostEffort) return true;
      return idle >= (kept_.size() > 1 ? kMostIdle : kProbes);
    };
    for (std::size_t turn = 0, idle = 0; !is_done(turn, idle); ++turn)
      idle = follow(vary()) ? 0 : idle + 1;
  }

  /// Goes on from the best equal holds, so the result cannot be worse than they are.
  void free_holds(bool may_be_rough) {
    std::vector<Minimum> starts = std::exchange(kept_, {});
    landscape_.free_holds(goal_.duration);
    const auto extended = [&](const Minimum& found) {
      return landscape_.point(landscape_.settings_of(found.x));
    };
    Minimum equal = std::exchange(best, {});
    equal.x = extended(equal);
    if (equal.miss == 0) first_penalty_ = equal.penalty;
    follow(equal.x);
    equal.converged = best.converged;
    if (equal.beats(best)) best = std::move(equal);
    for (std::size_t k = 1; k < starts.size() && may_be_rough; ++k) follow(extended(starts[k]));
  }

 private:
  Minimum settle(const VectorXd& start, const Minimum& rival) {
    if (goal_.target == nullptr) return {descend(landscape_, start, rival), 0, {}};
    if (rival.miss > 0) {
      landscape_.penalty = std::exchange(first_penalty_, {}).value_or(Penalty(*goal_.target));
      return arrive(landscape_, start);
    }
    // Under the rival's multipliers, one plain descent shows whether this start is better.
    landscape_.penalty = rival.penalty;
    const Descent trial =
        descend(landscape_, start, {{}, rival.value, rival.iterations / kRoundsOfArrival});
    if (trial.value < rival.value * (1 - 1e-6)) return arrive(landscape_, trial.x);
    return {{trial.x, std::max(trial.value, rival.value)}, 0, {}};
  }

  void keep(const Minimum& found) {
    const auto ranks_below = [&](const Minimum& other) { return !other.beats(found, kSameWork); };
    const auto place = std::find_if(kept_.begin(), kept_.end(), ranks_below);
    if (place == kept_.end() || found.beats(*place, kSameWork)) {
      kept_.insert(place, found);
    } else if (found.beats(*place)) {
      *place = found;
    }
    if (kept_.size() > kMostKept) kept_.pop_back();
  }

  /// A variation on a known minimum. Minima differ in their routes, and in how many holds they
  /// spend on each part of one.
  VectorXd vary() {
    const Index n = course_.n();
    const Minimum& parent =
        random_.chance(0.5) ? best : kept_[random_.below(static_cast<Index>(kept_.size()))];
    const Landscape::Settings near = landscape_.settings_of(parent.x);
    MatrixXd settings = near;
    const double kind = random_.uniform();
    if (kind < 0.25 && n > 1) {  // One stage goes, and another is held twice as long.
      const Index gone = random_.below(n);
      const Index doubled = (gone + 1 + random_.below(n - 1)) % n;
      for (Index i = gone; i < doubled; ++i) settings.col(i) = near.col(i + 1);
      for (Index i = gone; i > doubled; --i) settings.col(i) = near.col(i - 1);
    } else if (kind < 0.65) {  // A stretch of stages is replaced by a new one.
      const Index first = random_.below(n);
      const Index count = 1 + random_.below(1 + random_.below(n - first));
      settings.middleCols(first, count).colwise() = landscape_.draw(near.col(first), random_);
    } else {  // A new route, of a few stages.
      const double turning = std::min(0.7, 3 / static_cast<double>(n));
      for (Index i = 0; i < n; ++i) {
        settings.col(i) = i == 0 || random_.chance(turning) ? landscape_.draw(near.col(i), random_)
                                                            : VectorXd(settings.col(i - 1));
      }
    }
    return landscape_.point(settings);
  }

  Landscape& landscape_;
  const Course& course_;
  const Goal& goal_;
  std::vector<Minimum> kept_;  ///< Distinct, and the best first. Some were given up on the way.
  std::optional<Penalty> first_penalty_;  ///< For the next arrival, if one is known.
  Random random_{0};
};

}  // namespace

MatrixXd search_landscape(Landscape& landscape, const std::vector<MatrixXd>& starts,
                          const MatrixXd& given, const Goal& goal, bool may_be_rough) {
  Course& course = landscape.task().course;
  Survey survey(landscape, goal);
  for (const MatrixXd& start : starts) survey.follow(landscape.point(start));
  if (survey.best.value == kInfinity) landscape.task().fail();
  survey.explore(may_be_rough);
  if (given.size() > 0) survey.follow(landscape.point(given), true);
  if (goal.holds == Holds::optimal && course.n() > 1) {
    survey.free_holds(may_be_rough);
    survey.explore(may_be_rough);
    if (given.size() > 0) survey.follow(landscape.point(given), true);
  }
  landscape.value(survey.best.x);
  course.converged = survey.best.converged;
  return landscape.settings_of(survey.best.x);
}

}  // namespace finrelax::detail::timed
