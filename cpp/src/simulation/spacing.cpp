#include "simulation/spacing.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <stdexcept>
#include <string>
#include <utility>

#include "simulation/chains.hpp"

namespace finrelax::detail {
namespace {

/// The knots with each long interval split, or the same if none is long.
std::vector<double> split_long_intervals(const std::vector<double>& knots,
                                         const std::vector<double>& lengths,
                                         const Couplings& couplings) {
  constexpr double kIntervals = 48;
  // Lengths say nothing of where in an interval they lie, so it is split by degrees.
  constexpr double kMostPieces = 6;
  const double total = std::accumulate(lengths.begin(), lengths.end(), 0.0);
  const double longest =
      std::max(1e-5, std::clamp(0.6, total / (4 * kIntervals), total / kIntervals));
  std::vector<double> finer = {0};
  for (std::size_t i = 0; i < lengths.size(); ++i) {
    const double width = knots[i + 1] - knots[i];
    const bool closed = couplings.closed(static_cast<std::size_t>(knots[i]));
    const int pieces =
        closed || width < 1e-12 || lengths[i] < 1.4 * longest
            ? 1
            : static_cast<int>(std::min(kMostPieces, std::ceil(lengths[i] / longest)));
    for (int piece = pieces - 1; piece >= 0; --piece)
      finer.push_back(knots[i + 1] - width * piece / pieces);
  }
  return finer;
}

/// Returns the knots, and appends the length up to each to `along`.
std::vector<double> divide_path(const WindowPath& path, const Couplings& couplings,
                                std::vector<double>& along, const Team& team) {
  constexpr int kMaxRounds = 16;
  constexpr double kUnrelated = 15;  // The windows' affinity is then below 1e-12.
  std::vector<double> knots = couplings.own_positions();
  std::vector<double> lengths = path.lengths(knots, team);
  for (std::size_t k = 0; k < lengths.size(); ++k) {
    if (lengths[k] < kUnrelated) continue;
    throw std::invalid_argument("windows " + std::to_string(k) + " and " + std::to_string(k + 1) +
                                " have no overlap, so nothing is known between them; put the "
                                "windows in the order of the path, or use choose");
  }
  for (int round = 0; round < kMaxRounds; ++round) {
    const std::vector<double> finer = split_long_intervals(knots, lengths, couplings);
    if (finer.size() == knots.size()) break;
    knots = finer;
    lengths = path.lengths(knots, team);
  }
  // Where nothing changes, lengths are rounding. The floor spreads points evenly there.
  along.push_back(0);
  for (std::size_t i = 0; i < lengths.size(); ++i)
    along.push_back(along.back() + std::max(lengths[i], 1e-6 * (knots[i + 1] - knots[i]) + 1e-12));
  return knots;
}

}  // namespace

PathMesh::PathMesh(const WindowPath& path, const Couplings& couplings,
                   finrelax::Objective objective, const Team& team)
    : knots_(divide_path(path, couplings, along_, team)),
      sizes_(step_sizes(path, knots_, objective, team)) {
  for (std::size_t i = 0; i + 1 < knots_.size(); ++i)
    closed_.push_back(couplings.closed(static_cast<std::size_t>(knots_[i])));
  for (std::size_t a = 0; a < knots_.size(); ++a) {
    for (std::size_t b = 0; b < knots_.size(); ++b) {
      const double root = std::sqrt(std::min(sizes_[a * knots_.size() + b], 1e200));
      const double between = std::abs(along_[b] - along_[a]);
      rates_.push_back(between < 1e-4 && root < 1e-4 ? std::sqrt(0.5) : root / between);
    }
  }
}

PathMesh::Place PathMesh::place(double along) const {
  const auto above = std::upper_bound(along_.begin() + 1, along_.end() - 1, along);
  const auto knot = static_cast<std::size_t>(above - along_.begin()) - 1;
  const double t = (along - above[-1]) / (above[0] - above[-1]);
  if (!closed_[knot]) return {along, knot, t};
  return t < 0.5 ? Place{above[-1], knot, 0} : Place{above[0], knot, 1};
}

double PathMesh::size(const Place& a, const Place& b) const {
  const auto rate = [&](std::size_t knot) {
    const double* const row = &rates_[knot * knots_.size() + b.knot];
    return (1 - b.t) * row[0] + b.t * row[1];
  };
  const double root = ((1 - a.t) * rate(a.knot) + a.t * rate(a.knot + 1)) * (b.along - a.along);
  return root * root;
}

std::vector<double> PathMesh::sizes(const std::vector<double>& positions) const {
  const auto at = [&](double position) {
    const auto above = std::upper_bound(knots_.begin() + 1, knots_.end() - 1, position);
    const auto knot = static_cast<std::size_t>(above - knots_.begin()) - 1;
    const double t = (position - above[-1]) / (above[0] - above[-1]);
    return Place{along_[knot] + t * (along_[knot + 1] - along_[knot]), knot, t};
  };
  std::vector<double> found;
  for (std::size_t i = 1; i < positions.size(); ++i)
    found.push_back(size(at(positions[i - 1]), at(positions[i])));
  return found;
}

std::vector<double> PathMesh::even_points(std::size_t n,
                                          const std::vector<std::size_t>& kept) const {
  const auto stops_with = [&](bool closed_ends) {
    std::vector<std::size_t> stops;
    for (std::size_t i = 0; i < knots_.size(); ++i) {
      if (i == 0 || i + 1 == knots_.size() || (closed_ends && (closed_[i - 1] || closed_[i])) ||
          std::binary_search(kept.begin(), kept.end(), i))
        stops.push_back(i);
    }
    return stops;
  };
  std::vector<std::size_t> stops = stops_with(true);
  if (stops.size() > n + 2) stops = stops_with(false);

  // A stretch of length L in m steps costs about L^2 / m. Each further step goes where it saves
  // most.
  std::vector<std::size_t> steps(stops.size() - 1, 1);
  const auto saving = [&](std::size_t i) {
    if (stops[i + 1] == stops[i] + 1 && closed_[stops[i]]) return 0.0;
    return std::pow(along_[stops[i + 1]] - along_[stops[i]], 2) /
           static_cast<double>(steps[i] * (steps[i] + 1));
  };
  for (std::size_t placed = steps.size(); placed <= n; ++placed) {
    std::size_t best = 0;
    for (std::size_t i = 1; i < steps.size(); ++i) best = saving(i) > saving(best) ? i : best;
    ++steps[best];
  }
  std::vector<double> points;
  for (std::size_t i = 0; i < steps.size(); ++i) {
    const double from = along_[stops[i]];
    const double step = (along_[stops[i + 1]] - from) / static_cast<double>(steps[i]);
    for (std::size_t j = 0; j < steps[i]; ++j)
      points.push_back(from + step * static_cast<double>(j));
  }
  points.push_back(length());
  return points;
}

double PathMesh::refine(std::vector<double>& points, StepCost cost,
                        const std::vector<std::size_t>& kept, Watch& watch) const {
  constexpr int kMaxSweeps = 100;
  constexpr std::array<double, 5> kMoves = {0, -1, 1, -2, 2};
  struct Option {
    Place place;
    double cost;
    std::size_t previous;
  };
  std::vector<double> freedom(points.size(), 1.0);
  for (const std::size_t knot : kept)
    freedom[static_cast<std::size_t>(std::lower_bound(points.begin(), points.end(), along_[knot]) -
                                     points.begin())] = 0;
  std::vector<std::array<Option, kMoves.size()>> options(points.size());
  options[0].fill({place(0), 0, 0});
  const double spacing = length() / static_cast<double>(points.size());
  double best = kInfinity;
  double move = spacing / 4;
  for (int sweep = 0; sweep < kMaxSweeps && move > 1e-4 * spacing; ++sweep) {
    watch.poll();
    for (std::size_t i = 1; i < points.size(); ++i) {
      for (std::size_t m = 0; m < kMoves.size(); ++m) {
        Option& option = options[i][m];
        const double along = points[i] + freedom[i] * kMoves[m] * move;
        option = {place(std::clamp(along, 0.0, length())), kInfinity, 0};
        for (std::size_t p = 0; p < kMoves.size(); ++p) {
          const Option& from = options[i - 1][p];
          if (option.place.along <= from.place.along) continue;
          const double total = from.cost + cost(size(from.place, option.place));
          if (total < option.cost) option = {option.place, total, p};
        }
      }
    }
    for (std::size_t i = points.size() - 1, m = 0; i > 0; m = options[i--][m].previous)
      points[i] = options[i][m].place.along;
    if (!(options.back()[0].cost < best * (1 - 1e-5))) move /= 2;
    best = options.back()[0].cost;
  }
  return best;
}

std::vector<double> PathMesh::best_positions(std::size_t n, StepCost cost,
                                             const std::vector<std::size_t>& kept,
                                             Watch& watch) const {
  std::vector<std::size_t> kept_knots;
  for (const std::size_t window : kept) {
    const auto knot = std::lower_bound(knots_.begin(), knots_.end(), static_cast<double>(window));
    kept_knots.push_back(static_cast<std::size_t>(knot - knots_.begin()));
  }
  // Equal lengths are best for many steps. Few may do better to skip a corner or a clash.
  std::vector<double> points = even_points(n, kept_knots);
  const double even = refine(points, cost, kept_knots, watch);
  if (n + 2 <= knots_.size()) {
    std::vector<double> costs(sizes_.size());
    std::transform(sizes_.begin(), sizes_.end(), costs.begin(), cost);
    OrderedChains chains(std::move(costs), knots_.size(), kept_knots);
    for (std::size_t i = 0; i < n; ++i) {
      watch.poll();
      chains.extend();
    }
    if (chains.cost() < kInfinity) {
      std::vector<double> others;
      for (const std::size_t knot : chains.nodes()) others.push_back(along_[knot]);
      if (refine(others, cost, kept_knots, watch) < even * (1 - 1e-9)) points = others;
    }
  }
  for (double& point : points) {
    const Place at = place(point);
    point = at.t < 1 ? knots_[at.knot] + at.t * (knots_[at.knot + 1] - knots_[at.knot])
                     : knots_[at.knot + 1];
  }
  return points;
}

}  // namespace finrelax::detail
