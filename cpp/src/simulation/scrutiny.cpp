#include "simulation/scrutiny.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "simulation/equilibrium.hpp"

namespace finrelax::detail {
namespace {

/// Windows barely overlap if they share less than this many times the fewest samples allowed.
constexpr double kBarelyShared = 4;
constexpr std::size_t kMostNamedPairs = 4;

/// The fewest samples that must be shared across the weakest cut, where the free energy is
/// uncertain by 1 / sqrt of them. In real output, one stray sample can tie windows that are tens of
/// kT from the answer. A small group cannot share many, however well it overlaps.
double least_shared(const Mbar& mbar) {
  double group = 0;
  for (const std::size_t k : mbar.weakest.group)
    group += static_cast<double>(mbar.samples.counts[k]);
  const double fewer = std::min(group, static_cast<double>(mbar.samples.total()) - group);
  return std::clamp(fewer / 40, 0.1, 1.0);
}

/// "between windows 2 and 3, which parts windows 0 to 2 from window 3"
std::string name_cut(Cut cut, std::size_t first) {
  for (std::size_t& k : cut.group) k += first;
  for (std::size_t& k : cut.rest) k += first;
  const std::size_t after = cut.rest[0];
  const std::size_t before = std::lower_bound(cut.group.begin(), cut.group.end(), after)[-1];
  std::string gap = "between windows " + std::to_string(before) + " and " + std::to_string(after);
  if (cut.group.size() + cut.rest.size() == 2) return gap;
  return gap + ", which parts " + name_windows(cut.group) + " from " + name_windows(cut.rest);
}

}  // namespace

std::string name_windows(const std::vector<std::size_t>& windows) {
  std::string text = windows.size() > 1 ? "windows " : "window ";
  for (std::size_t i = 0; i < windows.size(); ++i) {
    const bool follows = i > 0 && windows[i - 1] + 1 == windows[i];
    if (follows && i + 1 < windows.size() && windows[i] + 1 == windows[i + 1]) continue;
    text += (follows ? " to " : (i > 0 ? ", " : "")) + std::to_string(windows[i]);
  }
  return text;
}

double effective_samples(const Samples& samples, std::size_t window) {
  std::vector<double> weights(kTileSamples);
  double squares = 0;
  for (const Tile& tile : samples.tiles) {
    tile_kernels().exp(tile.row(window), 1, kLeastLogShare, weights.data());
    tile_kernels().products(weights.data(), 1, weights.data(), 1, &squares);
  }
  return std::pow(static_cast<double>(samples.total()), 2) / squares;
}

void Scrutiny::judge(const Mbar& mbar, std::size_t first, const Team& team) {
  const double shared = mbar.weakest.links / least_shared(mbar);
  if (shared < weakest_) {
    weakest_ = shared;
    weakest_gap_ = name_cut(mbar.weakest, first);
  }
  if (shared < 1) {
    throw std::invalid_argument("the samples have no overlap across the gap " + weakest_gap_ +
                                "; run more windows in that gap");
  }

  const std::vector<std::size_t>& sampled = mbar.samples.sampled;
  std::vector<SlopeTest> tests(sampled.size() - 1);
  parallel_for(team, tests.size(), [&](std::size_t i, std::size_t) {
    tests[i] = test_equilibrium(mbar.samples, sampled[i], sampled[i + 1], *team.watch);
  });
  for (std::size_t i = 0; i < tests.size(); ++i) {
    tested_ = true;
    if (tests[i].passed) continue;
    failures_.push_back(std::to_string(first + sampled[i]) + " and " +
                        std::to_string(first + sampled[i + 1]) + " (" + two_digits(tests[i].slope) +
                        ")");
  }
}

std::string Scrutiny::warning() const {
  std::string text;
  if (!failures_.empty()) {
    text =
        "some windows are out of equilibrium with their neighbours. The log-odds of a sample's "
        "window should rise with its gap in kT with slope 1, and do not for windows ";
    for (std::size_t i = 0; i < std::min(failures_.size(), kMostNamedPairs); ++i)
      text += (i > 0 ? ", " : "") + failures_[i];
    if (failures_.size() > kMostNamedPairs)
      text += ", and " + std::to_string(failures_.size() - kMostNamedPairs) + " more pairs";
    text +=
        ". Check the temperature and the units of the energies, check which window each sample is "
        "from, and drop any unequilibrated start";
  }
  if (weakest_ < kBarelyShared) {
    add_line(text, "the samples barely overlap across the gap " + weakest_gap_ +
                       ", so even the errors are unsure; run more windows in that gap");
  }
  add_line(text, others_);
  return text;
}

}  // namespace finrelax::detail
