#include "control/pool.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>

#include "control/descent.hpp"

namespace finrelax::detail::control {
namespace {

/// Ranking takes n times the square of this, which is then about as long as the draws take.
constexpr std::size_t kStock = 128;
/// Members this far apart, in D(a || b) + D(b || a), may well lie in different basins.
constexpr double kNovel = 2;
/// How often a drawn line begins or ends at each kind of place: see `place_near`. The rest are
/// states that `final` favours. These and the next two are a plain spread of bets, and not tuned.
constexpr double kAtInitial = 0.15;
constexpr double kAtMember = 0.3;
constexpr double kAtItsState = 0.25;
/// How often a line is straight in eta, and how often a draw is spread evenly along it.
constexpr double kAlongEta = 0.2;
constexpr double kEvenly = 0.25;
/// Past this size of the terms of an exponent, rounding would show in the ranking.
constexpr double kLargestExponent = 1e12;

Members picked(const Members& from, const std::vector<Index>& which) {
  Members chosen;
  const auto count = static_cast<Index>(which.size());
  chosen.eta = chosen.mean = MatrixXd(from.eta.rows(), count);
  chosen.psi.resize(count);
  for (Index i = 0; i < count; ++i) {
    chosen.eta.col(i) = from.eta.col(which[i]);
    chosen.mean.col(i) = from.mean.col(which[i]);
    chosen.psi[i] = from.psi[which[i]];
  }
  return chosen;
}

bool is_resolved(const Members& members) {
  const auto terms = members.eta.array().abs() * (1 + members.mean.array().abs());
  return (terms < kLargestExponent).all() && (members.psi.array().abs() < kLargestExponent).all();
}

}  // namespace

bool is_novel(const Members& members, Index i, const Members& others) {
  for (Index j = 0; j < others.psi.size(); ++j) {
    // D(a || b) + D(b || a) = (eta_a - eta_b) . (mu_a - mu_b)
    const auto change = members.eta.col(i) - others.eta.col(j);
    if (change.dot(members.mean.col(i) - others.mean.col(j)) < kNovel) return false;
  }
  return true;
}

void append(Members& members, const Members& more) {
  const Index count = more.psi.size();
  const Index total = members.psi.size() + count;
  members.eta.conservativeResize(more.eta.rows(), total);
  members.mean.conservativeResize(more.eta.rows(), total);
  members.psi.conservativeResize(total);
  members.eta.rightCols(count) = more.eta;
  members.mean.rightCols(count) = more.mean;
  members.psi.tail(count) = more.psi;
}

void Pool::add(const Members& minimum) {
  if (is_resolved(minimum)) append(stock_, minimum);
  append(visited_, minimum);
}

/// The features of the state that is M^depth-th in order of probability. Ranks mean the same at any
/// temperature, as probabilities do not.
VectorXd Pool::state_by_rank(const ArrayXd& logs, double depth) {
  const auto states = static_cast<double>((logs > -kInfinity).count());
  const auto rank = static_cast<Index>(std::min(std::pow(states + 1, depth), states)) - 1;
  ArrayXd sorted = logs;
  std::nth_element(sorted.begin(), sorted.begin() + rank, sorted.end(), std::greater<>());
  const Index state = std::find(logs.begin(), logs.end(), sorted[rank]) - logs.begin();
  return objective_.family.features().row(state).transpose();
}

/// A mean that a route might pass: that of `initial` or of the member, one of the member's likelier
/// states, or a state from which the step to `final` is cheap.
VectorXd Pool::place_near(Index member) {
  const double kind = uniform();
  if (kind < kAtInitial) return objective_.initial.mean;
  if (kind < kAtInitial + kAtMember) return stock_.mean.col(member);
  if (kind < kAtInitial + kAtMember + kAtItsState) {
    const ArrayXd logs = objective_.log_probabilities(stock_.eta.col(member), stock_.psi[member]);
    return state_by_rank(logs, std::pow(uniform(), 2));
  }
  return state_by_rank(objective_.log_final, uniform());
}

/// A member on a straight line, in eta or in mu, from near one of the first `parents` to another.
Members Pool::draw(Index parents) {
  const auto pick_parent = [&] {  // The better half is picked 7 times in 10.
    return static_cast<Index>(std::pow(uniform(), 2) * static_cast<double>(parents));
  };
  const Index a = pick_parent();
  const Index b = pick_parent();
  // A state that the next step will raise by E kT may keep a probability of about 1 / E. So the
  // share of the way must be of any order of magnitude down to that.
  const double energy = 10 + stock_.eta.col(a).lpNorm<1>() + stock_.eta.col(b).lpNorm<1>();
  const double share = uniform() < kEvenly ? uniform() : std::pow(energy, -uniform());
  if (uniform() < kAlongEta) {
    Members member;
    const VectorXd way = stock_.eta.col(b) - stock_.eta.col(a);
    member.eta = objective_.family.clamp(stock_.eta.col(a) + share * way);
    objective_.find_means(member);
    return member;
  }
  const VectorXd from = place_near(a);
  const VectorXd to = place_near(b);
  return match_mean(objective_, stock_.eta.col(a), from + share * (to - from), share);
}

// D(a || b) = psi_b - eta_b . mu_a + D(a || final), with D(a || final) = eta_a . mu_a - psi_a.
void Pool::find_routes(Index n) {
  const Index size = stock_.psi.size();
  const MatrixXd means = stock_.mean.transpose();
  after_.setConstant(size, n, kInfinity);
  after_.col(0) = stock_.eta.transpose().cwiseProduct(means).rowwise().sum() - stock_.psi;
  steps_.resize(size, size);
  for (Index b = 0; b < size; ++b) {
    steps_.col(b) = after_.col(0).array() + stock_.psi[b];
    for (Index k = 0; k < means.cols(); ++k) steps_.col(b) -= stock_.eta(k, b) * means.col(k);
  }
  steps_ = steps_.cwiseMax(0.0);
  steps_.diagonal().setZero();

  // As a chain's cost does, the first step leaves out D(initial || final).
  before_.resize(size, n);
  before_.col(0) = stock_.psi - stock_.eta.transpose().lazyProduct(objective_.initial.mean);
  for (Index i = 1; i < n; ++i) {
    for (Index b = 0; b < size; ++b) {
      before_(b, i) = (before_.col(i - 1) + steps_.col(b)).minCoeff();
      after_.col(i) = after_.col(i).array().min(steps_.col(b).array() + after_(b, i - 1));
    }
  }
}

void Pool::renew(Index count, Index n) {
  const Index parents = stock_.psi.size();
  if (parents == 0) return;
  for (Index i = 0; i < count; ++i) {
    const Members member = draw(parents);
    if (is_resolved(member)) append(stock_, member);
  }
  find_routes(n);
  const VectorXd through = (before_ + after_.rowwise().reverse()).rowwise().minCoeff();
  std::vector<Index> order(through.size());
  std::iota(order.begin(), order.end(), 0);
  std::sort(order.begin(), order.end(),
            [&](Index a, Index b) { return std::pair(through[a], a) < std::pair(through[b], b); });

  std::vector<Index> kept;
  for (const Index a : order) {
    // A longer chain has shorter steps, so needs a finer choice.
    const auto is_twin = [&](Index b) {
      return steps_(a, b) + steps_(b, a) < 1 / static_cast<double>(n);
    };
    // Each new member stays for one turn, or a full stock of old ones would shut out new routes.
    const bool has_place = kept.size() < kStock || a >= parents;
    if (has_place && std::none_of(kept.begin(), kept.end(), is_twin)) kept.push_back(a);
  }
  stock_ = picked(stock_, kept);
  find_routes(n);
}

Members Pool::route_through(Index member) const {
  const Index n = before_.cols();
  Index place = 0;
  (before_.row(member) + after_.row(member).reverse()).minCoeff(&place);
  std::vector<Index> route(n, member);
  for (Index i = place; i > 0; --i)
    (before_.col(i - 1) + steps_.col(route[i])).minCoeff(&route[i - 1]);
  for (Index i = place + 1; i < n; ++i)
    (steps_.row(route[i - 1]).transpose() + after_.col(n - 1 - i)).minCoeff(&route[i]);
  route.erase(std::unique(route.begin(), route.end()), route.end());
  return picked(stock_, route);
}

MatrixXd Pool::best_route() const { return steps_.size() > 0 ? route_through(0).eta : MatrixXd(); }

MatrixXd Pool::new_route() {
  for (Index member = 0; member < steps_.cols(); ++member) {
    if (!is_novel(stock_, member, visited_)) continue;
    const Members route = route_through(member);
    append(visited_, route);
    return route.eta;
  }
  return {};
}

}  // namespace finrelax::detail::control
