#include "simulation/readings.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <string>
#include <utility>

#include "input/pairs.hpp"

namespace finrelax::detail {
namespace {

std::size_t windows_apart(std::size_t a, std::size_t b) { return a > b ? a - b : b - a; }

}  // namespace

std::size_t total_of_counts(const std::vector<std::size_t>& counts) {
  if (counts.size() < 2) {
    throw std::invalid_argument("counts has length " + std::to_string(counts.size()) +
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

Readings::Readings(std::vector<View> given_rows, std::vector<std::size_t> given_counts,
                   View given_times, double given_beta)
    : rows(std::move(given_rows)),
      counts(std::move(given_counts)),
      starts{0},
      times(given_times),
      beta(given_beta) {
  check_beta(beta);
  const std::size_t samples = total_of_counts(counts);
  for (const std::size_t count : counts) starts.push_back(starts.back() + count);
  const ViewArray checked("times", times);
  if (times.size() != 0 && times.size() != samples) {
    throw std::invalid_argument("times has " + std::to_string(times.size()) +
                                " numbers, but counts gives " + std::to_string(samples) +
                                " samples; pass a time for each");
  }
  for (std::size_t j = 0; j < times.size(); ++j) {
    if (std::isfinite(times[j])) continue;
    throw std::invalid_argument("times[" + std::to_string(j) + "] is " + format_number(times[j]) +
                                "; pass each sample's time");
  }
}

bool Readings::lacks_far_windows() const {
  for (std::size_t own = 0; own < windows(); ++own) {
    if (counts[own] == 0) continue;
    for (std::size_t k = 0; k < windows(); ++k) {
      const View row = rows[k];
      const bool suspect = std::isnan(row[starts[own]]) || std::isnan(row[starts[own + 1] - 1]);
      if (!suspect || windows_apart(k, own) < 2) continue;
      std::size_t lacking = 0;
      for (std::size_t j = starts[own]; j < starts[own + 1]; ++j)
        lacking += std::isnan(row[j]) ? 1 : 0;
      if (2 * lacking >= counts[own]) return true;
    }
  }
  return false;
}

std::optional<double> Readings::filler() const {
  // The first sample suggests the filler, and how many windows on each side were evaluated.
  const auto first = static_cast<std::size_t>(std::upper_bound(starts.begin(), starts.end(), 0U) -
                                              starts.begin()) -
                     1;
  const std::size_t farthest = 2 * first < windows() ? windows() - 1 : 0;
  const double value = rows[farthest][0];
  std::size_t reach = 0;
  for (std::size_t k = 0; k < windows(); ++k) {
    if (rows[k][0] != value) reach = std::max(reach, windows_apart(k, first));
  }
  // A filler lies on both sides of the diagonal. One end that forbids the other's samples does not.
  const auto last = static_cast<std::size_t>(
      std::lower_bound(starts.begin(), starts.end(), total()) - starts.begin() - 1);
  if (reach == 0 || 2 * reach >= windows() || first + reach + 1 >= windows() || last <= reach)
    return std::nullopt;

  // Each sample may have its own offset, so its far entries need only be alike. Walls give such a
  // table too, but then no sample lies within both of its neighbours' walls.
  std::size_t inner = 0;
  std::size_t within_both = 0;
  for (std::size_t own = 0; own < windows(); ++own) {
    std::vector<View> far;
    for (std::size_t k = 0; k < windows(); ++k) {
      if (windows_apart(k, own) > reach) far.push_back(rows[k]);
    }
    for (std::size_t j = starts[own]; j < starts[own + 1]; ++j) {
      const double filled = far.size() > 1 ? far[0][j] : value;
      if (std::any_of(far.begin(), far.end(), [&](View row) { return row[j] != filled; }))
        return std::nullopt;
      if (own == 0 || own + 1 == windows()) continue;
      ++inner;
      within_both += rows[own - 1][j] != filled && rows[own + 1][j] != filled ? 1 : 0;
    }
  }
  return 2 * within_both > inner ? std::optional(value) : std::nullopt;
}

void Readings::refuse_energy(std::size_t k, std::size_t j, std::size_t own) const {
  using std::to_string;
  const double value = rows[k][j];
  std::string rule = "energies must be inf, or within 1e303 kT of that in the sample's own window";
  if (std::isnan(value) && k == own) {
    rule = "a sample needs its energy in its own window, so drop it, or check counts";
  } else if (std::isnan(value)) {
    rule =
        "NaN may stand for every window beyond a sample's neighbours, but here it is a stray. "
        "Drop that sample of window " +
        to_string(own) +
        ", or rerun it with calc-lambda-neighbors = -1 (GROMACS), or "
        "with ifmbar = 1 and every window in mbar_lambda (AMBER)";
  } else if (k == own && value > 0) {
    rule = "a window cannot forbid its own sample, so check counts and the order of the samples";
  }
  throw std::invalid_argument("energies[" + to_string(k) + ", " + to_string(j) + "] is " +
                              format_number(value) + "; " + rule);
}

}  // namespace finrelax::detail
