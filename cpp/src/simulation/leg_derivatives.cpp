// A leg whose samples have only dH/dlambda.
#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>
#include <utility>

#include "input/pairs.hpp"
#include "simulation/cautions.hpp"
#include "simulation/equilibrium.hpp"
#include "simulation/leg.hpp"
#include "simulation/length_path.hpp"
#include "simulation/scatter.hpp"

namespace finrelax::detail {
namespace {

/// dH/dt in nats, for one window's samples, with t from 0 to 1 along a segment that touches it.
struct Slopes {
  Slopes(const Readings& derivatives, const Couplings& couplings, std::size_t segment,
         std::size_t window)
      : first(derivatives.starts[window]), values(derivatives.counts[window]) {
    for (std::size_t c = 0; c < couplings.components(); ++c) {
      const double scale = derivatives.beta * couplings.move(segment, c);
      for (std::size_t j = 0; j < values.size() && scale != 0; ++j) {
        const double derivative = derivatives.rows[c][first + j];
        values[j] += scale * derivative;
        if (std::abs(values[j]) < 1e50) continue;
        throw std::invalid_argument("dH/dlambda is " + format_number(derivative) + " for sample " +
                                    std::to_string(j) + " of window " + std::to_string(window) +
                                    "; drop that sample, or soften the core");
      }
    }
    const auto count = static_cast<double>(values.size());
    mean = std::reduce(values.begin(), values.end()) / count;
    for (double& value : values) value -= mean;
    spread = std::sqrt(lagged_sum(values.data(), values.size(), 0) / (count - 1));
    if (spread < 1e-50) return;
    for (const double value : values) skewness += value * value * value;
    skewness /= count * std::pow(spread, 3);
  }

  std::size_t first;
  std::vector<double> values;  ///< Less their mean.
  double mean = 0;
  double spread = 0;
  double skewness = 0;
};

/// The variance of a sum of independent influences, whose mean is 0 in each window.
double variance_of_influences(const double* y, const Readings& readings) {
  double variance = 0;
  for (std::size_t k = 0; k < readings.windows(); ++k) {
    const auto count = static_cast<double>(readings.counts[k]);
    variance += lagged_sum(y + readings.starts[k], readings.counts[k], 0) * count / (count - 1);
  }
  return variance;
}

/// A length goes as the spread s at each end of its segment, so the work goes as s^2. Its relative
/// error follows from each sample's influence on log s, which is (z^2 - 1) / 2N for z deviations.
double relative_error_of_work(const std::vector<Slopes>& ends, const std::vector<double>& steps,
                              const Readings& readings, const Timeline& timeline,
                              const Team& team) {
  const double work = std::accumulate(steps.begin(), steps.end(), 0.0);
  Influences influences(1, readings.total());
  double* const y = influences.row(0);
  std::fill_n(y, readings.total(), 0.0);
  for (std::size_t i = 0; i < ends.size(); ++i) {
    const Slopes& end = ends[i];
    if (end.spread < 1e-50) continue;
    const double share = 2 * end.spread / (end.spread + ends[i ^ 1U].spread) * steps[i / 2] / work;
    const double weight = share / (2 * static_cast<double>(end.values.size()));
    for (std::size_t j = 0; j < end.values.size(); ++j)
      y[end.first + j] += weight * (std::pow(end.values[j] / end.spread, 2) - 1);
  }
  influences.variances[0] = variance_of_influences(y, readings);
  return timeline.errors(std::move(influences), team)[0].value;
}

std::function<std::vector<double>(std::size_t)> copy_of_rows(const Readings& readings) {
  std::vector<std::vector<double>> rows;
  for (const View given : readings.rows) {
    std::vector<double>& row = rows.emplace_back(given.size());
    for (std::size_t j = 0; j < row.size(); ++j) row[j] = readings.beta * given[j];
  }
  return [rows = std::move(rows)](std::size_t c) { return rows[c]; };
}

}  // namespace

Leg leg_of_derivatives(const Readings& derivatives, const Couplings& couplings, const Team& team) {
  const std::size_t total = derivatives.total();
  const std::size_t steps = derivatives.windows() - 1;
  for (std::size_t k = 0; k <= steps; ++k) {
    if (derivatives.counts[k] > 1) continue;
    throw std::invalid_argument("window " + std::to_string(k) +
                                " has fewer than two samples, so the spread of dH/dlambda there is "
                                "unknown; sample it, or leave it out");
  }
  check_memory(static_cast<double>(total) * static_cast<double>((steps + 8) * sizeof(double)),
               "weighing the samples", "thin them");
  Leg leg;
  leg.source = Windows::Source::derivatives;
  leg.row = copy_of_rows(derivatives);
  leg.free_energies = {0};

  std::vector<Slopes> ends;  // Two for each segment.
  std::vector<Segment> segments(steps);
  std::vector<double> slopes(total);
  Influences free_energies(steps, total);
  std::fill_n(free_energies.row(0), total, 0.0);
  for (std::size_t k = 0; k < steps; ++k) {
    team.watch->poll();
    for (const std::size_t window : {k, k + 1})
      ends.emplace_back(derivatives, couplings, k, window);
    const Slopes& before = ends[2 * k];
    const Slopes& after = ends[2 * k + 1];
    segments[k].spread_before = before.spread;
    segments[k].spread_after = after.spread;
    segments[k].skewness = (before.skewness + after.skewness) / 2;
    if (k > 0) segments[k].cosine = correlation_of(ends[2 * k - 1].values, before.values);

    leg.free_energies.push_back(leg.free_energies[k] + (before.mean + after.mean) / 2);
    double* const y = free_energies.row(k);
    if (k > 0) std::copy_n(free_energies.row(k - 1), total, y);
    for (const Slopes* end : {&before, &after}) {
      const double weight = 0.5 / static_cast<double>(end->values.size());
      for (std::size_t j = 0; j < end->values.size(); ++j)
        y[end->first + j] += weight * end->values[j];
      std::copy(end->values.begin(), end->values.end(), &slopes[end->first]);
    }
    free_energies.variances[k] = variance_of_influences(y, derivatives);
  }
  leg.timeline =
      std::make_unique<Timeline>(derivatives.starts, derivatives.times, std::move(slopes));
  leg.errors = leg.timeline->errors(std::move(free_energies), team);

  auto path = std::make_unique<LengthPath>(segments, couplings);
  const std::vector<double> positions = couplings.own_positions();
  path->sampling_error =
      relative_error_of_work(ends, path->steps(positions, team), derivatives, *leg.timeline, team);
  leg.as_run = path->forecast(positions, {}, team);
  leg.path = std::move(path);

  const std::vector<double>& overlaps = leg.as_run.overlaps;
  const auto least = std::min_element(overlaps.begin(), overlaps.end());
  if (*least < kPoorOverlap) {
    const auto k = least - overlaps.begin();
    leg.scrutiny.warn("windows " + std::to_string(k) + " and " + std::to_string(k + 1) +
                      " barely overlap (" + two_digits(*least) +
                      "), so the trapezoid rule may be off by far more than its error; run more "
                      "windows in that gap, and check the units of dH/dlambda");
  }
  return leg;
}

}  // namespace finrelax::detail
