// The public class Rates: its checks, and the grids of diffusion.
#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>
#include <string>
#include <tuple>
#include <utility>

#include "finrelax/timed.hpp"
#include "input/pairs.hpp"
#include "platform/float_guard.hpp"
#include "platform/memory.hpp"
#include "platform/threads.hpp"

namespace finrelax {
namespace {

using detail::format_number;

/// States and edges are numbered in 32 bits, and the ordering needs room to spare.
constexpr double kMostNetworkSize = 1e8;

void check_network_size(double states, double edges) {
  if (states < 1) throw std::invalid_argument("rates has no states; give it at least one");
  if (states + edges > kMostNetworkSize) {
    throw std::invalid_argument("rates has " + format_number(states) + " states and " +
                                format_number(edges) +
                                " edges, and the limit for their sum is 1e8; use a coarser model");
  }
  detail::check_memory(4 * sizeof(Edge) * edges, "the network of rates", "use fewer states");
}

std::string describe_rate(std::size_t from, std::size_t to, double rate) {
  return "rates[" + std::to_string(from) + ", " + std::to_string(to) + "] is " +
         format_number(rate);
}

void check_rate_entry(const Edge& entry, std::size_t states) {
  const auto refuse = [&](const std::string& rule) {
    throw std::invalid_argument(describe_rate(entry.from, entry.to, entry.rate) + rule);
  };
  if (std::max(entry.from, entry.to) >= states)
    refuse(", but there are only " + std::to_string(states) + " states, numbered from 0");
  if (entry.rate >= 0 && entry.rate < detail::kInfinity) return;
  refuse(
      entry.from == entry.to
          ? "; rates must be finite and not negative, so if this is a generator, zero its diagonal"
            ", and give sqrt(K[x, y] * K[y, x]) for its rates K"
          : "; rates must be finite and not negative");
}

std::tuple<std::size_t, std::size_t> joined_states(const Edge& edge) {
  return {std::min(edge.from, edge.to), std::max(edge.from, edge.to)};
}

/// Checks the entries, and orders them by the states that they join. They are dealt out by their
/// lower state first, so that no one sort takes long.
std::vector<Edge> sorted_entries(std::vector<Edge> entries, std::size_t states,
                                 detail::Watch& watch) {
  constexpr std::size_t kUnwatched = 1U << 16U;
  std::vector<std::size_t> next(states + 1);
  for (std::size_t k = 0; k < entries.size(); ++k) {
    if (k % kUnwatched == 0) watch.poll();
    check_rate_entry(entries[k], states);
    ++next[std::min(entries[k].from, entries[k].to) + 1];
  }
  std::partial_sum(next.begin(), next.end(), next.begin());
  std::vector<Edge> sorted(entries.size());
  for (std::size_t k = 0; k < entries.size(); ++k) {
    if (k % kUnwatched == 0) watch.poll();
    sorted[next[std::min(entries[k].from, entries[k].to)]++] = entries[k];
  }
  entries = {};
  for (std::size_t x = 0, first = 0; x < states; first = next[x++]) {
    if (first / kUnwatched != next[x] / kUnwatched) watch.poll();
    // Repeats are added in the order of their size, so that both triangles round alike.
    std::sort(sorted.data() + first, sorted.data() + next[x], [](const Edge& a, const Edge& b) {
      return std::pair(a.from + a.to, a.rate) < std::pair(b.from + b.to, b.rate);
    });
  }
  return sorted;
}

void check_diffusivities(View diffusivities, std::size_t states) {
  if (diffusivities.size() != 1 && diffusivities.size() != states) {
    throw std::invalid_argument("diffusivity has " + std::to_string(diffusivities.size()) +
                                " values; give one, or one for each of the " +
                                std::to_string(states) + " points");
  }
  for (std::size_t x = 0; x < diffusivities.size(); ++x) {
    if (diffusivities[x] > 0 && diffusivities[x] < detail::kInfinity) continue;
    throw std::invalid_argument(
        "diffusivity" + (diffusivities.size() > 1 ? "[" + std::to_string(x) + "]" : "") + " is " +
        format_number(diffusivities[x]) + "; it must be positive and finite");
  }
}

void check_grid_axis(View axis, const std::string& name) {
  if (axis.size() < 2) {
    throw std::invalid_argument(name + " has " + std::to_string(axis.size()) +
                                " points; an axis of a grid needs at least 2");
  }
  for (std::size_t i = 0; i < axis.size(); ++i) {
    if (std::isfinite(axis[i]) && (i == 0 || axis[i] > axis[i - 1])) continue;
    throw std::invalid_argument(name + "[" + std::to_string(i) + "] is " + format_number(axis[i]) +
                                "; the points of a grid must be finite and strictly increasing");
  }
}

/// A cell reaches halfway to each neighbour. An outermost one is centred on its point.
double cell_width(View axis, std::size_t i) {
  const std::size_t low = i > 0 ? i - 1 : i;
  const std::size_t high = std::min(i + 1, axis.size() - 1);
  return (axis[high] - axis[low]) / static_cast<double>(high - low);
}

}  // namespace

Rates::Rates(double rate) : rate_(rate) {
  const detail::FloatGuard guard;
  if (!(rate > 0 && rate < detail::kInfinity)) {
    throw std::invalid_argument("rates is " + format_number(rate) +
                                "; a heat bath's rate must be positive and finite");
  }
}

Rates Rates::from_edges(std::size_t states, const std::vector<Edge>& edges) {
  std::vector<Edge> entries = edges;
  for (const Edge& edge : edges) entries.push_back({edge.to, edge.from, edge.rate});
  return from_entries(states, std::move(entries));
}

Rates Rates::from_entries(std::size_t states, std::vector<Edge> entries) {
  return from_entries(states, std::move(entries), {});
}

Rates Rates::from_entries(std::size_t states, std::vector<Edge> entries,
                          const std::function<bool()>& interrupt) {
  const detail::FloatGuard guard;
  check_network_size(static_cast<double>(states), static_cast<double>(entries.size()) / 2);
  detail::Watch watch(interrupt);
  entries = sorted_entries(std::move(entries), states, watch);

  Rates rates;
  rates.rate_ = 0;
  rates.states_ = states;
  rates.edges_.reserve(entries.size() / 2);
  for (auto entry = entries.begin(); entry != entries.end();) {
    const auto [from, to] = joined_states(*entry);
    double there = 0;
    double back = 0;
    for (; entry != entries.end() && joined_states(*entry) == std::tie(from, to); ++entry)
      (entry->from == from ? there : back) += entry->rate;
    if (from == to || there + back == 0) continue;
    if (!(std::abs(there - back) <= 1e-10 * there)) {
      throw std::invalid_argument(describe_rate(from, to, there) + " but " +
                                  describe_rate(to, from, back) +
                                  "; rates must be symmetric, since the energies supply the bias. "
                                  "For a Markov model with rates K in detailed balance, give "
                                  "sqrt(K[x, y] * K[y, x]) and the symmetric rule");
    }
    rates.edges_.push_back({from, to, there + (back - there) / 2});
    rates.rate_ = std::max(rates.rate_, rates.edges_.back().rate);
  }
  return rates;
}

Rates Rates::diffusion(const std::vector<View>& axes, double diffusivity) {
  return diffusion(axes, View(&diffusivity, 1));
}

Rates Rates::diffusion(const std::vector<View>& axes, View diffusivities) {
  const detail::FloatGuard guard;
  const auto name = [&](std::size_t a) {
    return axes.size() == 1 ? std::string("x") : "x[" + std::to_string(a) + "]";
  };
  double size = axes.empty() ? 0 : 1;
  for (std::size_t a = 0; a < axes.size(); ++a) {
    check_grid_axis(axes[a], name(a));
    size *= static_cast<double>(axes[a].size());
  }
  check_network_size(size, size * static_cast<double>(axes.size()));

  // Finite volumes jump from cell i at D / (gap * width_i). The energy of a cell includes minus the
  // log of its width, so the symmetric rule supplies sqrt(width_j / width_i) of that.
  const auto states = static_cast<std::size_t>(size);
  check_diffusivities(diffusivities, states);
  // The two halves of a gap resist in series.
  const auto between = [&](std::size_t x, std::size_t y) {
    if (diffusivities.size() == 1) return diffusivities[0];
    return diffusivities[x] * (2 / (1 + diffusivities[x] / diffusivities[y]));
  };
  std::vector<Edge> edges;
  std::size_t stride = states;
  for (std::size_t a = 0; a < axes.size(); ++a) {
    const View axis = axes[a];
    stride /= axis.size();
    for (std::size_t state = 0; state < states; ++state) {
      const std::size_t i = state / stride % axis.size();
      if (i + 1 == axis.size()) continue;
      const double width = std::sqrt(cell_width(axis, i) * cell_width(axis, i + 1));
      const double rate = between(state, state + stride) / (axis[i + 1] - axis[i]) / width;
      if (!std::isnormal(rate)) {
        throw std::invalid_argument("the spacing at " + name(a) + "[" + std::to_string(i) +
                                    "] gives a rate of " + format_number(rate) +
                                    "; choose other units of length or time");
      }
      edges.push_back({state, state + stride, rate});
    }
  }
  return from_edges(states, edges);
}

}  // namespace finrelax
