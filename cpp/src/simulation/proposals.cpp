// The protocols that a Windows proposes.
#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>
#include <utility>

#include "input/pairs.hpp"
#include "platform/float_guard.hpp"
#include "simulation/cautions.hpp"
#include "simulation/chains.hpp"
#include "simulation/equilibrium.hpp"
#include "simulation/stages.hpp"
#include "simulation/windows_impl.hpp"
#include "solver/engine.hpp"

namespace finrelax {
namespace {

using detail::format_number;
using detail::kInfinity;
using detail::two_digits;
using std::to_string;

/// One request for a proposal.
class Proposer {
 public:
  Proposer(const Windows::Impl& impl, const Plan& plan, const RunOptions& options);

  // Each takes any alternative of `Plan::size`.
  [[nodiscard]] Spacing choose(int n) const;
  [[nodiscard]] Spacing choose(Budget budget) const;
  [[nodiscard]] Spacing choose(Overlap limit) const;
  [[nodiscard]] Spacing respace(int n) const;
  [[nodiscard]] Spacing respace(Budget budget) const;
  [[nodiscard]] Spacing respace(Overlap limit) const;

 private:
  using Positions = std::vector<double>;

  void check(int n) const;
  static void check(Budget budget);
  static void check(Overlap limit);

  /// The chains through the run's windows, with no step above `largest` and no intermediaries yet.
  [[nodiscard]] detail::OrderedChains chains(double largest = kInfinity) const;
  void extend(detail::OrderedChains& chains) const;
  [[nodiscard]] double work_at(const Positions& positions) const;
  /// The best chain on a mesh with the fewest intermediaries, below `too_many`, for which
  /// judge(positions) gives a true `met`; or none. Its `stretch` is the factor by which the steps
  /// should be more, and `steps` is the first guess at them.
  template <class Judge>
  [[nodiscard]] Positions fewest(const detail::PathMesh& mesh, detail::StepCost cost, int too_many,
                                 double steps, Judge judge) const;
  [[nodiscard]] Spacing proposal(const Positions& positions, bool chosen) const;

  detail::FloatGuard guard_;
  detail::Crew team_;
  const Windows::Impl& impl_;
  const detail::WindowPath& path_;
  Objective objective_;
  detail::StepCost cost_{objective_};
  std::vector<std::size_t> kept_;  ///< The inner windows that must stay.
};

struct Trial {
  bool met;
  double stretch;
};

std::vector<double> positions_of(const detail::OrderedChains& chains) {
  const std::vector<std::size_t> nodes = chains.nodes();
  return {nodes.begin(), nodes.end()};
}

[[noreturn]] void refuse_infinite_work(int n) {
  throw std::invalid_argument(
      "with n = " + to_string(n) +
      ", some step always forbids a sample of the one before, so the dissipation is infinite; use "
      "more intermediaries, or soften that core");
}

[[noreturn]] void refuse_overlap(Overlap limit, std::size_t k, double overlap,
                                 const std::string& remedy) {
  throw std::invalid_argument("overlap is " + format_number(limit.least) + ", but windows " +
                              to_string(k) + " and " + to_string(k + 1) + " overlap by only " +
                              detail::in_digits(overlap, 3) + "; " + remedy);
}

Proposer::Proposer(const Windows::Impl& impl, const Plan& plan, const RunOptions& options)
    : team_(options),
      impl_(impl),
      path_(*impl.leg.path),
      objective_(std::holds_alternative<Overlap>(plan.size) ? Objective::error : plan.objective) {
  if (objective_ != Objective::work && objective_ != Objective::error)
    throw std::invalid_argument("objective is neither the work nor the error");
  if (plan.keep_corners) kept_ = impl.couplings.corners();
  std::visit([&](auto size) { this->check(size); }, plan.size);
}

void Proposer::check(int n) const {
  detail::check_intermediaries(n);
  if (static_cast<std::size_t>(n) >= kept_.size()) return;
  throw std::invalid_argument("n is " + to_string(n) +
                              ", too few to keep the corners of the path, at " +
                              detail::name_windows(kept_) + "; raise it to " +
                              to_string(kept_.size()) + ", or let the corners go");
}

void Proposer::check(Budget budget) {
  if (budget.work > 0) return;
  throw std::invalid_argument("budget is " + format_number(budget.work) +
                              "; pass the most work to dissipate, which is positive");
}

void Proposer::check(Overlap limit) {
  if (limit.least > 0 && limit.least < 1) return;
  throw std::invalid_argument(
      "overlap is " + format_number(limit.least) +
      "; pass the least overlap of neighbours, between 0 and 1, such as 0.3");
}

double Proposer::work_at(const Positions& positions) const {
  const std::vector<double> steps = path_.steps(positions, team_);
  return std::accumulate(steps.begin(), steps.end(), 0.0) / impl_.beta;
}

Spacing Proposer::proposal(const Positions& positions, bool chosen) const {
  Spacing spacing = impl_.spacing_at(positions, team_);
  if (chosen) {
    for (const double position : positions)
      spacing.windows.push_back(static_cast<std::size_t>(position));
  }
  spacing.warning_text = detail::text_of(
      detail::cautions_for(spacing, objective_, impl_.couplings, impl_.as_run.overlaps));
  return spacing;
}

detail::OrderedChains Proposer::chains(double largest) const {
  std::vector<double> sizes = impl_.run_sizes(objective_, team_);
  for (double& size : sizes) size = size > largest ? kInfinity : cost_(size);
  return {std::move(sizes), impl_.couplings.windows(), kept_};
}

void Proposer::extend(detail::OrderedChains& chains) const {
  team_.watch->poll();
  chains.extend();
}

Spacing Proposer::choose(int n) const {
  const std::size_t inner = impl_.couplings.windows() - 2;
  if (static_cast<std::size_t>(n) > inner) {
    throw std::invalid_argument("n is " + to_string(n) + ", but there are only " +
                                to_string(inner) +
                                " inner windows to choose from; respace can place more");
  }
  detail::OrderedChains best = chains();
  for (int i = 0; i < n; ++i) extend(best);
  if (best.cost() == kInfinity) refuse_infinite_work(n);
  return proposal(positions_of(best), true);
}

Spacing Proposer::choose(Budget budget) const {
  const std::vector<double> steps = impl_.run_sizes(Objective::work, team_);
  detail::OrderedChains best = chains();
  const std::size_t windows = impl_.couplings.windows();
  double least = kInfinity;
  for (std::size_t n = 0; n + 2 <= windows; ++n) {
    if (n > 0) extend(best);
    if (best.cost() == kInfinity) continue;
    const std::vector<std::size_t> nodes = best.nodes();
    double work = 0;
    for (std::size_t i = 0; i <= n; ++i) work += steps[nodes[i] * windows + nodes[i + 1]];
    least = std::min(least, work / impl_.beta);
    // The table and the result round differently, and it is the result that must meet the budget.
    if (work == kInfinity || work > impl_.beta * budget.work * (1 + 1e-9) + 1e-12) continue;
    if (work_at(positions_of(best)) <= budget.work) return proposal(positions_of(best), true);
  }
  throw std::invalid_argument("budget is " + format_number(budget.work) +
                              ", but no choice of these windows dissipates less than " +
                              two_digits(least) + "; raise it, or let respace place more");
}

Spacing Proposer::choose(Overlap limit) const {
  detail::OrderedChains best = chains(detail::size_of_overlap(limit.least));
  for (std::size_t n = 0; n + 2 <= impl_.couplings.windows(); ++n) {
    if (n > 0) extend(best);
    if (best.cost() < kInfinity) return proposal(positions_of(best), true);
  }
  const std::vector<double>& run = impl_.as_run.overlaps;
  const auto least = std::min_element(run.begin(), run.end());
  refuse_overlap(limit, static_cast<std::size_t>(least - run.begin()), *least,
                 "lower it, or let respace place more");
}

Spacing Proposer::respace(int n) const {
  if (n > kMaxRespaced) {
    throw std::invalid_argument("n is " + to_string(n) + "; respace places at most " +
                                to_string(kMaxRespaced) + " intermediaries");
  }
  const Positions positions =
      impl_.mesh(objective_, team_)
          ->best_positions(static_cast<std::size_t>(n), cost_, kept_, *team_.watch);
  Spacing spacing = proposal(positions, false);
  if (objective_ == Objective::work && spacing.dissipated_work == kInfinity)
    refuse_infinite_work(n);
  return spacing;
}

template <class Judge>
std::vector<double> Proposer::fewest(const detail::PathMesh& mesh, detail::StepCost cost,
                                     int too_many, double steps, Judge judge) const {
  constexpr int kGuidedRounds = 6;
  int low = static_cast<int>(kept_.size()) - 1;  // Too few.
  int high = too_many;
  Positions best;
  for (int round = 0; high - low > 1; ++round) {
    if (round >= kGuidedRounds) steps = std::min(2.0 * (low + 2), (low + high) / 2.0 + 1);
    const int n = static_cast<int>(std::clamp(std::ceil(steps) - 1, low + 1.0, high - 1.0));
    Positions positions =
        mesh.best_positions(static_cast<std::size_t>(n), cost, kept_, *team_.watch);
    const Trial trial = judge(positions);
    (trial.met ? high : low) = n;
    if (trial.met) best = std::move(positions);
    steps = (n + 1) * std::min(4.0, trial.stretch);
  }
  return best;
}

Spacing Proposer::respace(Budget budget) const {
  const std::shared_ptr<const detail::PathMesh> mesh = impl_.mesh(objective_, team_);
  // The work falls about as one over the number of steps.
  const double steps = mesh->length() * mesh->length() / (2 * impl_.beta * budget.work);
  const Positions best =
      fewest(*mesh, cost_, kMaxRespaced + 1, steps, [&](const Positions& positions) {
        const double work = work_at(positions);
        return Trial{work <= budget.work && work < kInfinity, work / budget.work};
      });
  if (!best.empty()) return proposal(best, false);
  throw std::invalid_argument("budget is " + format_number(budget.work) + ", which " +
                              to_string(kMaxRespaced) +
                              " intermediaries along this path do not meet; raise it");
}

Spacing Proposer::respace(Overlap limit) const {
  const std::vector<double>& run = impl_.as_run.overlaps;
  for (std::size_t k = 0; k < run.size(); ++k) {
    if (impl_.couplings.closed(k) && run[k] < limit.least)
      refuse_overlap(limit, k, run[k], detail::kClosedRemedy);
  }
  const std::shared_ptr<const detail::PathMesh> mesh = impl_.mesh(objective_, team_);
  const double largest = detail::size_of_overlap(limit.least);
  // A step's length goes about as the root of its size. `evened` is the stretch that the longest
  // chain to fail would need if its steps were all alike.
  const auto stretch_of = [&](double size) { return std::sqrt(size / largest); };
  const auto least_of = [&](const Positions& positions) {
    const std::vector<double> overlaps = path_.overlaps(positions, team_);
    return *std::min_element(overlaps.begin(), overlaps.end());
  };
  double evened = kInfinity;
  const auto judge = [&](const Positions& positions) {
    // One poor step fails a chain, so the one that the mesh suspects most is weighed first.
    const std::vector<double> sizes = mesh->sizes(positions);
    const auto worst =
        positions.begin() + (std::max_element(sizes.begin(), sizes.end()) - sizes.begin());
    double least = least_of({worst[0], worst[1]});
    if (least >= limit.least) least = least_of(positions);
    if (least < limit.least) {
      evened = 0;
      for (const double size : sizes)
        evened += stretch_of(size) / static_cast<double>(sizes.size());
    }
    return Trial{least >= limit.least, stretch_of(detail::size_of_overlap(least))};
  };
  Positions best = fewest(*mesh, cost_, kMaxRespaced + 1,
                          mesh->length() / std::sqrt(-4.5 * std::log(limit.least)), judge);
  if (best.empty()) {
    throw std::invalid_argument("overlap is " + format_number(limit.least) + ", which " +
                                to_string(kMaxRespaced) +
                                " intermediaries along this path do not reach; lower it");
  }
  // The least error does not make the overlaps quite equal, so fewer windows may still do.
  if (evened < 1.05) {
    const int n = static_cast<int>(best.size()) - 2;
    const Positions fewer = fewest(*mesh, {objective_, largest}, n, n * evened, judge);
    if (!fewer.empty()) best = fewer;
  }
  return proposal(best, false);
}

/// The lock is not held during the work, so that a second caller can still be interrupted.
template <class Kept, class Make>
std::shared_ptr<const Kept> made_once(std::shared_ptr<const Kept>& kept, std::mutex& mutex,
                                      Make make) {
  std::unique_lock lock(mutex);
  if (kept) return kept;
  lock.unlock();
  auto made = std::make_shared<const Kept>(make());
  lock.lock();
  return kept = std::move(made);
}

}  // namespace

std::shared_ptr<const detail::PathMesh> Windows::Impl::mesh(Objective objective,
                                                            const detail::Team& team) const {
  return made_once(meshes_[static_cast<std::size_t>(objective)], mutex_,
                   [&] { return detail::PathMesh(*leg.path, couplings, objective, team); });
}

std::vector<double> Windows::Impl::run_sizes(Objective objective, const detail::Team& team) const {
  return *made_once(run_sizes_[static_cast<std::size_t>(objective)], mutex_, [&] {
    return detail::step_sizes(*leg.path, as_run.positions, objective, team);
  });
}

Spacing Windows::choose(const Plan& plan, const RunOptions& options) const {
  const Proposer proposer(*impl_, plan, options);
  return std::visit([&](auto size) { return proposer.choose(size); }, plan.size);
}

Spacing Windows::respace(const Plan& plan, const RunOptions& options) const {
  const Proposer proposer(*impl_, plan, options);
  return std::visit([&](auto size) { return proposer.respace(size); }, plan.size);
}

Spacing Windows::choose(int n, const RunOptions& options) const { return choose(Plan{n}, options); }
Spacing Windows::choose(Budget budget, const RunOptions& options) const {
  return choose(Plan{budget}, options);
}
Spacing Windows::respace(int n, const RunOptions& options) const {
  return respace(Plan{n}, options);
}
Spacing Windows::respace(Budget budget, const RunOptions& options) const {
  return respace(Plan{budget}, options);
}

}  // namespace finrelax
