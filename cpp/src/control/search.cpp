#include "control/search.hpp"

#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>
#include <vector>

#include "control/lumped.hpp"
#include "control/starts.hpp"

namespace finrelax::detail::control {
namespace {

/// A short chain is stretched to at most this many times its members at once.
constexpr Index kRefinement = 16;
/// A start is followed until this share of the work is left to gain. Only the best go further.
constexpr double kRough = 1e-6;

/// Replaces `best` if `found` is a clear gain, or is as good and has converged.
bool keep_better(Minimum& best, Minimum found) {
  const bool better = found.converged && !best.converged ? !best.chain.beats(found.chain)
                                                         : found.chain.beats(best.chain);
  if (!better && best.chain.eta.cols() > 0) return false;
  best = std::move(found);
  return true;
}

/// Descends, and puts idle members back to work. A member that lands where the family is flat, with
/// all its mass on a few states, feels no gradient; beside a useful member it does.
Minimum settle(Objective& objective, Chain start, double tolerance = 0) {
  Minimum best = descend(objective, std::move(start), tolerance);
  const Index n = best.chain.eta.cols();
  while (best.converged) {
    const MatrixXd useful = useful_members(objective, best.chain);
    if (useful.cols() == 0 || useful.cols() == n) break;
    if (!keep_better(best, descend(objective, objective.chain_at(repeat(useful, n)), tolerance)))
      break;
  }
  return best;
}

/// A chain stretched towards `n` members, at no more cost.
Chain stretch(Objective& objective, const Chain& chain, Index n) {
  const Index count = std::min(n, kRefinement * chain.eta.cols());
  Chain start = objective.chain_at(interpolate(chain.eta, count));
  return chain.beats(start) ? objective.chain_at(repeat(chain.eta, count)) : start;
}

/// Follows starts to their minima, on a lumped problem if it is given one, and remembers these.
class Survey {
 public:
  Survey(Objective& whole, std::unique_ptr<Lumped> lumped, Index n)
      : objective(lumped ? lumped->objective() : whole),
        whole_(whole),
        lumped_(std::move(lumped)),
        n_(n) {}

  Objective& objective;       ///< Of the starts and of `minima`.
  std::vector<Chain> minima;  ///< Of any length. The first is that of the first start.
  std::size_t leader = 0;     ///< The best of them with n members.
  bool several = false;       ///< Whether two of them have one length.
  bool faithful = true;       ///< Whether the lumped minima were near those of the whole problem.
  Minimum best;               ///< Of the whole problem.

  [[nodiscard]] MatrixXd from_whole(const MatrixXd& eta) const {
    return lumped_ ? lumped_->from_whole(eta) : eta;
  }

  /// What has been spent beside `objective.effort`.
  [[nodiscard]] double effort_on_whole() const { return lumped_ ? whole_.effort : 0; }

  /// Settles a start of any length, and stretches it for as long as its minimum is new and not far
  /// behind. Says whether it gave a new best.
  bool follow(Chain start) {
    Minimum found = settle(objective, std::move(start), kRough);
    const Index count = found.chain.eta.cols();
    const double work = objective.work(found.chain);
    double least = kInfinity;
    for (const Chain& known : minima) {
      if (known.eta.cols() != count) continue;
      const double ahead = known.cost - found.chain.cost;
      if (std::abs(ahead) <= 10 * kRough * work + 4 * known.noise) return false;
      least = std::min(least, known.cost);
    }
    const double behind = found.chain.cost - least;
    if (behind > work / 2) return false;
    if (work < kInfinity) {
      several = several || least < kInfinity;
      if (count == n_ && behind < 0) leader = minima.size();
      minima.push_back(found.chain);
    }
    if (count < n_) return follow(stretch(objective, found.chain, n_));
    return !(behind > (lumped_ ? kLumpingError * work : 0)) && finish(std::move(found));
  }

 private:
  /// The share of the work by which lumping may mislead.
  static constexpr double kLumpingError = 0.03;

  bool finish(Minimum rough) {
    if (lumped_) rough.chain = whole_.chain_at(lumped_->to_whole(rough.chain.eta));
    const double before = rough.chain.cost;
    Minimum found = descend(whole_, std::move(rough.chain));
    found.iterations += rough.iterations;
    if (lumped_ && !(before - found.chain.cost <= kLumpingError * whole_.work(found.chain)))
      faithful = false;
    return (found.converged || !best.converged) && keep_better(best, std::move(found));
  }

  Objective& whole_;
  std::unique_ptr<Lumped> lumped_;
  Index n_;
};

/// Whether the random starts have had their due, after `turns` of them, the last `idle` in vain.
/// Few controls get the most, since a random start seldom helps with many.
bool has_tried_enough(const Survey& survey, std::size_t turns, std::size_t idle) {
  constexpr double kEffort = 3e7;
  constexpr double kEffortIfSeveral = 2e9;
  const auto size = static_cast<std::size_t>(survey.objective.family.size());
  const double share = std::min(1.0, 9.0 / static_cast<double>(size * size));
  if (static_cast<double>(turns + 1) <= 10 * share) return false;
  const double effort = survey.objective.effort;
  if (survey.several) return idle >= 128 || effort > kEffortIfSeveral * share * share;
  return idle >= 12 * (size + 1) || effort > kEffort + survey.effort_on_whole();
}

/// A random start. Until several minima show, most are as short as the first.
MatrixXd propose(const Survey& survey, Explorer& explorer, Index n, std::size_t turn) {
  constexpr Index kShort = 8;
  constexpr Index kLong = 32;
  std::size_t index = 0;
  Index count = survey.minima[0].eta.cols();
  if (survey.several) {
    index = explorer.chance(0.5) ? survey.leader : explorer.below(survey.minima.size());
    count = explorer.chance(0.5) ? std::min(n, kLong) : 1 + explorer.below(std::min(n, kShort));
  } else if (turn % 4 == 3) {
    index = survey.leader;
    count = std::min(n, kLong);
  }
  const MatrixXd& near = survey.minima[index].eta;
  const bool exchange =
      explorer.chance(near.cols() > 4 ? 0.4 : 0.2) && near.cols() > 1 && near.cols() <= 4 * kLong;
  return exchange ? explorer.exchange(near) : explorer.reroute(near, count);
}

/// Whether there are so many states that starts are dear, and a member changes their odds too
/// little to cross from one phase to another.
bool is_mild(const Family& family, const MatrixXd& member) {
  constexpr Index kFewStates = 256;
  constexpr double kMildTilt = 14;
  const VectorXd tilt = family.features() * member.col(0);
  return tilt.size() > kFewStates && tilt.maxCoeff() - tilt.minCoeff() <= kMildTilt;
}

}  // namespace

bool try_also(Objective& objective, const MatrixXd& eta, Minimum& best) {
  return keep_better(best, settle(objective, objective.chain_at(eta)));
}

Found search(Objective& whole, Index n, std::optional<std::size_t> restarts) {
  if (whole.is_unrestricted()) {
    Found found{descend(whole, whole.chain_at(fit_unrestricted(whole, n))), true};
    if (found.converged) return found;
  }
  const MatrixXd origin = MatrixXd::Zero(whole.family.size(), 1);
  const Chain single = descend(whole, whole.chain_at(origin), 1e-3).chain;
  const MatrixXd match = nearest_to_initial(whole, single);
  if (!restarts && is_mild(whole.family, single.eta) && is_mild(whole.family, match)) {
    Found found{settle(whole, stretch(whole, single, n)), true};
    while (found.chain.eta.cols() < n)
      found = {settle(whole, stretch(whole, found.chain, n)), true};
    if (found.converged) return found;
  }

  const Index scout = n <= 4 ? n : 3;
  std::optional<Survey> survey(std::in_place, whole, Lumped::of(whole), n);
  survey->follow(stretch(survey->objective,
                         survey->objective.chain_at(survey->from_whole(single.eta)), scout));
  if (!survey->faithful) {
    survey.emplace(whole, nullptr, n);
    survey->follow(stretch(whole, single, scout));
  }
  if (survey->minima.empty()) return {std::move(survey->best)};

  Objective& objective = survey->objective;
  // In a large family this start is the dearer of the two, and seldom ends elsewhere.
  if (whole.family.size() <= 16 || !survey->best.converged || restarts.value_or(0) > 0)
    survey->follow(objective.chain_at(fit_unrestricted(objective, scout)));
  // It often pays to spend the first member on matching `initial`, far from all the others. A
  // large family holds that match and its neighbours in one basin.
  const auto try_match = [&](MatrixXd eta) {
    eta.col(0) = survey->from_whole(match);
    survey->follow(objective.chain_at(eta));
  };
  if (whole.family.size() <= 8) try_match(survey->minima[0].eta);
  if (whole.family.size() <= 8 && scout < n) try_match(survey->minima[survey->leader].eta);
  Explorer explorer(objective);
  for (std::size_t turn = 0, idle = 0;
       restarts ? turn < *restarts : !has_tried_enough(*survey, turn, idle); ++turn, ++idle) {
    if (survey->follow(objective.chain_at(propose(*survey, explorer, n, turn)))) idle = 0;
  }
  const bool alone = !survey->several && survey->best.converged && whole.family.size() <= 3;
  return {std::move(survey->best), alone};
}

}  // namespace finrelax::detail::control
