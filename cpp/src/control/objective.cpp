#include "control/objective.hpp"

#include <cmath>
#include <limits>

namespace finrelax::detail::control {
namespace {

constexpr double kEpsilon = std::numeric_limits<double>::epsilon();
/// A task takes about this many operations.
constexpr double kTaskFlops = 2e6;

}  // namespace

Objective::Objective(const Ends& ends, const Family& members, const Team& threads)
    : family(members),
      team(threads),
      log_initial(ends.log_initial + ends.log_weights),
      log_final(ends.log_final + ends.log_weights),
      available_(ends.available),
      occupiable_(static_cast<double>((log_final > -kInfinity).count())),
      scratch_(threads.threads) {
  initial.eta.setZero(family.size(), 1);
  measure(log_initial, true, initial);
}

double Objective::operations(bool with_spread) const {
  const auto size = static_cast<double>(family.size());
  const auto states = static_cast<double>(log_final.size());
  // The algebra of a Newton step takes as long as a pass over some hundreds of states.
  return with_spread ? (states + 256 + 8 * size) * (24 + size * (size + 9))
                     : states * (20 + 4 * size);
}

/// Calls body(i, scratch) for each member, on the team's threads.
template <class Body>
void Objective::for_each_member(Index count, bool with_spread, Body body) {
  team.watch->poll();
  const double each = operations(with_spread);
  effort += each * static_cast<double>(count);
  const auto grain = static_cast<std::size_t>(1 + kTaskFlops / each);
  parallel_ranges(team, count, grain, [&](std::size_t begin, std::size_t end, std::size_t worker) {
    for (std::size_t i = begin; i < end; ++i) body(static_cast<Index>(i), scratch_[worker]);
  });
}

/// Leaves unnormalised weights in `scratch`, and returns their total.
double Objective::find_mean(const ArrayXd& base, Index i, Members& members,
                            Scratch& scratch) const {
  const kernels::StripTable& table = strip_kernels();
  double* const weights = scratch.weights.reserve(base.size());
  double peak = -kInfinity;
  for_each_strip(base.size(), team, [&](Index x, Index count) {
    peak = std::max(peak, table.tilt(family.strip(x, count), members.eta.col(i).data(),
                                     base.data() + x, weights + x));
  });
  double total = 0;
  for_each_strip(base.size(), team, [&](Index x, Index count) {
    total += table.weigh(family.strip(x, count), peak, weights + x, members.mean.col(i).data());
  });
  // psi = log sum final e^(eta . phi) = peak + log total
  members.mean.col(i) /= total;
  members.psi[i] = peak + std::log(total);
  return total;
}

void Objective::find_spread(double total, Index i, Members& members, Scratch& scratch) const {
  scratch.direction = members.eta.col(i);
  if (i + 1 < members.eta.cols()) scratch.direction -= members.eta.col(i + 1);
  auto covariance = block(members.covariance, i);
  auto skew = block(members.skew, i);
  const kernels::Spread sums{members.mean.col(i).data(),
                             scratch.direction.data(),
                             members.deviation.col(i).data(),
                             covariance.data(),
                             skew.data(),
                             scratch.strip.reserve((family.size() + 1) * kernels::kStripStates)};
  for_each_strip(log_final.size(), team, [&](Index x, Index count) {
    strip_kernels().spread(family.strip(x, count), scratch.weights.data() + x, sums);
  });
  members.deviation.col(i) /= total;
  for (Index k = 0; k < family.size(); ++k) {
    for (Index j = k; j < family.size(); ++j) {
      covariance(k, j) = covariance(j, k) /= total;
      skew(k, j) = skew(j, k) /= total;
    }
  }
}

void Objective::measure(const ArrayXd& base, bool with_spread, Members& members) {
  const Index size = family.size();
  const Index count = members.eta.cols();
  members.psi.resize(count);
  members.mean.setZero(size, count);
  if (with_spread) {
    members.deviation.setZero(size, count);
    members.covariance.setZero(size, size * count);
    members.skew.setZero(size, size * count);
  }
  for_each_member(count, with_spread, [&](Index i, Scratch& scratch) {
    const double total = find_mean(base, i, members, scratch);
    if (with_spread) find_spread(total, i, members, scratch);
  });
}

Barrier Objective::barrier(const Members& members) {
  constexpr double kHeadroom = 3;
  const kernels::StripTable& table = strip_kernels();
  const Index size = family.size();
  const Index n = members.eta.cols();
  Barrier sums{VectorXd::Zero(n), MatrixXd::Zero(size, n), MatrixXd::Zero(size, size * n)};
  for_each_member(n, true, [&](Index i, Scratch& scratch) {
    double* const logs = scratch.weights.reserve(log_final.size());
    double* const room = scratch.strip.reserve((size + 1) * kernels::kStripStates);
    const double* const mean = members.mean.col(i).data();
    auto metric = block(sums.metric, i);
    for_each_strip(log_final.size(), team, [&](Index x, Index count) {
      const kernels::Strip strip = family.strip(x, count);
      table.tilt(strip, members.eta.col(i).data(), log_final.data() + x, logs);
      sums.values[i] += table.repel(strip, members.psi[i] + kHeadroom, mean, logs,
                                    sums.gradient.col(i).data(), room);
      table.spread(strip, logs, {mean, mean, nullptr, metric.data(), nullptr, room});
    });
    for (Index k = 0; k < size; ++k) metric.row(k).tail(size - k) = metric.col(k).tail(size - k);
  });
  // With r = (3 - log rho)^(-1/2) and c = phi - mu: r' = r^3 c / 2, and r'' is about 3 r^5 c c / 4.
  sums.values /= occupiable_;
  sums.gradient *= 0.5 / occupiable_;
  sums.metric *= 0.75 / occupiable_;
  return sums;
}

KnobChain Objective::chain_at(const MatrixXd& eta) {
  KnobChain chain;
  chain.eta = family.clamp(eta);
  evaluate(chain);
  return chain;
}

void Objective::find_means(Members& members) { measure(log_final, false, members); }

void Objective::find_spreads(Members& members) { measure(log_final, true, members); }

ArrayXd Objective::log_probabilities(const VectorXd& eta, double psi) {
  effort += operations(false) / 2;
  ArrayXd logs = log_final - psi;
  strip_kernels().tilt(family.strip(0, logs.size()), eta.data(), logs.data(), logs.data());
  return logs;
}

void Objective::evaluate(KnobChain& chain) {
  measure(log_final, true, chain);
  const Index n = chain.eta.cols();
  chain.gradient.resize(family.size(), n);
  chain.gradient_noise.resize(family.size(), n);
  chain.cost = -chain.eta.col(0).dot(initial.mean.col(0));
  chain.noise = 2 * kEpsilon * chain.eta.col(0).cwiseAbs().dot(initial.mean.col(0).cwiseAbs());

  VectorXd last_mean = initial.mean;
  VectorXd last_noise = kEpsilon * initial.deviation;
  VectorXd step(family.size());
  VectorXd mean_noise(family.size());
  for (Index i = 0; i < n; ++i) {
    const auto eta = chain.eta.col(i);
    const auto mean = chain.mean.col(i);
    const auto deviation = chain.deviation.col(i);
    step = eta;
    if (i + 1 < n) step -= chain.eta.col(i + 1);
    // A weight's relative error grows with the terms of its exponent.
    const double exponent =
        2 + std::abs(chain.psi[i]) + eta.cwiseAbs().dot(mean.cwiseAbs() + deviation);
    for (Index k = 0; k < family.size(); ++k) {
      // A small deviation comes from improbable states, whose exponents are larger still.
      const double rarity = deviation[k] > 0 && deviation[k] < 1e-3 ? -std::log(deviation[k]) : 0;
      mean_noise[k] = 2 * kEpsilon * (std::abs(mean[k]) + (exponent + rarity) * deviation[k]);
    }

    // cost += (eta_i - eta_{i+1}) . mu_i, and gradient_i = mu_i - mu_{i-1} + C_i (eta_i -
    // eta_{i+1})
    chain.cost += step.dot(mean);
    chain.noise += step.cwiseAbs().dot(mean_noise) + kEpsilon * std::abs(chain.cost);
    chain.gradient.col(i) = mean - last_mean + block(chain.covariance, i).lazyProduct(step);
    chain.gradient_noise.col(i) = mean_noise + last_noise;
    last_mean = mean;
    last_noise = mean_noise;
  }
  if (!std::isfinite(chain.cost + chain.noise + chain.skew.sum())) {
    chain.cost = kInfinity;
    chain.noise = 0;
  }
}

}  // namespace finrelax::detail::control
