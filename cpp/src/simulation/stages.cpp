#include "simulation/stages.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "finrelax/batch.hpp"
#include "input/pairs.hpp"
#include "simulation/barriers.hpp"
#include "simulation/impl.hpp"

namespace finrelax::detail {
namespace {

/// The work's derivative by a sample's weight is α (log(α / ρ_1) - D(α‖ρ_1)) + γ - ρ_n. Over
/// max(α, γ) that is a smooth function of r = log(α / γ), which this tabulates.
class WorkInfluence {
 public:
  WorkInfluence(const Shooting& shooting, double first_step, double widest, Watch& watch)
      : scale_(std::clamp(widest, 1e-100, 1.0)),
        spacing_(std::asinh(std::max(widest, scale_) / scale_) / kSide),
        widest_(widest) {
    const std::size_t n = shooting.multipliers().size();
    for (int node = -kSide; node <= kSide + 1; ++node) {
      watch.poll();
      const double r = scale_ * std::sinh(node * spacing_);
      const double log_initial = std::min(r, 0.0);
      const double log_final = std::min(-r, 0.0);
      const double first = n > 0 ? shooting.level(shooting.gap_of(r), 1).value : log_final;
      const double last = n > 0 ? shooting.level(shooting.gap_of(r), n).value : log_initial;
      values_.push_back(std::exp(log_initial) * (log_initial - first - first_step) +
                        std::exp(log_final) - std::exp(last));
    }
  }

  [[nodiscard]] double at(double r) const {
    const double position =
        kSide + std::asinh(std::clamp(r, -widest_, widest_) / scale_) / spacing_;
    const auto node = static_cast<std::size_t>(std::max(position, 0.0));
    return values_[node] +
           (position - static_cast<double>(node)) * (values_[node + 1] - values_[node]);
  }

 private:
  static constexpr int kSide = 128;
  double scale_;
  double spacing_;
  double widest_;
  std::vector<double> values_;
};

/// In nats.
double error_of_work(const Mbar& mbar, const Timeline& timeline,
                     const std::vector<GapSample>& points, const Shooting& shooting,
                     double first_step, const Team& team) {
  double widest = 0;
  for (const GapSample& point : points) widest = std::max(widest, std::abs(point.ratio));
  const WorkInfluence influence(shooting, first_step, widest, *team.watch);
  std::vector<double> series(points.size());
  const std::vector<double> sums =
      mbar.samples.sum(team, 0, 2, [&](const Tile& tile, double*, double* sum) {
        for (std::size_t j = tile.first; j < tile.first + tile.size; ++j) {
          series[j] = influence.at(points[j].ratio);
          sum[0] += points[j].mass * series[j];
          sum[1] += points[j].mass;
        }
      });
  // The table's small errors would keep the influence from adding up to 0.
  const double mean = sums[0] / sums[1];
  const auto fill = [&](const Tile& tile, const double*, double* y) {
    std::fill_n(y, kTileSamples, 0.0);
    for (std::size_t j = 0; j < tile.size; ++j)
      y[j] = points[tile.first + j].mass * (series[tile.first + j] - mean);
  };
  return timeline.errors(mbar.influences(1, 0, fill, team), team)[0].value;
}

}  // namespace

FittedSchedule fit_stages(const Mbar& mbar, const Timeline& timeline,
                          const std::vector<double>& initial, const std::vector<double>& final,
                          int n, double beta, const std::function<bool()>& interrupt,
                          const Team& team) {
  constexpr double kFarthest = 1e30;
  Options settings;
  settings.beta = beta;
  settings.log = true;
  settings.threads = team.threads;
  settings.interrupt = interrupt;
  double work = 0;
  std::vector<double> steps(static_cast<std::size_t>(n) + 1);
  std::vector<double> constants(static_cast<std::size_t>(n));
  BatchOutput output;
  output.dissipated_work = &work;
  output.step_dissipation = steps.data();
  output.constants = constants.data();
  solve_batch(initial, final, initial.size(), n, output, settings);
  const Schedule schedule(std::make_shared<Schedule::Impl>(constants, multipliers_of(steps, beta),
                                                           beta, mbar.free_energies.back() / beta));

  std::vector<GapSample> points(initial.size());
  parallel_ranges(
      team, points.size(), 1U << 16U, [&](std::size_t begin, std::size_t end, std::size_t) {
        for (std::size_t j = begin; j < end; ++j) {
          const double r = initial[j] == final[j] ? 0 : initial[j] - final[j];
          points[j] = {
              std::clamp(r, -kFarthest, kFarthest),
              std::exp(std::max(initial[j], final[j])) / static_cast<double>(points.size())};
        }
      });
  const Shooting& shooting = schedule.impl().shooting;
  const double error =
      error_of_work(mbar, timeline, points, shooting, beta * steps[0], team) / beta;
  return {schedule,
          work,
          std::move(steps),
          0,
          0,
          error,
          barriers_of(std::move(points), shooting, team)};
}

double overlap_of(const std::vector<double>& initial, const std::vector<double>& final,
                  double share) {
  double sum = 0;
  for (std::size_t j = 0; j < initial.size(); ++j)
    sum += 1 / (share * std::exp(-final[j]) + (1 - share) * std::exp(-initial[j]));
  return std::min(1.0, sum / static_cast<double>(initial.size()));
}

}  // namespace finrelax::detail
