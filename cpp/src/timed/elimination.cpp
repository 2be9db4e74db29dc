#include "timed/elimination.hpp"

#include <Eigen/OrderingMethods>
#include <Eigen/SparseCore>
#include <algorithm>
#include <cmath>
#include <numeric>

#include "input/pairs.hpp"
#include "platform/memory.hpp"

namespace finrelax::detail::timed {

/// Calls visit(near, far) with the turns of each link's ends, in the order of `far`, until it
/// returns false. The links into a state are the paths up the elimination tree from its neighbours.
template <class Visit>
bool StateElimination::for_each_link(Watch& watch, Visit visit) const {
  const auto count = static_cast<Place>(state_.size());
  // The edges, dealt out by the turn of their far ends.
  std::vector<Place> next(count + 1);
  for (const Edge& edge : rates_.edges()) ++next[std::max(turn_[edge.from], turn_[edge.to]) + 1];
  std::partial_sum(next.begin(), next.end(), next.begin());
  std::vector<std::pair<Place, Place>> edges(rates_.edges().size());
  for (const Edge& edge : rates_.edges()) {
    const auto [near, far] = std::minmax(turn_[edge.from], turn_[edge.to]);
    edges[next[far]++] = {far, near};
  }

  std::vector<Place> parent(count, count);
  std::vector<Place> seen(count, count);
  std::size_t visits = 0;
  for (const auto& [far, near] : edges) {
    for (Place k = near; k != far && seen[k] != far; k = parent[k]) {
      if (++visits % 65536 == 0) watch.poll();
      if (parent[k] == count) parent[k] = far;
      seen[k] = far;
      if (!visit(k, far)) return false;
    }
  }
  return true;
}

StateElimination::StateElimination(const Rates& rates, Watch& watch)
    : rates_(rates), state_(rates.states()), turn_(rates.states()), first_(rates.states() + 1) {
  const auto count = static_cast<int>(rates.states());
  std::vector<Eigen::Triplet<float>> entries;
  entries.reserve(rates.states() + rates.edges().size());
  for (int x = 0; x < count; ++x) entries.emplace_back(x, x, 1.0F);
  for (const Edge& edge : rates.edges())
    entries.emplace_back(static_cast<int>(edge.to), static_cast<int>(edge.from), 1.0F);
  Eigen::SparseMatrix<float> lower(count, count);
  watch.poll();
  lower.setFromTriplets(entries.begin(), entries.end());
  watch.poll();
  Eigen::AMDOrdering<int>::PermutationType order;
  Eigen::AMDOrdering<int>()(lower.selfadjointView<Eigen::Lower>(), order);
  watch.poll();
  for (int k = 0; k < count; ++k) {
    state_[k] = static_cast<Place>(order.indices()[k]);
    turn_[state_[k]] = static_cast<Place>(k);
  }

  const bool fits = for_each_link(watch, [&](Place near, Place /*far*/) {
    ++first_[near + 1];
    return ++links <= kMostLinks;
  });
  if (fits) choose_core();
  std::partial_sum(first_.begin(), first_.end(), first_.begin());
  links = first_.back();
  if (links > kMostLinks) links = cost_to_factorise = cost_to_solve = kInfinity;
}

/// Takes the core that makes a solve cheapest. `first_` still holds each turn's number of links.
void StateElimination::choose_core() {
  constexpr double kDenseCost = 0.3;
  constexpr double kCostToStartRow = 8;
  const auto count = static_cast<Place>(state_.size());
  core_ = count;
  double saved = 0;
  double most_saved = 0;
  for (Place k = count; k-- > 0;) {
    saved += first_[k + 1] - kDenseCost * (count - 1 - k) - kCostToStartRow;
    if (saved <= most_saved) continue;
    most_saved = saved;
    core_ = k;
  }
  for (Place k = 0; k < count; ++k) {
    if (k >= core_) first_[k + 1] = count - 1 - k;
    const double cost = (k >= core_ ? kDenseCost : 1) * first_[k + 1];
    cost_to_factorise += cost * first_[k + 1];
    cost_to_solve += 2 * cost;
  }
}

const StateElimination::Pattern& StateElimination::pattern(Watch& watch) const {
  const std::scoped_lock lock(mutex_);
  if (pattern_.edge_links.size() == rates_.edges().size()) return pattern_;
  if (links > kMostLinks) {
    throw TooLargeError(
        "rates is too interconnected: eliminating its states leaves more than the limit of 1e8 "
        "links; use fewer states");
  }
  check_memory(28 * links, "eliminating the states of rates", "use fewer states");

  Pattern made;
  made.later.resize(first_.back());
  made.owner.resize(first_.back());
  made.arriving.reserve(first_[core_]);
  std::vector<Place> next = first_;
  const auto add_link = [&](Place near, Place far) {
    const Place link = next[near]++;
    made.later[link] = state_[far];
    made.owner[link] = near;
    return link;
  };
  for_each_link(watch, [&](Place near, Place far) {
    if (near < core_) made.arriving.push_back(add_link(near, far));
    return true;
  });
  for (Place near = core_; near < state_.size(); ++near)
    for (Place far = near + 1; far < state_.size(); ++far) add_link(near, far);
  for (const Edge& edge : rates_.edges()) {
    const auto [near, far] = std::minmax(turn_[edge.from], turn_[edge.to]);
    if (made.edge_links.size() % 65536 == 65535) watch.poll();
    const Place* links_to = made.later.data();
    const Place* link =
        std::lower_bound(links_to + first_[near], links_to + first_[near + 1], far,
                         [&](Place state, Place turn) { return turn_[state] < turn; });
    made.edge_links.push_back(static_cast<Place>(link - links_to));
  }
  pattern_ = std::move(made);
  return pattern_;
}

void Factors::factorise(const StateElimination& elimination, const ArrayXd& forward,
                        const ArrayXd& backward, ArrayXd loss, Watch& watch) {
  elimination_ = &elimination;
  const StateElimination::Pattern& pattern = elimination.pattern(watch);
  const auto& first = elimination.first_;
  const auto& later = pattern.later;
  out_.setZero(first.back());
  in_.setZero(first.back());
  inverse_pivots_.resize(loss.size());
  for (Index e = 0; e < forward.size(); ++e) {
    const auto link = pattern.edge_links[e];
    const bool along = later[link] == elimination.rates_.edges()[e].to;
    out_[link] = along ? forward[e] : backward[e];
    in_[link] = along ? backward[e] : forward[e];
  }

  // Each state gathers the detours through the states that went before it.
  Eigen::Array2Xd gathered(2, loss.size());
  auto arriving = pattern.arriving.begin();
  for (Index k = 0; k < loss.size(); ++k) {
    const auto x = elimination.state_[k];
    if (k % 4096 == 4095 || first[k + 1] - first[k] > 256) watch.poll();
    for (auto link = first[k]; link < first[k + 1]; ++link)
      gathered.col(later[link]) << out_[link], in_[link];
    for (; arriving != pattern.arriving.end() && later[*arriving] == x; ++arriving) {
      const auto via = pattern.owner[*arriving];
      const Eigen::Array2d through(in_[*arriving], out_[*arriving]);
      loss[x] += through[0] * loss[elimination.state_[via]];
      for (auto link = *arriving + 1; link < first[via + 1]; ++link)
        gathered.col(later[link]) += through * Eigen::Array2d(out_[link], in_[link]);
    }
    for (auto link = first[k]; link < first[k + 1]; ++link) {
      out_[link] = gathered(0, later[link]);
      in_[link] = gathered(1, later[link]);
    }
    if (k > elimination.core_) add_core_detours(k, &forward == &backward, loss);
    double pivot = loss[x];
    for (auto link = first[k]; link < first[k + 1]; ++link) pivot += out_[link];
    inverse_pivots_[k] = 1 / pivot;
    loss[x] *= inverse_pivots_[k];
    for (auto link = first[k]; link < first[k + 1]; ++link) out_[link] *= inverse_pivots_[k];
  }
  for (Index link = 0; link < in_.size(); ++link) in_[link] *= inverse_pivots_[pattern.owner[link]];
}

/// Adds to the links of turn `k`, and to its loss, the detours through the core's earlier states.
void Factors::add_core_detours(Index k, bool is_symmetric, ArrayXd& loss) {
  const auto& first = elimination_->first_;
  const auto& state = elimination_->state_;
  const Index size = first[k + 1] - first[k];
  const auto link_from = [&](Index via) { return first[via] + (k - via - 1); };
  const auto add = [&](ArrayXd& rates, const ArrayXd& shares) {
    const auto detour = [&](Index via) {
      return shares[link_from(via)] * rates.segment(link_from(via) + 1, size);
    };
    auto sums = rates.segment(first[k], size);
    Index via = elimination_->core_;
    for (; via + 4 <= k; via += 4)
      sums += (detour(via) + detour(via + 1)) + (detour(via + 2) + detour(via + 3));
    for (; via < k; ++via) sums += detour(via);
  };
  for (Index via = elimination_->core_; via < k; ++via)
    loss[state[k]] += in_[link_from(via)] * loss[state[via]];
  add(out_, in_);
  if (is_symmetric) {
    in_.segment(first[k], size) = out_.segment(first[k], size);
  } else {
    add(in_, out_);
  }
}

void Factors::symmetrise() { out_ = in_ = out_.sqrt() * in_.sqrt(); }

// Most states link first to the very next one. That term stays in a register, since waiting for it
// to pass through memory would set the pace.
void Factors::sweep(const double* down, const double* up, double* values) const {
  const auto* first = elimination_->first_.data();
  const auto* state = elimination_->state_.data();
  const auto* later = elimination_->pattern_.later.data();
  const Index core = elimination_->core_;
  const auto links_to_next = [&](Index k) {
    return first[k] < first[k + 1] && later[first[k]] == state[k + 1];
  };
  double carried = 0;
  for (Index k = 0; k < core; ++k) {
    const double value = values[state[k]] + carried;
    values[state[k]] = value * inverse_pivots_[k];
    auto link = first[k];
    carried = links_to_next(k) ? down[link++] * value : 0;
    for (; link < first[k + 1]; ++link) values[later[link]] += down[link] * value;
  }
  if (core < inverse_pivots_.size()) {
    values[state[core]] += carried;
    sweep_core(down, up, values);
    carried = values[state[core]];
  }
  for (Index k = core; k-- > 0;) {
    auto link = first[k];
    const double from_next = links_to_next(k) ? up[link++] * carried : 0;
    double value = values[state[k]];
    for (; link < first[k + 1]; ++link) value += up[link] * values[later[link]];
    values[state[k]] = carried = value + from_next;
  }
}

void Factors::sweep_core(const double* down, const double* up, double* values) const {
  const auto* first = &elimination_->first_[elimination_->core_];
  const auto* state = &elimination_->state_[elimination_->core_];
  const Index size = inverse_pivots_.size() - elimination_->core_;
  const auto row = [&](const double* factors, Index k) {
    return Eigen::Map<const VectorXd>(factors + first[k], size - 1 - k);
  };
  VectorXd& dense = core_values_;
  dense.resize(size);
  for (Index k = 0; k < size; ++k) dense[k] = values[state[k]];
  Index k = 0;
  for (; k + 1 < size; k += 2) {
    const Index rest = size - 2 - k;
    dense[k + 1] += down[first[k]] * dense[k];
    dense.tail(rest) += dense[k] * row(down, k).tail(rest) + dense[k + 1] * row(down, k + 1);
  }
  dense.array() *= inverse_pivots_.tail(size);
  for (k = size; k-- > 0;) values[state[k]] = dense[k] += row(up, k).dot(dense.tail(size - 1 - k));
}

}  // namespace finrelax::detail::timed
