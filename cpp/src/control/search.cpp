#include "control/search.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <memory>
#include <set>
#include <utility>
#include <vector>

#include "control/lumped.hpp"
#include "control/starts.hpp"
#include "control/survey.hpp"

namespace finrelax::detail::control {
namespace {

// The allowances were set on 280 landscapes of tests/control/landscapes.py. Of the 57 hardest, a
// patience of 12 on every rung missed the best known minimum on 7.

/// With more features than this, a start costs more and a random one seldom helps.
constexpr Index kFewFeatures = 4;
/// The fixed starts lead chains of up to so many members. Longer ones grow from those.
constexpr Index kShort = 4;
/// A tilt of fewer nats than this, over so many states, crosses from no phase to another.
constexpr double kMildTilt = 14;
constexpr Index kManyStates = 256;
/// A work below this is rounding, in which any two descents would seem to disagree.
constexpr double kNegligibleWork = 1e-18;
/// Lumping pays from so many states. In a cold landscape it often fails, so must save far more.
constexpr Index kLumpedIfWarm = 512;
constexpr Index kLumpedIfCold = 4096;
/// The share of the work that a lumped minimum may still lose on the whole problem.
constexpr double kLumpingError = 0.01;

/// The random starts of each scout, in a warm landscape and in a cold one.
constexpr double kWarmStarts = 4;
constexpr double kColdStarts = 32;
/// A scout needs any second minimum, and not the best one, so its pool draws few members.
constexpr Index kScoutDraws = 12;

/// The climb takes time as the square of its height. Above this, a chain is stretched.
constexpr double kMostRungs = 32;
/// Rung n ends after this / n starts in vain. The low rungs are cheap, and find the routes.
constexpr double kPatience = 192;
constexpr double kLeastPatience = 16;
/// With these, the draws take about as long as the descents.
constexpr Index kRungDraws = 32;
/// In Objective::effort, the most for one rung. It binds from about a thousand states on.
constexpr double kRungEffort = 2e9;

/// The share of the full search that a family gets.
double thoroughness(const Objective& objective) {
  const double ratio = kFewFeatures / static_cast<double>(objective.family.size());
  return std::min(1.0, ratio * ratio);
}

/// Two members that most good chains resemble, and the starts that are made from them.
class FixedStarts {
 public:
  explicit FixedStarts(Objective& objective) : objective_(objective) {
    single = descend(objective, objective.chain_at(VectorXd::Zero(objective.family.size())), {1e-3})
                 .chain;
    match = match_mean(objective, single.eta, objective.initial.mean, 0.01);
  }

  KnobChain single;  ///< A rough minimum with one member.
  Members match;     ///< The member nearest to `initial`.

  /// Sends a survey of `n` members down each start.
  void lead(Survey& survey, Index n) const {
    if (survey.minima.empty()) survey.record(stretch(objective_, single, n));
    // In a large family the other two are dear, and lie in the basin of the first.
    if (survey.minima.empty() || objective_.family.size() > 2 * kFewFeatures) return;
    // It often pays to spend the first member on matching `initial`, far from all the others.
    MatrixXd eta = survey.minima[0].eta;
    eta.col(0) = match.eta;
    survey.follow(eta);
    if (n <= kShort) survey.follow(fit_unrestricted(objective_, n));
  }

  /// Whether they leave no room for a second minimum.
  [[nodiscard]] bool are_mild() const {
    const auto spread = [&](const Members& member) {
      const VectorXd tilt = objective_.family.features() * member.eta.col(0);
      return tilt.maxCoeff() - tilt.minCoeff();
    };
    if (objective_.work(single) < kNegligibleWork) return true;
    return objective_.log_final.size() > kManyStates && spread(single) <= kMildTilt &&
           spread(match) <= kMildTilt;
  }

  /// Whether one state holds a quarter of either member. Basins are then narrow.
  [[nodiscard]] bool are_cold() const {
    const auto peak = [&](const Members& member) {
      return objective_.log_probabilities(member.eta, member.psi[0]).maxCoeff();
    };
    return std::max(peak(single), peak(match)) > std::log(0.25);
  }

 private:
  Objective& objective_;
};

/// Puts the scouts' minima in `known`, and says whether they found just one for each length.
bool scout(Objective& objective, const FixedStarts& fixed, Index n,
           std::map<Index, Minimum>& known) {
  const bool cold = fixed.are_cold();
  // Some rivals show only with one member, some with a few, and some with just n.
  std::set<Index> lengths{std::min(n, static_cast<Index>(kMostRungs))};
  if (objective.family.size() <= kFewFeatures) lengths.insert({1, 3});
  if (cold) lengths.insert({2, 6});
  const auto states = static_cast<double>(objective.log_final.size());
  const double starts =
      thoroughness(objective) * (cold ? std::min(kColdStarts, 2 * states) : kWarmStarts);

  Allowance allowance;
  allowance.effort = kRungEffort / 4;
  allowance.minima = 2;
  allowance.draws = kScoutDraws;
  Pool pool(objective);
  for (const Index length : lengths) {
    allowance.starts = cold || length <= kShort ? static_cast<std::size_t>(starts) : 0;
    Survey survey(objective, pool, length, allowance);
    fixed.lead(survey, length);
    survey.explore();
    if (survey.minima.size() > 1 || !survey.best.converged) return false;
    known[length] = std::move(survey.best);
  }
  return true;
}

/// Surveys each length up to `height`. The last gets `restarts` random starts, if that is given,
/// and the others no more.
std::map<Index, Minimum> climb(Objective& objective, const FixedStarts& fixed, Index height,
                               std::optional<std::size_t> restarts) {
  const double share = thoroughness(objective);
  Pool pool(objective);
  std::map<Index, Minimum> known;
  std::vector<KnobChain> shorter;
  for (Index n = 1; n <= height; ++n) {
    Allowance allowance;
    allowance.starts = restarts.value_or(Allowance::kEndless);
    allowance.draws = kRungDraws;
    if (!restarts || n < height) {
      const auto members = static_cast<double>(n);
      allowance.idle =
          static_cast<std::size_t>(share * std::max(kLeastPatience, kPatience / members));
      allowance.effort = share * share * kRungEffort * std::min(1.0, 8 / members);
    }
    Survey survey(objective, pool, n, allowance);
    survey.grow(shorter);
    if (n <= kShort || survey.minima.empty()) fixed.lead(survey, n);
    survey.explore();
    known[n] = std::move(survey.best);
    shorter = std::move(survey.minima);
  }
  return known;
}

/// Calls solve(length) for each length that the findings must have, and keeps the results.
template <class Solve>
Findings collect(Index rungs, Index n, bool alone, Solve solve) {
  Findings found{{}, rungs, alone};
  for (Index length = 1; length <= rungs; ++length) found.best[length] = solve(length);
  if (n > rungs) found.best[n] = solve(n);
  return found;
}

bool has_converged(const Findings& found) {
  return std::all_of(found.best.begin(), found.best.end(),
                     [](const auto& entry) { return entry.second.converged; });
}

Findings investigate(Objective& objective, const FixedStarts& fixed, Index rungs, Index n,
                     std::optional<std::size_t> restarts) {
  std::map<Index, Minimum> known;
  bool alone = false;
  if (restarts == std::size_t{0}) {
    const Index length = std::min(n, kShort);
    Pool pool(objective);
    Survey survey(objective, pool, length, {});
    fixed.lead(survey, length);
    known[length] = std::move(survey.best);
  } else if (!restarts && scout(objective, fixed, n, known)) {
    alone = objective.family.size() < kFewFeatures;  // Among more, a few scouts prove little.
  } else {
    const auto most = std::max(kShort, static_cast<Index>(kMostRungs * thoroughness(objective)));
    known = climb(objective, fixed, std::min(n, most), restarts);
    rungs = std::max(rungs, std::min(n, most));
  }
  return collect(rungs, n, alone, [&](Index length) {
    const auto above = known.upper_bound(length);
    if (above == known.begin()) return stretch(objective, fixed.single, length);
    const auto& [members, below] = *std::prev(above);
    return members == length ? below : stretch(objective, below.chain, length);
  });
}

/// Searches a lumped problem, and descends from its minima. Nothing, if they prove far off.
std::optional<Findings> investigate_lumped(Objective& whole, Index rungs, Index n,
                                           std::optional<std::size_t> restarts) {
  const std::unique_ptr<Lumped> lumped = Lumped::of(whole);
  if (!lumped) return {};
  Objective& small = lumped->objective();
  Findings found = investigate(small, FixedStarts(small), rungs, n, restarts);
  for (auto& [length, minimum] : found.best) {
    KnobChain start = whole.chain_at(lumped->to_whole(minimum.chain.eta));
    const double before = start.cost;
    const int iterations = minimum.iterations;
    minimum = descend(whole, std::move(start));
    minimum.iterations += iterations;
    const double error = before - minimum.chain.cost;
    if (!minimum.converged || !(error <= kLumpingError * whole.work(minimum.chain))) return {};
  }
  return found;
}

}  // namespace

Findings search_rungs(Objective& whole, Index rungs, Index n, std::optional<std::size_t> restarts) {
  if (whole.is_unrestricted()) {
    Findings found = collect(rungs, n, true, [&](Index length) {
      return descend(whole, whole.chain_at(fit_unrestricted(whole, length)));
    });
    if (has_converged(found)) return found;
  }
  const FixedStarts fixed(whole);
  if (restarts.value_or(0) == 0 && fixed.are_mild()) {
    Findings found =
        collect(rungs, n, true, [&](Index length) { return stretch(whole, fixed.single, length); });
    if (has_converged(found)) return found;
  }
  if (whole.log_final.size() >= (fixed.are_cold() ? kLumpedIfCold : kLumpedIfWarm)) {
    if (auto found = investigate_lumped(whole, rungs, n, restarts)) return std::move(*found);
  }
  return investigate(whole, fixed, rungs, n, restarts);
}

Minimum search(Objective& whole, Index n, std::optional<std::size_t> restarts) {
  return std::move(search_rungs(whole, 0, n, restarts).best.at(n));
}

}  // namespace finrelax::detail::control
