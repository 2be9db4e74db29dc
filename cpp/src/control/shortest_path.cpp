#include "control/shortest_path.hpp"

namespace finrelax::detail::control {

// The Bellman-Ford recurrence: reach[h] is the least cost to each node through at most h others.
std::vector<std::size_t> shortest_path(const Graph& graph, std::size_t limit, const Team& team) {
  const Index nodes = graph.first.size();
  if (nodes == 0) return {};
  std::vector<VectorXd> reach;
  std::vector<Index> improved;
  std::vector<VectorXd> parts(team.threads);
  VectorXd next = graph.first;
  double best = graph.direct;
  std::size_t length = 0;
  while (reach.size() < limit) {
    team.watch->poll();
    const double total = (next + graph.last).minCoeff();
    if (total < best * (1 - kTie)) {
      best = total;
      length = reach.size() + 1;
    }
    // Only a node that has just become cheaper can make another so.
    improved.clear();
    for (Index a = 0; a < nodes; ++a) {
      if (next[a] < best && (reach.empty() || next[a] < reach.back()[a])) improved.push_back(a);
    }
    reach.push_back(next);
    if (improved.empty() || reach.size() == limit) break;

    for (VectorXd& part : parts) part = next;
    parallel_ranges(team, improved.size(), divide_up(1U << 17U, nodes),
                    [&](std::size_t begin, std::size_t end, std::size_t worker) {
                      for (std::size_t i = begin; i < end; ++i) {
                        const Index a = improved[i];
                        parts[worker].array() =
                            parts[worker].array().min(next[a] + graph.between.col(a).array());
                      }
                    });
    for (const VectorXd& part : parts) next = next.cwiseMin(part);
  }

  std::vector<std::size_t> path(length);
  VectorXd onward = graph.last;
  while (length-- > 0) {
    Index node = 0;
    (reach[length] + onward).minCoeff(&node);
    path[length] = node;
    if (length > 0) onward.head(nodes) = graph.between.row(node).transpose();
  }
  return path;
}

}  // namespace finrelax::detail::control
