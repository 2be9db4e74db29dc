// The cheapest path through a dense graph, with a limit on its length.
#pragma once

#include <cstddef>
#include <vector>

#include "control/ends.hpp"

namespace finrelax::detail::control {

/// The costs of the steps from a start, through nodes, to an end. None is negative or NaN.
struct Graph {
  double direct = kInfinity;  ///< From the start to the end.
  VectorXd first;             ///< From the start to each node.
  MatrixXd between;           ///< Column a holds the steps from node a.
  VectorXd last;              ///< From each node to the end.
};

/// Costs that differ by less than this share are taken as equal.
inline constexpr double kTie = 1e-12;

/// The nodes of the cheapest path through at most `limit` of them; of equals, the shortest.
std::vector<std::size_t> shortest_path(const Graph& graph, std::size_t limit, const Team& team);

}  // namespace finrelax::detail::control
