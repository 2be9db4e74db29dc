// Takes in a run's samples, and gives what they say of the windows that were run.
#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>
#include <utility>

#include "input/pairs.hpp"
#include "platform/float_guard.hpp"
#include "simulation/equilibrium.hpp"
#include "simulation/stages.hpp"
#include "simulation/weighed_path.hpp"
#include "simulation/windows_impl.hpp"
#include "solver/engine.hpp"

namespace finrelax {
namespace {

using detail::kInfinity;
using std::to_string;

/// Cuts a table into `count` rows of `length`, which it must fill.
std::vector<View> rows_of_table(const char* name, View table, std::size_t count, std::size_t length,
                                const std::string& shape) {
  const detail::ViewArray checked(name, table);
  if (table.size() % count != 0 || table.size() / count != length) {
    throw std::invalid_argument(name + (" has " + to_string(table.size())) + " numbers, but " +
                                shape + " and " + to_string(length) +
                                " samples; pass a row for each, with a number for every sample");
  }
  std::vector<View> rows;
  for (std::size_t k = 0; k < count; ++k) {
    const std::ptrdiff_t first = static_cast<std::ptrdiff_t>(k * length) * table.stride();
    rows.push_back(
        table.single_precision()
            ? View(static_cast<const float*>(table.data()) + first, length, table.stride())
            : View(static_cast<const double*>(table.data()) + first, length, table.stride()));
  }
  return rows;
}

detail::Leg leg_of(const detail::Readings& readings, bool derivatives,
                   const detail::Couplings& couplings, const detail::Team& team) {
  const std::size_t rows = derivatives ? couplings.components() : readings.windows();
  const std::size_t columns = readings.rows.empty() ? 0 : readings.rows[0].size();
  if (readings.rows.size() != rows || columns != readings.total()) {
    throw std::invalid_argument(
        (derivatives ? "derivatives" : "energies") +
        (" has shape (" + to_string(readings.rows.size())) + ", " + to_string(columns) +
        "), but counts gives " + to_string(readings.windows()) + " windows and " +
        to_string(readings.total()) + " samples; pass a row for each " +
        (derivatives ? "component of lambdas" : "window") + " and a column for each sample");
  }
  if (derivatives) return leg_of_derivatives(readings, couplings, team);
  if (readings.lacks_far_windows()) return leg_of_neighbours(readings, couplings, team);
  const std::optional<double> filler = readings.filler();
  if (!filler) return leg_of_energies(readings, couplings, team);
  detail::Leg leg = leg_of_neighbours(readings, couplings, team);
  leg.scrutiny.warn(
      "each sample has one energy, such as " + detail::format_number(*filler) +
      ", in all the windows beyond its nearest. That was taken for a filler, and only "
      "the neighbours' energies were used; write NaN for what was not evaluated");
  return leg;
}

}  // namespace

Windows::Impl::Impl(const detail::Readings& readings, bool derivatives, View lambdas,
                    const detail::Team& team)
    : couplings(lambdas, readings.windows()),
      beta(readings.beta),
      samples(readings.total()),
      leg(leg_of(readings, derivatives, couplings, team)),
      free_energy_errors{0},
      as_run(spacing_of(couplings.own_positions(), leg.as_run)),
      warning(leg.scrutiny.warning()) {
  for (const double f : leg.free_energies) free_energies.push_back(f / beta);
  for (const detail::StandardError& error : leg.errors)
    free_energy_errors.push_back(error.value / beta);
  as_run.free_energy_error = free_energy_errors.back();
  for (const std::size_t count : readings.counts)
    as_run.shares.push_back(static_cast<double>(count) / static_cast<double>(samples));
}

Spacing Windows::Impl::spacing_of(const std::vector<double>& positions,
                                  const detail::Forecast& forecast) const {
  Spacing spacing;
  spacing.positions = positions;
  spacing.lambdas = couplings.at(positions);
  for (const double step : forecast.steps) spacing.step_dissipation.push_back(step / beta);
  spacing.dissipated_work =
      std::accumulate(forecast.steps.begin(), forecast.steps.end(), 0.0) / beta;
  spacing.work_error = forecast.work_error / beta;
  spacing.overlaps = forecast.overlaps;
  return spacing;
}

Spacing Windows::Impl::spacing_at(const std::vector<double>& positions,
                                  const detail::Team& team) const {
  // Twice the windows that were run overlap so well that more would not change the variance.
  constexpr std::size_t kSmallRoster = 48;
  const detail::Roster roster(positions.size(), std::max(kSmallRoster, 2 * couplings.windows()));
  detail::Forecast forecast = leg.path->forecast(positions, roster, team);
  Spacing spacing = spacing_of(positions, forecast);

  // A new window relaxes as slowly as those that were run beside it.
  const std::vector<double>& run = leg.errors.back().inefficiencies;
  std::vector<double> inefficiencies;
  for (const std::size_t member : roster.members) {
    const auto k = static_cast<std::size_t>(positions[member]);
    const double t = positions[member] - static_cast<double>(k);
    inefficiencies.push_back(t == 0 ? run[k] : run[k] + t * (run[k + 1] - run[k]));
  }
  detail::Outlook outlook =
      outlook_of(std::move(forecast.digest), roster, inefficiencies, *team.watch);
  spacing.shares = std::move(outlook.shares);
  spacing.free_energy_error =
      free_energy_errors.back() < kInfinity
          ? std::sqrt(outlook.variance / static_cast<double>(samples)) / beta
          : kInfinity;
  return spacing;
}

const detail::Mbar& Windows::Impl::weights(const std::string& need) const {
  if (leg.mbar) return *leg.mbar;
  throw std::invalid_argument(
      need + " needs each sample's energy in every window, but these samples have only " +
      (leg.source == Source::neighbours ? "the neighbouring windows'" : "dH/dlambda") +
      "; rerun with calc-lambda-neighbors = -1 (GROMACS), or with ifmbar = 1 and every window in "
      "mbar_lambda (AMBER)");
}

Windows::Windows(View energies, const std::vector<std::size_t>& counts, View lambdas, double beta,
                 const RunOptions& options, View times) {
  const detail::FloatGuard guard;
  const std::size_t total = detail::total_of_counts(counts);
  const std::string windows = "counts gives " + to_string(counts.size()) + " windows";
  const detail::Readings readings(
      rows_of_table("energies", energies, counts.size(), total, windows), counts, times, beta);
  impl_ = std::make_shared<Impl>(readings, false, lambdas, detail::Crew(options));
}

Windows Windows::from_derivatives(View derivatives, const std::vector<std::size_t>& counts,
                                  View lambdas, double beta, const RunOptions& options,
                                  View times) {
  const detail::FloatGuard guard;
  const std::size_t total = detail::total_of_counts(counts);
  const std::size_t count = detail::Couplings(lambdas, counts.size()).components();
  const std::string components = "there are " + to_string(count) + " components";
  const detail::Readings readings(
      rows_of_table("derivatives", derivatives, count, total, components), counts, times, beta);
  return Windows(std::make_shared<Impl>(readings, true, lambdas, detail::Crew(options)));
}

Windows::Windows(std::shared_ptr<const Impl> impl) : impl_(std::move(impl)) {}

Windows::Source Windows::source() const { return impl_->leg.source; }
std::size_t Windows::size() const { return impl_->couplings.windows(); }
std::size_t Windows::components() const { return impl_->couplings.components(); }
double Windows::beta() const { return impl_->beta; }
const std::vector<double>& Windows::free_energies() const { return impl_->free_energies; }
const std::vector<double>& Windows::free_energy_errors() const { return impl_->free_energy_errors; }
const Spacing& Windows::as_run() const { return impl_->as_run; }
const std::vector<double>& Windows::step_dissipation() const { return as_run().step_dissipation; }
const std::vector<double>& Windows::overlaps() const { return as_run().overlaps; }
const char* Windows::warning() const { return impl_->warning.c_str(); }

bool Windows::in_equilibrium() const {
  const detail::Scrutiny& scrutiny = impl_->leg.scrutiny;
  if (source() == Source::energies || scrutiny.tested()) return scrutiny.in_equilibrium();
  throw std::invalid_argument(
      "the test of equilibrium needs the samples of two neighbours, each with its energy in the "
      "other, but these samples have only " +
      std::string(source() == Source::neighbours ? "one direction of each step" : "dH/dlambda"));
}

std::vector<double> Windows::shares(const RunOptions& options) const {
  const detail::FloatGuard guard;
  return impl_->spacing_at(as_run().positions, detail::Crew(options)).shares;
}

std::vector<double> Windows::log_weights(std::size_t window) const {
  const detail::FloatGuard guard;
  const detail::Samples& samples = impl_->weights("log_weights").samples;
  if (window >= size()) {
    throw std::invalid_argument("window is " + to_string(window) + ", but the windows are 0 to " +
                                to_string(size() - 1));
  }
  std::vector<double> logs = samples.row(window);
  const double log_total = std::log(static_cast<double>(samples.total()));
  for (double& log : logs) log -= log_total;
  return logs;
}

FittedSchedule Windows::fit_schedule(int n, const RunOptions& options) const {
  constexpr double kHighBarrier = 5;
  const detail::FloatGuard guard;
  const detail::Crew team(options);
  detail::check_intermediaries(n);
  const detail::Mbar& mbar = impl_->weights("fit_schedule");
  std::vector<double> initial = mbar.samples.row(0);
  const std::vector<double> final = mbar.samples.row(size() - 1);
  for (std::size_t j = 0; j < initial.size(); ++j) {
    if (final[j] > -kInfinity) continue;
    if (initial[j] >= detail::kNegligibleLogWeight) {
      throw std::invalid_argument(
          "the last window forbids sample " + to_string(j) +
          ", which the first allows, so the dissipation would be infinite; soften its core, or use "
          "respace. If inf stands for an overflow in the output, put a large number in its place");
    }
    initial[j] = -kInfinity;
  }
  FittedSchedule fitted = detail::fit_stages(mbar, *impl_->leg.timeline, initial, final, n, beta(),
                                             options.interrupt, team);
  fitted.free_energy_error = free_energy_errors().back();
  fitted.overlap = detail::overlap_of(initial, final, 0.5);
  fitted.in_equilibrium = in_equilibrium();
  const auto highest = std::max_element(fitted.barriers.begin(), fitted.barriers.end());
  if (n > 0 && *highest > kHighBarrier) {
    fitted.warning_text = detail::text_of(
        "stage " + to_string(highest - fitted.barriers.begin() + 1) +
        " has two modes with a barrier of " + detail::two_digits(*highest) +
        " kT between them, which plain dynamics will not cross, so its work is only a bound; use "
        "respace for a protocol that can be run");
  }
  return fitted;
}

}  // namespace finrelax
