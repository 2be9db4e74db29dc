// The cheapest chain through some nodes of a path, by dynamic programming.
#pragma once

#include <cstddef>
#include <vector>

namespace finrelax::detail {

/// The cheapest chains from the first of some nodes to the last, through ever more of the others.
class OrderedChains {
 public:
  /// `costs` is square by rows. No step passes over one of `kept`, which are in order. It starts
  /// with no intermediaries.
  OrderedChains(std::vector<double> costs, std::size_t nodes, const std::vector<std::size_t>& kept);

  /// Adds an intermediary. There must be a node to spare.
  void extend();
  [[nodiscard]] double cost() const { return reach_.back(); }
  /// The nodes of the chain, with both ends. Its cost must be finite.
  [[nodiscard]] std::vector<std::size_t> nodes() const;

 private:
  std::vector<double> costs_;
  std::vector<double> reach_;
  std::vector<std::vector<std::size_t>> previous_;
};

}  // namespace finrelax::detail
