#include "control/survey.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "control/starts.hpp"

namespace finrelax::detail::control {
namespace {

/// A chain is stretched to at most this many times its members at once.
constexpr Index kRefinement = 16;
/// Starts are followed roughly, and only the best go further. One that takes longer than this
/// hardly ever ends well, and would use up the time of many others.
constexpr Stop kRough{1e-6, 200};
/// A smaller gain than this share of the work is the same basin again, on a flat floor.
constexpr double kProgress = 1e-4;
/// So many different routes grow into the next survey, since the best may not stay the best.
constexpr int kGrownRoutes = 3;
/// The best is doubled at so many places, which is about one for each phase that a route crosses.
/// The others get half as many.
constexpr Index kGrownPlaces = 6;
/// The pool is renewed once for so many starts.
constexpr std::size_t kStartsPerRenewal = 4;

/// Whether a chain has a member that is far from all of `known`.
bool strays_from(const Members& known, const Members& chain) {
  for (Index i = 0; i < chain.psi.size(); ++i) {
    if (is_novel(chain, i, known)) return true;
  }
  return false;
}

}  // namespace

bool keep_better(Minimum& best, Minimum found) {
  // A chain whose huge settings blur its cost gets no benefit of that against a sharp one.
  const bool sharper = found.chain.noise < best.chain.noise / 100;
  bool better =
      sharper ? found.chain.at_most() < best.chain.at_most() : found.chain.beats(best.chain);
  if (found.converged && !best.converged) better = !best.chain.beats(found.chain);
  if (!better && best.chain.eta.cols() > 0) return false;
  best = std::move(found);
  return true;
}

// A member that lands where the family is flat, with all its mass on a few states, feels no
// gradient. Beside a useful member it does.
Minimum settle(Objective& objective, KnobChain start, Stop stop) {
  const Index n = start.eta.cols();
  Minimum best = descend(objective, std::move(start), stop);
  while (best.converged) {
    const MatrixXd useful = useful_members(objective, best.chain);
    if (useful.cols() == 0 || useful.cols() == n) break;
    if (!keep_better(best, descend(objective, objective.chain_at(repeat(useful, n)), stop))) break;
  }
  return best;
}

Minimum stretch(Objective& objective, const KnobChain& chain, Index n) {
  const Index count = std::min(n, kRefinement * chain.eta.cols());
  KnobChain start = objective.chain_at(interpolate(chain.eta, count));
  // Between two phases, interpolation can cost far more than repetition, which costs nothing.
  if (chain.beats(start)) start = objective.chain_at(repeat(chain.eta, count));
  Minimum found = settle(objective, std::move(start));
  return count < n ? stretch(objective, found.chain, n) : found;
}

Survey::Survey(Objective& objective, Pool& pool, Index n, const Allowance& allowance)
    : objective_(objective),
      pool_(pool),
      n_(n),
      allowance_(allowance),
      deadline_(objective.effort + allowance.effort) {
  pool.forget_visits();
}

void Survey::follow(const MatrixXd& eta) {
  if (eta.cols() == 0 || minima.size() >= allowance_.minima) return;
  record(settle(objective_, objective_.chain_at(repeat(eta, n_)), kRough));
}

void Survey::record(Minimum rough) {
  const double cost = rough.chain.at_most();
  const double noise = rough.chain.noise;
  const double work = objective_.work(rough.chain);
  if (cost == kInfinity) {
    keep_better(best, std::move(rough));
    return;
  }
  const auto is_same = [&](const KnobChain& known) {
    return std::abs(known.at_most() - cost) <=
           10 * kRough.tolerance * work + 4 * std::min(known.noise, noise);
  };
  if (std::any_of(minima.begin(), minima.end(), is_same)) return;

  const auto is_worse = [&](const KnobChain& known) { return known.at_most() > cost; };
  const auto place = std::find_if(minima.begin(), minima.end(), is_worse);
  const bool leads = place == minima.begin();
  if (!leads && !rough.converged) return;
  pool_.add(rough.chain);
  minima.insert(place, rough.chain);
  if (!leads && best.converged) return;
  Minimum found = descend(objective_, std::move(rough.chain));
  found.iterations += rough.iterations;
  if (found.converged || !best.converged) keep_better(best, std::move(found));
}

void Survey::grow(const std::vector<KnobChain>& shorter) {
  Members grown;
  int routes = 0;
  for (const KnobChain& chain : shorter) {
    // Minima that only share the members out differently are one route.
    if (!strays_from(grown, chain)) continue;
    const Index places = std::min(n_ - 1, routes == 0 ? kGrownPlaces : kGrownPlaces / 2);
    const Index offset = pool_.below(n_ - 1);
    for (Index j = 0; j < places; ++j) {
      follow(double_member(chain.eta, (j * (n_ - 1) + offset) / places));
      if (!has_time()) return;
    }
    append(grown, chain);
    if (++routes == kGrownRoutes) return;
  }
}

void Survey::explore() {
  for (std::size_t turn = 0, idle = 0; turn < allowance_.starts && idle < allowance_.idle; ++turn) {
    if (minima.empty() || minima.size() >= allowance_.minima || !has_time()) return;
    const KnobChain& leader = minima[0];
    const double goal = leader.at_most() - kProgress * objective_.work(leader) - 4 * leader.noise;
    if (turn % kStartsPerRenewal == 0) {
      pool_.renew(allowance_.draws, n_);
      // Parts of known minima may join into a better one, though none of them is new.
      const MatrixXd joined = pool_.best_route();
      if (joined.cols() > 0 && objective_.chain_at(joined).at_most() < goal) follow(joined);
    }
    if (turn % kStartsPerRenewal == kStartsPerRenewal - 1 && n_ > 2) {
      // No descent moves a member from one crossing of phases to another.
      const MatrixXd fewer = without_member(minima[0].eta, pool_.below(n_));
      follow(double_member(fewer, pool_.below(n_ - 1)));
    } else {
      follow(pool_.new_route());
    }
    idle = minima[0].at_most() < goal ? 0 : idle + 1;
  }
}

}  // namespace finrelax::detail::control
