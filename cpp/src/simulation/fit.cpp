// Fits a schedule to the gaps of samples from the two ends, which are two windows.
#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <string>
#include <utility>

#include "finrelax/schedule.hpp"
#include "platform/float_guard.hpp"
#include "simulation/equilibrium.hpp"
#include "simulation/stages.hpp"
#include "solver/engine.hpp"

namespace finrelax {
namespace {

using detail::format_number;
using detail::kInfinity;
using detail::two_digits;

/// Sample j's gap in nats. `sign` is 1 for the initial end and -1 for the final one.
double reduced_gap(const char* name, View gaps, std::size_t j, double beta, double sign) {
  const double gap = gaps[j];
  if (std::abs(beta * gap) <= kernels::kMaxRatio / 10 || (sign < 0 && gap == -kInfinity))
    return beta * gap;
  const char* rule = "gaps must be numbers below 1e303 kT in size";
  if (std::isinf(gap)) {
    rule = sign * gap > 0 ? "the final Hamiltonian forbids this initial sample, so the "
                            "dissipation would be infinite; soften its core"
                          : "an end cannot forbid its own sample, so check that gaps are "
                            "h_final - h_initial";
  }
  throw std::invalid_argument(name + ("[" + std::to_string(j) + "] is ") + format_number(gap) +
                              "; " + rule);
}

detail::Samples samples_of_gaps(View initial, View final, double beta, detail::Watch& watch) {
  const auto name_of = [](bool is_final) { return is_final ? "gaps_final" : "gaps_initial"; };
  for (const bool is_final : {false, true}) {
    const View gaps = is_final ? final : initial;
    const detail::ViewArray checked(name_of(is_final), gaps);
    if (gaps.size() == 0)
      throw std::invalid_argument(name_of(is_final) +
                                  std::string(" is empty; pass at least one sample"));
  }
  detail::Samples samples({initial.size(), final.size()});
  bool allowed = false;
  for (const detail::Tile& tile : samples.tiles) {
    watch.poll();
    const bool is_final = tile.window == 1;
    const double sign = is_final ? -1 : 1;
    for (std::size_t j = 0; j < tile.size; ++j) {
      const double gap = reduced_gap(name_of(is_final), is_final ? final : initial,
                                     tile.first - samples.starts[tile.window] + j, beta, sign);
      tile.row(tile.window)[j] = 0;
      tile.row(1 - tile.window)[j] = -sign * gap;
      allowed = allowed || (is_final && gap > -kInfinity);
    }
  }
  if (!allowed) {
    throw std::invalid_argument(
        "gaps_final is -inf in every sample, so the sets have no overlap; "
        "sample more, or fit between closer Hamiltonians");
  }
  return samples;
}

/// On average a sample is more like its own end than the other's.
void refuse_reversed_gaps(const detail::Samples& samples, const std::vector<double>& final) {
  const auto initials = static_cast<double>(samples.counts[0]);
  double weight = 0;
  for (std::size_t j = 0; j < samples.counts[0]; ++j) weight += std::exp(final[j]);
  const double noise = std::sqrt(1 / initials + 1 / static_cast<double>(samples.counts[1]));
  if (weight / initials - 1 > std::max(0.1, 2.5 * noise)) {
    throw std::invalid_argument(
        "gaps_initial lies below gaps_final, which equilibrium samples cannot; "
        "check their order, and that both are h_final - h_initial");
  }
}

[[noreturn]] void refuse_uncertain_gaps(const detail::Samples& samples, double overlap,
                                        double error, double max_error) {
  const std::string uncertain = "the free-energy difference is uncertain by " + two_digits(error) +
                                " kT, above max_error = " + format_number(max_error);
  if (overlap > 0.5) {
    throw std::invalid_argument("gaps_initial and gaps_final have too few samples to trust, " +
                                std::to_string(samples.counts[0]) + " and " +
                                std::to_string(samples.counts[1]) + ": whatever their overlap, " +
                                uncertain + "; draw more samples");
  }
  throw std::invalid_argument(
      "gaps_initial and gaps_final overlap too little to trust: their overlap is " +
      two_digits(overlap) + ", and " + uncertain +
      "; draw more samples, or run windows between the ends and use Windows");
}

}  // namespace

FittedSchedule fit_schedule(View gaps_initial, View gaps_final, int n, const FitOptions& options) {
  const detail::FloatGuard guard;
  const double beta = options.beta;
  detail::check_beta(beta);
  detail::check_intermediaries(n);
  if (!(options.max_error > 0)) {
    throw std::invalid_argument("max_error is " + format_number(options.max_error) +
                                "; pass a positive error in kT, or inf to accept any overlap");
  }
  detail::check_memory(
      8.0 * sizeof(double) * static_cast<double>(gaps_initial.size() + gaps_final.size()),
      "weighing the samples", "thin them");
  const detail::Crew team(options);
  detail::Samples energies = samples_of_gaps(gaps_initial, gaps_final, beta, *team.watch);
  const detail::Timeline timeline = detail::timeline_of(energies, {});
  const detail::Mbar mbar(std::move(energies), team);
  const detail::Samples& samples = mbar.samples;
  const std::vector<double> initial = samples.row(0);
  const std::vector<double> final = samples.row(1);

  const double overlap = detail::overlap_of(
      initial, final,
      static_cast<double>(samples.counts[0]) / static_cast<double>(samples.total()));
  const detail::StandardError error = timeline.errors(mbar.free_energy_influences(team), team)[0];
  if (options.max_error < kInfinity) refuse_reversed_gaps(samples, final);
  if (error.independent > options.max_error)
    refuse_uncertain_gaps(samples, overlap, error.independent, options.max_error);

  FittedSchedule fitted =
      detail::fit_stages(mbar, timeline, initial, final, n, beta, options.interrupt, team);
  fitted.free_energy_error = error.value / beta;
  fitted.overlap = overlap;
  const detail::SlopeTest test = detail::test_equilibrium(samples, 0, 1, *team.watch);
  fitted.in_equilibrium = test.passed;
  if (!test.passed) {
    fitted.warning_text = detail::text_of(
        "gaps_initial and gaps_final cannot both be in equilibrium at beta = " +
        format_number(beta) + ": the log-odds of a gap's end rise with " + two_digits(test.slope) +
        " times that slope. Check that beta is in the units of the gaps, that both sets have the "
        "sign of h_final - h_initial (reverse work has the other), and that no unequilibrated "
        "start is left in");
  } else if (error.value > options.max_error) {
    fitted.warning_text = detail::text_of(
        "the samples are so correlated that the free-energy difference is uncertain by " +
        two_digits(error.value) + " kT, above max_error = " + format_number(options.max_error) +
        "; run longer, and drop any unequilibrated start");
  }
  return fitted;
}

}  // namespace finrelax
