// The protocols that a Windows proposes.
#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>
#include <utility>

#include "platform/float_guard.hpp"
#include "simulation/equilibrium.hpp"
#include "simulation/stages.hpp"
#include "simulation/windows_impl.hpp"
#include "solver/engine.hpp"

namespace finrelax {
namespace {

using detail::format_number;
using detail::kInfinity;
using std::to_string;

/// What every call needs around it.
struct WindowsCall {
  explicit WindowsCall(const RunOptions& options) : team(options) {}

  detail::FloatGuard guard;
  detail::Crew team;
};

double work_of(const std::vector<double>& steps, double beta) {
  return std::accumulate(steps.begin(), steps.end(), 0.0) / beta;
}

void check_budget(Budget budget) {
  if (budget.work > 0) return;
  throw std::invalid_argument("budget is " + format_number(budget.work) +
                              "; pass the most work to dissipate, which is positive");
}

[[noreturn]] void refuse_infinite_work(int n) {
  throw std::invalid_argument(
      "with n = " + to_string(n) +
      ", some step always forbids a sample of the one before, so the dissipation is infinite; use "
      "more intermediaries, or soften that core");
}

Spacing chosen_spacing(const Windows::Impl& impl, const detail::OrderedChains& chains,
                       const detail::Team& team) {
  const std::vector<std::size_t> nodes = chains.nodes();
  Spacing spacing = impl.spacing_at({nodes.begin(), nodes.end()}, team);
  spacing.windows = nodes;
  return spacing;
}

}  // namespace

Spacing Windows::Impl::spacing_at(const std::vector<double>& positions,
                                  const detail::Team& team) const {
  const detail::ChainWork work = path.work(positions, team);
  Spacing spacing;
  spacing.positions = positions;
  for (const double step : work.steps) spacing.step_dissipation.push_back(step / beta);
  spacing.dissipated_work = work_of(work.steps, beta);
  spacing.work_error = work.error / beta;
  const std::size_t components = lambdas.size() / path.windows();
  for (const double position : positions) {
    const double t = position - std::floor(position);
    const double* const row = &lambdas[static_cast<std::size_t>(position) * components];
    for (std::size_t c = 0; c < components; ++c)
      spacing.lambdas.push_back(t == 0 ? row[c] : row[c] + t * (row[c + components] - row[c]));
  }
  return spacing;
}

std::shared_ptr<const detail::PathMesh> Windows::Impl::mesh(const detail::Team& team) const {
  // The lock is not held during the work, so that a second caller can still be interrupted.
  std::unique_lock lock(mesh_mutex_);
  if (mesh_) return mesh_;
  lock.unlock();
  auto made = std::make_shared<const detail::PathMesh>(path, team);
  lock.lock();
  return mesh_ = std::move(made);
}

Spacing Windows::choose(int n, const RunOptions& options) const {
  WindowsCall call(options);
  detail::check_intermediaries(n);
  if (static_cast<std::size_t>(n) + 2 > size()) {
    throw std::invalid_argument("n is " + to_string(n) + ", but there are only " +
                                to_string(size() - 2) +
                                " inner windows to choose from; respace can place more");
  }
  const std::vector<double> costs = impl_->path.divergences(as_run().positions, call.team);
  detail::OrderedChains chains(costs, size());
  for (int i = 0; i < n; ++i) {
    call.team.watch->poll();
    chains.extend();
  }
  if (chains.cost() == kInfinity) refuse_infinite_work(n);
  return chosen_spacing(*impl_, chains, call.team);
}

Spacing Windows::choose(Budget budget, const RunOptions& options) const {
  WindowsCall call(options);
  check_budget(budget);
  const std::vector<double> costs = impl_->path.divergences(as_run().positions, call.team);
  detail::OrderedChains chains(costs, size());
  double least = kInfinity;
  for (std::size_t n = 0; n + 2 <= size(); ++n) {
    call.team.watch->poll();
    if (n > 0) chains.extend();
    least = std::min(least, chains.cost() / beta());
    // The table and the result round differently, and it is the result that must meet the budget.
    if (chains.cost() == kInfinity || chains.cost() > beta() * budget.work * (1 + 1e-9) + 1e-12)
      continue;
    Spacing spacing = chosen_spacing(*impl_, chains, call.team);
    if (spacing.dissipated_work <= budget.work) return spacing;
  }
  throw std::invalid_argument("budget is " + format_number(budget.work) +
                              ", but no choice of these windows dissipates less than " +
                              detail::two_digits(least) + "; raise it, or let respace place more");
}

Spacing Windows::respace(int n, const RunOptions& options) const {
  WindowsCall call(options);
  detail::check_intermediaries(n);
  if (n > kMaxRespaced) {
    throw std::invalid_argument("n is " + to_string(n) + "; respace places at most " +
                                to_string(kMaxRespaced) + " intermediaries");
  }
  Spacing spacing = impl_->spacing_at(
      impl_->mesh(call.team)->best_positions(static_cast<std::size_t>(n), *call.team.watch),
      call.team);
  if (spacing.dissipated_work == kInfinity) refuse_infinite_work(n);
  return spacing;
}

Spacing Windows::respace(Budget budget, const RunOptions& options) const {
  constexpr int kGuidedRounds = 6;
  WindowsCall call(options);
  check_budget(budget);
  const std::shared_ptr<const detail::PathMesh> mesh = impl_->mesh(call.team);
  // Too few and enough. The work falls about as 1 / (n + 1), which guides the first guesses.
  int low = -1;
  int high = kMaxRespaced + 1;
  std::vector<double> best;
  double steps = mesh->length() * mesh->length() / (2 * beta() * budget.work);
  for (int round = 0; high - low > 1; ++round) {
    if (round >= kGuidedRounds) steps = std::min(2.0 * (low + 2), (low + high) / 2.0 + 1);
    const int n = static_cast<int>(std::clamp(std::ceil(steps) - 1, low + 1.0, high - 1.0));
    std::vector<double> positions =
        mesh->best_positions(static_cast<std::size_t>(n), *call.team.watch);
    const double work = work_of(impl_->path.steps(positions, call.team), beta());
    const bool met = work <= budget.work && work < kInfinity;
    (met ? high : low) = n;
    if (met) best = std::move(positions);
    steps = (n + 1) * std::min(4.0, work / budget.work);
  }
  if (best.empty()) {
    throw std::invalid_argument("budget is " + format_number(budget.work) + ", which " +
                                to_string(kMaxRespaced) +
                                " intermediaries along this path do not meet; raise it");
  }
  return impl_->spacing_at(best, call.team);
}

FittedSchedule Windows::fit_schedule(int n, const RunOptions& options) const {
  constexpr double kHighBarrier = 5;
  WindowsCall call(options);
  detail::check_intermediaries(n);
  const detail::Mbar& mbar = impl_->mbar;
  std::vector<double> initial = mbar.samples.row(0);
  const std::vector<double> final = mbar.samples.row(size() - 1);
  for (std::size_t j = 0; j < initial.size(); ++j) {
    if (final[j] > -kInfinity) continue;
    if (initial[j] >= detail::kNegligibleLogWeight) {
      throw std::invalid_argument(
          "the last window forbids sample " + to_string(j) +
          ", which the first allows, so the dissipation would be infinite; soften its core, or use "
          "respace. If inf stands for an overflow in the output, put a large number in its place");
    }
    initial[j] = -kInfinity;
  }
  FittedSchedule fitted =
      detail::fit_stages(mbar, initial, final, n, beta(), options.interrupt, call.team);
  fitted.free_energy_error = free_energy_errors().back();
  fitted.overlap = detail::overlap_of(initial, final, 0.5);
  fitted.in_equilibrium = in_equilibrium();
  const auto highest = std::max_element(fitted.barriers.begin(), fitted.barriers.end());
  if (n > 0 && *highest > kHighBarrier) {
    fitted.warning_text = detail::text_of(
        "stage " + to_string(highest - fitted.barriers.begin() + 1) +
        " has two modes with a barrier of " + detail::two_digits(*highest) +
        " kT between them, which plain dynamics will not cross, so its work is only a bound; use "
        "respace for a protocol that can be run");
  }
  return fitted;
}

}  // namespace finrelax
