// Takes in the windows' energies, weighs them, and says whether they can be trusted.
#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>
#include <utility>

#include "input/pairs.hpp"
#include "platform/float_guard.hpp"
#include "simulation/equilibrium.hpp"
#include "simulation/windows_impl.hpp"

namespace finrelax {
namespace {

using detail::format_number;
using detail::kInfinity;
using detail::two_digits;
using std::to_string;

/// The fewest samples that must be shared across the weakest cut, where the free energy is
/// uncertain by 1 / sqrt of them. In real output, one stray sample can tie windows that are tens of
/// kT from the answer. A small group cannot share many, however well it overlaps.
double least_shared(const detail::Mbar& mbar) {
  double group = 0;
  for (const std::size_t k : mbar.weakest.group)
    group += static_cast<double>(mbar.samples.counts[k]);
  const double fewer = std::min(group, static_cast<double>(mbar.samples.total()) - group);
  return std::clamp(fewer / 40, 0.1, 1.0);
}

std::size_t total_of(const std::vector<std::size_t>& counts) {
  if (counts.size() < 2) {
    throw std::invalid_argument("counts has length " + to_string(counts.size()) +
                                "; pass at least two windows, which are the ends");
  }
  double total = 0;
  for (const std::size_t count : counts) total += static_cast<double>(count);
  if (total == 0 || total > 1e15) {
    throw std::invalid_argument("counts adds up to " + format_number(total) +
                                "; pass the number of samples from each window");
  }
  return static_cast<std::size_t>(total);
}

std::vector<double> checked_lambdas(View given, std::size_t windows) {
  const detail::ViewArray checked("lambdas", given);
  if (given.size() % windows != 0) {
    throw std::invalid_argument("lambdas has " + to_string(given.size()) + " numbers for " +
                                to_string(windows) + " windows; pass a row for each window");
  }
  std::vector<double> lambdas(std::max(given.size(), windows));
  for (std::size_t i = 0; i < lambdas.size(); ++i) {
    lambdas[i] =
        given.size() > 0 ? given[i] : static_cast<double>(i) / static_cast<double>(windows - 1);
    if (std::abs(lambdas[i]) < 1e300) continue;
    throw std::invalid_argument("lambdas holds " + format_number(lambdas[i]) + " for window " +
                                to_string(i / (lambdas.size() / windows)) +
                                "; pass finite couplings");
  }
  return lambdas;
}

[[noreturn]] void refuse_window_energy(double value, std::size_t k, std::size_t j,
                                       std::size_t own) {
  std::string rule = "energies must be inf, or within 1e303 kT of that in the sample's own window";
  if (std::isnan(value)) {
    rule =
        "every sample needs its energy in every window. If the engine wrote only the neighbours "
        "of window " +
        to_string(own) +
        ", rerun it with calc-lambda-neighbors = -1 (GROMACS), or "
        "with ifmbar = 1 and every window in mbar_lambda (AMBER)";
  } else if (k == own && value > 0) {
    rule = "a window cannot forbid its own sample, so check counts and the order of the samples";
  }
  throw std::invalid_argument("energies[" + to_string(k) + ", " + to_string(j) + "] is " +
                              format_number(value) + "; " + rule);
}

/// Each sample's offset goes first, which loses no digit.
detail::Samples samples_of_energies(const std::vector<View>& energies,
                                    const std::vector<std::size_t>& counts, double beta,
                                    const detail::Team& team) {
  detail::Samples samples(counts);
  const auto copy = [&](const detail::Tile& tile, double* own, double* allowed) {
    for (std::size_t j = 0; j < tile.size; ++j) {
      own[j] = energies[tile.window][tile.first + j];
      if (!std::isfinite(own[j]))
        refuse_window_energy(own[j], tile.window, tile.first + j, tile.window);
    }
    for (std::size_t k = 0; k < counts.size(); ++k) {
      const View row = energies[k];
      std::size_t forbidden = 0;
      for (std::size_t j = 0; j < tile.size; ++j) {
        const double energy = row[tile.first + j];
        const double log = beta * (own[j] - energy);
        tile.row(k)[j] = log;
        if (std::abs(log) <= kernels::kMaxRatio / 10) continue;
        if (!(log < 0)) refuse_window_energy(energy, k, tile.first + j, tile.window);
        tile.row(k)[j] = -kInfinity;
        ++forbidden;
      }
      allowed[k] += static_cast<double>(tile.size - forbidden);
    }
  };
  const std::vector<double> allowed = samples.sum(team, 1, counts.size(), copy);
  const auto empty = std::find(allowed.begin(), allowed.end(), 0.0);
  if (empty != allowed.end()) {
    throw std::invalid_argument("window " + to_string(empty - allowed.begin()) +
                                " forbids every sample, so it has no overlap with the others; "
                                "sample it, or leave it out");
  }
  return samples;
}

/// "window 3", or "windows 0 to 2, 5".
std::string name_windows(const std::vector<std::size_t>& windows) {
  std::string text = windows.size() > 1 ? "windows " : "window ";
  for (std::size_t i = 0; i < windows.size(); ++i) {
    const bool follows = i > 0 && windows[i - 1] + 1 == windows[i];
    if (follows && i + 1 < windows.size() && windows[i] + 1 == windows[i + 1]) continue;
    text += (follows ? " to " : (i > 0 ? ", " : "")) + to_string(windows[i]);
  }
  return text;
}

/// "between windows 2 and 3, which parts windows 0 to 2 from window 3"
std::string name_cut(const detail::Cut& cut) {
  const std::size_t after = cut.rest[0];
  const std::size_t before = std::lower_bound(cut.group.begin(), cut.group.end(), after)[-1];
  return "between windows " + to_string(before) + " and " + to_string(after) + ", which parts " +
         name_windows(cut.group) + " from " + name_windows(cut.rest);
}

/// (sum w)^2 / sum w^2
double effective_samples(const detail::Samples& samples, std::size_t k) {
  double squares = 0;
  for (const double log : samples.row(k)) squares += std::exp(2 * log);
  return std::pow(static_cast<double>(samples.total()), 2) / squares;
}

}  // namespace

std::shared_ptr<const Windows::Impl> Windows::Impl::of_rows(const std::vector<View>& energies,
                                                            const std::vector<std::size_t>& counts,
                                                            View lambdas, double beta,
                                                            const RunOptions& options) {
  detail::check_beta(beta);
  const std::size_t total = total_of(counts);
  if (energies.size() != counts.size() || energies[0].size() != total) {
    throw std::invalid_argument(
        "energies has shape (" + to_string(energies.size()) + ", " +
        to_string(energies.empty() ? 0 : energies[0].size()) + "), but counts gives " +
        to_string(counts.size()) + " windows and " + to_string(total) +
        " samples; pass a row for each window and a column for each sample");
  }
  std::vector<double> couplings = checked_lambdas(lambdas, counts.size());
  const detail::Crew team(options);
  detail::Mbar mbar(samples_of_energies(energies, counts, beta, team), team);
  if (mbar.weakest.links < least_shared(mbar)) {
    throw std::invalid_argument("the samples have no overlap across the gap " +
                                name_cut(mbar.weakest) + "; run more windows in that gap");
  }
  return std::make_shared<Impl>(std::move(couplings), beta, std::move(mbar), team);
}

Windows::Impl::Impl(std::vector<double> given_lambdas, double given_beta, detail::Mbar weighed,
                    const detail::Team& team)
    : lambdas(std::move(given_lambdas)),
      beta(given_beta),
      mbar(std::move(weighed)),
      path(mbar, lambdas),
      free_energy_errors{0} {
  for (const double f : mbar.free_energies) free_energies.push_back(f / beta);
  for (const detail::StandardError& error : mbar.free_energy_errors(1, team))
    free_energy_errors.push_back(error.value / beta);
  std::vector<double> positions(path.windows());
  std::iota(positions.begin(), positions.end(), 0.0);
  as_run = spacing_at(positions, team);
  judge(team);
}

void Windows::Impl::judge(const detail::Team& team) {
  constexpr double kBarely = 4;
  constexpr double kFewEffective = 5;
  constexpr std::size_t kMostNamed = 4;
  const detail::Samples& samples = mbar.samples;
  const std::vector<std::size_t>& sampled = samples.sampled;
  std::vector<detail::SlopeTest> tests(sampled.size() - 1);
  detail::parallel_for(team, tests.size(), [&](std::size_t i, std::size_t) {
    tests[i] = detail::test_equilibrium(samples, sampled[i], sampled[i + 1], *team.watch);
  });
  const auto warn = [&](const std::string& line) {
    warning += (warning.empty() ? "" : "\n") + line;
  };
  std::string pairs;
  std::size_t failures = 0;
  for (std::size_t i = 0; i < tests.size(); ++i) {
    if (tests[i].passed || ++failures > kMostNamed) continue;
    pairs += (failures > 1 ? ", " : "") + to_string(sampled[i]) + " and " +
             to_string(sampled[i + 1]) + " (" + two_digits(tests[i].slope) + ")";
  }
  if (failures > kMostNamed) pairs += ", and " + to_string(failures - kMostNamed) + " more pairs";
  in_equilibrium = failures == 0;
  if (!in_equilibrium) {
    warn(
        "some windows are out of equilibrium with their neighbours. The log-odds of a sample's "
        "window should rise with its gap in kT with slope 1, and do not for windows " +
        pairs +
        ". Check the temperature and the units of the energies, check which window each sample is "
        "from, and drop any unequilibrated start");
  }
  if (mbar.weakest.links < kBarely * least_shared(mbar)) {
    warn("the samples barely overlap across the gap " + name_cut(mbar.weakest) +
         ", so even the errors are unsure; run more windows in that gap");
  }
  std::vector<std::size_t> unseen;
  for (std::size_t k = 0; k < samples.windows(); ++k) {
    team.watch->poll();
    if (samples.counts[k] == 0 && effective_samples(samples, k) < kFewEffective)
      unseen.push_back(k);
  }
  if (!unseen.empty()) {
    warn("fewer than 5 samples carry the weight of the unsampled " + name_windows(unseen) +
         ", so the results there may be off by far more than their errors; sample "
         "there, or trim that part off");
  }
}

Windows::Windows(View energies, const std::vector<std::size_t>& counts, View lambdas, double beta,
                 const RunOptions& options) {
  const detail::FloatGuard guard;
  const detail::ViewArray checked("energies", energies);
  const std::size_t total = total_of(counts);
  if (energies.size() % counts.size() != 0 || energies.size() / counts.size() != total) {
    throw std::invalid_argument("energies has " + to_string(energies.size()) +
                                " numbers, but counts gives " + to_string(counts.size()) +
                                " windows and " + to_string(total) +
                                " samples; pass each window's energy for every sample");
  }
  std::vector<View> rows;
  for (std::size_t k = 0; k < counts.size(); ++k) {
    const std::ptrdiff_t first = static_cast<std::ptrdiff_t>(k * total) * energies.stride();
    rows.push_back(
        energies.single_precision()
            ? View(static_cast<const float*>(energies.data()) + first, total, energies.stride())
            : View(static_cast<const double*>(energies.data()) + first, total, energies.stride()));
  }
  impl_ = Impl::of_rows(rows, counts, lambdas, beta, options);
}

Windows::Windows(std::shared_ptr<const Impl> impl) : impl_(std::move(impl)) {}

std::size_t Windows::size() const { return impl_->path.windows(); }
std::size_t Windows::components() const { return impl_->lambdas.size() / size(); }
double Windows::beta() const { return impl_->beta; }
const std::vector<double>& Windows::free_energies() const { return impl_->free_energies; }
const std::vector<double>& Windows::free_energy_errors() const { return impl_->free_energy_errors; }
const Spacing& Windows::as_run() const { return impl_->as_run; }
const std::vector<double>& Windows::step_dissipation() const { return as_run().step_dissipation; }
bool Windows::in_equilibrium() const { return impl_->in_equilibrium; }
const char* Windows::warning() const { return impl_->warning.c_str(); }

}  // namespace finrelax
