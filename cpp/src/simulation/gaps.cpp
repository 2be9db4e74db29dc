#include "simulation/gaps.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/interface.hpp"
#include "simulation/scatter.hpp"

namespace finrelax::detail {

NeighbourGaps::NeighbourGaps(const Readings& energies, Watch& watch)
    : back(energies.total(), kNaN), forward(back), starts_(energies.starts) {
  for (std::size_t own = 0; own < energies.windows(); ++own) {
    watch.poll();
    for (std::size_t j = starts_[own]; j < starts_[own + 1]; ++j) {
      const double energy = energies.rows[own][j];
      if (!std::isfinite(energy)) energies.refuse_energy(own, j, own);
      const auto gap_to = [&](std::size_t k) {
        const double gap = energies.beta * (energies.rows[k][j] - energy);
        if (gap < -kernels::kMaxRatio / 10) energies.refuse_energy(k, j, own);
        return gap > kernels::kMaxRatio / 10 ? kInfinity : gap;
      };
      if (own > 0) back[j] = gap_to(own - 1);
      if (own + 1 < energies.windows()) forward[j] = gap_to(own + 1);
    }
    refuse_strays(energies, own);
  }
}

// An engine may evaluate one neighbour, or each in turn. But if a few samples lack what the rest
// have, their energies failed, and leaving them out would bias the result.
void NeighbourGaps::refuse_strays(const Readings& energies, std::size_t own) const {
  const std::size_t first = starts_[own];
  const std::size_t count = energies.counts[own];
  bool in_turn = true;
  for (std::size_t j = first; j < first + count; ++j)
    in_turn = in_turn && std::isnan(back[j]) != std::isnan(forward[j]);
  if (in_turn) return;
  const auto lacks = [](double gap) { return std::isnan(gap); };
  for (const bool ahead : {false, true}) {
    const double* const gaps = (ahead ? forward : back).data() + first;
    const auto lacking = static_cast<std::size_t>(std::count_if(gaps, gaps + count, lacks));
    if (lacking == 0 || 4 * lacking >= count) continue;
    const auto j = static_cast<std::size_t>(std::find_if(gaps, gaps + count, lacks) - gaps);
    energies.refuse_energy(ahead ? own + 1 : own - 1, first + j, own);
  }
}

std::vector<double> NeighbourGaps::slopes() const {
  std::vector<double> found(back.size());
  for (std::size_t j = 0; j < found.size(); ++j)
    found[j] = !std::isnan(back[j]) ? -back[j] : (!std::isnan(forward[j]) ? forward[j] : 0);
  return found;
}

std::vector<double> NeighbourGaps::row(std::size_t k) const {
  std::vector<double> found(back.size(), kNaN);
  for (std::size_t j = starts_[k > 0 ? k - 1 : 0]; j < starts_[k]; ++j) found[j] = forward[j];
  for (std::size_t j = starts_[k]; j < starts_[k + 1]; ++j) found[j] = 0;
  for (std::size_t j = starts_[k + 1]; j < starts_[std::min(k + 2, starts_.size() - 1)]; ++j)
    found[j] = back[j];
  return found;
}

// The range of the middle four fifths, which a few clashes do not change. It is NaN if unknown.
double NeighbourGaps::spread(const std::vector<double>& gaps, std::size_t window) const {
  std::vector<double> known;
  for (std::size_t j = starts_[window]; j < starts_[window + 1]; ++j) {
    if (std::isfinite(gaps[j])) known.push_back(gaps[j]);
  }
  if (known.empty()) return kNaN;
  const double low = quantile_of(known, 0.1);
  const double range = quantile_of(known, 0.9) - low;
  return range > 0 ? range : kNaN;
}

double NeighbourGaps::cosine(std::size_t window) const {
  constexpr double kClash = 1e3;
  std::vector<double> in;
  std::vector<double> out;
  for (std::size_t j = starts_[window]; j < starts_[window + 1]; ++j) {
    if (!(std::abs(back[j]) < kClash && std::abs(forward[j]) < kClash)) continue;
    in.push_back(-back[j]);
    out.push_back(forward[j]);
  }
  return correlation_of(in, out);
}

std::vector<Segment> NeighbourGaps::segments(const Couplings& couplings) const {
  std::vector<Segment> found(couplings.windows() - 1);
  for (std::size_t k = 0; k < found.size(); ++k) {
    found[k].spread_before = spread(forward, k);
    found[k].spread_after = spread(back, k + 1);
  }
  for (const std::size_t k : couplings.corners()) found[k].cosine = cosine(k);
  // A gap is the slope half a segment away. The mean of those on both sides is the window's own.
  for (std::size_t k = 1; k < found.size(); ++k) {
    if (!couplings.smooth(k)) continue;
    const double in = found[k - 1].spread_after / couplings.span(k - 1);
    const double out = found[k].spread_before / couplings.span(k);
    const double own = std::isnan(in * out) ? std::fmax(in, out) : std::sqrt(in * out);
    found[k - 1].spread_after = own * couplings.span(k - 1);
    found[k].spread_before = own * couplings.span(k);
  }
  return found;
}

}  // namespace finrelax::detail
