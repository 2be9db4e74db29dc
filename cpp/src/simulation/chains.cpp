#include "simulation/chains.hpp"

#include <algorithm>
#include <utility>

#include "platform/arithmetic.hpp"

namespace finrelax::detail {

OrderedChains::OrderedChains(std::vector<double> costs, std::size_t nodes,
                             const std::vector<std::size_t>& kept)
    : costs_(std::move(costs)) {
  for (std::size_t a = 0; a < nodes; ++a) {
    const auto next = std::upper_bound(kept.begin(), kept.end(), a);
    if (next == kept.end()) break;
    for (std::size_t b = *next + 1; b < nodes; ++b) costs_[a * nodes + b] = kInfinity;
  }
  reach_.assign(costs_.data(), costs_.data() + nodes);
}

void OrderedChains::extend() {
  const std::size_t nodes = reach_.size();
  std::vector<double> next(nodes, kInfinity);
  std::vector<std::size_t>& previous = previous_.emplace_back(nodes);
  for (std::size_t a = previous_.size(); a < nodes; ++a) {
    for (std::size_t b = a + 1; b < nodes; ++b) {
      const double cost = reach_[a] + costs_[a * nodes + b];
      if (cost < next[b]) {
        next[b] = cost;
        previous[b] = a;
      }
    }
  }
  reach_ = std::move(next);
}

std::vector<std::size_t> OrderedChains::nodes() const {
  std::vector<std::size_t> chain(previous_.size() + 2);
  chain.back() = reach_.size() - 1;
  for (std::size_t i = previous_.size(); i > 0; --i) chain[i] = previous_[i - 1][chain[i + 1]];
  return chain;
}

}  // namespace finrelax::detail
