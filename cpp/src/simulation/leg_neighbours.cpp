// A leg whose samples have their energies only in the neighbouring windows. Each step is weighed by
// itself: by Bennett's ratio, or by an exponential average if only one side was evaluated.
#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>
#include <utility>

#include "simulation/gaps.hpp"
#include "simulation/leg.hpp"
#include "simulation/scatter.hpp"
#include "simulation/weighed_path.hpp"

namespace finrelax::detail {
namespace {

/// An exponential average that rests on fewer samples than this, and on under a quarter of them,
/// has a bias that its error does not show.
constexpr double kFewForOneSide = 50;

/// The samples that were evaluated across one step.
class StepSamples {
 public:
  StepSamples(const NeighbourGaps& gaps, const std::vector<std::size_t>& starts, std::size_t k) {
    for (std::size_t j = starts[k]; j < starts[k + 2]; ++j) {
      const std::size_t side = j < starts[k + 1] ? 0 : 1;
      const double gap = side == 0 ? gaps.forward[j] : gaps.back[j];
      if (std::isnan(gap)) continue;
      ++counts_[side];
      indices_.push_back(j);
      gaps_.push_back(gap);
    }
    if (std::any_of(gaps_.begin(), gaps_.end(), [](double gap) { return gap < kInfinity; })) return;
    const std::string step = "windows " + std::to_string(k) + " and " + std::to_string(k + 1);
    throw std::invalid_argument(
        gaps_.empty()
            ? "no sample of " + step +
                  " has its energy in the other, so nothing joins them; sample one of them and "
                  "evaluate its neighbours, or trim that part off"
            : "the samples have no overlap across the gap between " + step +
                  "; run more windows in that gap");
  }

  [[nodiscard]] Samples samples() const {
    Samples found(counts_);
    for (const Tile& tile : found.tiles) {
      for (std::size_t j = 0; j < tile.size; ++j) {
        tile.row(tile.window)[j] = 0;
        tile.row(1 - tile.window)[j] = -gaps_[tile.first + j];
      }
    }
    return found;
  }

  /// Adds the step's influence on an estimate to that of the steps before, in a row over all the
  /// samples. Returns what the variance gains: the step's own, and twice its covariance with them.
  double add(const Influences& step, double* row) const {
    double* const y = step.row(0);
    subtract_mean(y, counts_[0]);
    subtract_mean(y + counts_[0], counts_[1]);
    double covariance = 0;
    for (std::size_t i = 0; i < indices_.size(); ++i) {
      covariance += row[indices_[i]] * y[i];
      row[indices_[i]] += y[i];
    }
    return step.variances[0] + 2 * covariance;
  }

 private:
  std::vector<std::size_t> counts_ = {0, 0};
  std::vector<std::size_t> indices_;  ///< Among all the samples.
  std::vector<double> gaps_;
};

bool rests_on_few_samples(const Samples& step) {
  return step.sampled.size() == 1 &&
         effective_samples(step, 1 - step.sampled[0]) <
             std::min(kFewForOneSide, static_cast<double>(step.total()) / 4);
}

}  // namespace

Leg leg_of_neighbours(const Readings& energies, const Couplings& couplings, const Team& team) {
  const std::size_t total = energies.total();
  const std::size_t steps = energies.windows() - 1;
  check_memory(static_cast<double>(total) * static_cast<double>((steps + 8) * sizeof(double)),
               "weighing the samples", "thin them");
  const auto gaps = std::make_shared<const NeighbourGaps>(energies, *team.watch);
  Leg leg;
  leg.source = Windows::Source::neighbours;
  leg.timeline = std::make_unique<Timeline>(energies.starts, energies.times, gaps->slopes());
  leg.row = [gaps](std::size_t k) { return gaps->row(k); };
  leg.free_energies = {0};

  std::vector<Segment> segments = gaps->segments(couplings);
  Influences free_energies(steps, total);
  Influences work(1, total);
  std::fill_n(free_energies.row(0), total, 0.0);
  std::fill_n(work.row(0), total, 0.0);
  std::vector<std::size_t> unsure;
  const Couplings pair({}, 2);
  const std::vector<double> ends = pair.own_positions();
  for (std::size_t k = 0; k < steps; ++k) {
    const StepSamples step(*gaps, energies.starts, k);
    const Mbar mbar(step.samples(), team);
    leg.scrutiny.judge(mbar, k, team);
    if (rests_on_few_samples(mbar.samples)) unsure.push_back(k);
    leg.free_energies.push_back(leg.free_energies[k] + mbar.free_energies[1]);
    if (k > 0) {
      std::copy_n(free_energies.row(k - 1), total, free_energies.row(k));
      free_energies.variances[k] = free_energies.variances[k - 1];
    }
    free_energies.variances[k] += step.add(mbar.free_energy_influences(team), free_energies.row(k));

    const WeighedPath path(mbar, *leg.timeline, pair);
    const double divergence = path.steps(ends, team)[0];
    const double overlap = path.overlaps(ends, team)[0];
    work.variances[0] +=
        divergence < kInfinity ? step.add(path.work_influence(ends, team), work.row(0)) : kInfinity;
    segments[k].measured = {overlap, divergence};
    leg.as_run.steps.push_back(divergence);
    leg.as_run.overlaps.push_back(overlap);
  }
  if (!unsure.empty()) {
    leg.scrutiny.warn("the step after " + std::string(unsure.size() > 1 ? "each of " : "") +
                      name_windows(unsure) +
                      " was evaluated in one direction only, and few samples carry its weight, so "
                      "the results may be off by far more than their errors; evaluate both "
                      "directions, or run more windows there");
  }
  leg.errors = leg.timeline->errors(std::move(free_energies), team);
  leg.as_run.work_error = leg.timeline->errors(std::move(work), team)[0].value;

  auto path = std::make_unique<LengthPath>(segments, couplings);
  const double dissipated = std::accumulate(leg.as_run.steps.begin(), leg.as_run.steps.end(), 0.0);
  if (dissipated > 0 && dissipated < kInfinity)
    path->sampling_error = leg.as_run.work_error / dissipated;
  leg.path = std::move(path);
  return leg;
}

}  // namespace finrelax::detail
