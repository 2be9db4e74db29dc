#include "solver/nodes.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "kernels/dispatch.hpp"
#include "solver/rules.hpp"

namespace finrelax::detail {
namespace {

/// From so many states, the bins save more in each state than their points cost.
constexpr std::size_t kBinnedStates = 5000;
/// The panels have about this many nodes, and merging a state costs as much as one of its unknowns.
constexpr std::size_t kUsualNodes = 160;
/// Normalising may move the bins' log-ratios this far. Those that count as empty must still do so.
constexpr double kMostBinShift = 20;
constexpr std::size_t kMostPoints = (kernels::kMostBinSlots + 1) * kernels::kBinPoints;

}  // namespace

Route route_for(std::size_t states, std::size_t n) {
  if (states >= kBinnedStates) return Route::binned;
  return n > 0 && states >= kUsualNodes + kUsualNodes / n ? Route::panels : Route::direct;
}

std::size_t Nodes::reserve(const Pairs& pairs, Route route, std::size_t n, bool with_path,
                           Workspace& workspace) {
  const bool binned = route == Route::binned;
  const std::size_t points = binned ? kMostPoints : padded(pairs.states);
  workspace.states.reserve(3 * points);
  if (route == Route::direct) return points;
  constexpr std::size_t kMostUnknowns = std::size_t{1} << 25U;
  const std::size_t nodes = Panels::most_nodes(points, !binned);
  if (nodes * n > kMostUnknowns) return 0;
  Panels::reserve(points, !binned, with_path ? n : 0, workspace);
  return nodes;
}

Nodes::Nodes(const Pairs& pairs, std::size_t problem, Route route, Workspace& workspace,
             const Team& team, Binning binning)
    : reader_(pairs, problem), workspace_(workspace), team_(team), binned_(route == Route::binned) {
  if (binned_) {
    read_bins(pairs, binning);
    return;
  }
  histogram_.totals = reader_.measure(team);
  if (pairs.judge(totals()) == Verdict::good) read_states();
}

std::size_t Nodes::columns_of(const Points& points) const {
  return divide_up(points.count, reader_.kernels.width);
}

void Nodes::read_states() {
  const std::size_t size = padded(reader_.states());
  double* mass = workspace_.states.reserve(2 * size);
  double* ratio = mass + size;
  points_ = {mass, ratio, reader_.states()};
  reader_.for_each_block(team_, [&](const kernels::Block& block, std::size_t first, std::size_t) {
    reader_.kernels.states(block, reader_.scale, kernels::kMinRatio, mass + first, ratio + first);
  });
  if (points_.count == 1) *ratio = 0;  // Whatever the rounding of the sums.
  // Padding must not set the pace, so it copies a real state.
  std::fill(ratio + points_.count, ratio + size, ratio[0]);
}

/// One pass sums and bins the states, and their points are normalised afterwards. A second pass
/// bins them again only if that would cost digits.
void Nodes::read_bins(const Pairs& pairs, Binning binning) {
  const bool guessed = pairs.log && reader_.guess_levels(team_);
  histogram_ = bin_states(reader_, binning, workspace_.bins, team_);
  if (guessed && !(std::abs(totals().shift()) <= kMostBinShift)) {
    reader_.find_levels(team_);
    histogram_ = bin_states(reader_, binning, workspace_.bins, team_);
  }
  // The bins hold a narrower range of masses than a double does.
  const double least = pairs.log ? 0x1p-200 : 0x1p-40;
  const auto in_range = [&](double sum) { return sum > least && sum < 0x1p100; };
  if (pairs.judge(totals()) == Verdict::good && in_range(totals().initial) &&
      in_range(totals().final)) {
    reader_.normalise(totals());
    if (place_points(reader_.scale)) return;
  }
  if (pairs.needs_levels()) {  // These totals are exact, whatever the sizes of the ends.
    const double level = reader_.scale.final.level[0];
    histogram_.totals = reader_.measure(team_);
    histogram_.rarest += (reader_.scale.final.level[0] - level) * (pairs.log ? 1 : std::log(2.0));
  }
  if (pairs.judge(totals()) != Verdict::good) return;

  histogram_.bins = bin_states(reader_, Binning::normalised, workspace_.bins, team_).bins;
  Reader as_binned = reader_;
  as_binned.normalise({1, 1, 0, 0});
  place_points(as_binned.scale);
}

/// Returns whether the points keep their digits. They do not if normalising moves the log-ratios by
/// far more than their size, or so far that a state that counted as empty no longer does.
bool Nodes::place_points(const kernels::Scale& scale) {
  const double shift = scale.shift[0];
  if (std::abs(shift) > kMostBinShift) return false;
  const kernels::ReductionTable& kernels = *reader_.kernels.reduction;
  const kernels::Bins& bins = histogram_.bins;
  const std::size_t most = (bins.end - bins.begin + 1) * kernels::kBinPoints;
  double* mass = workspace_.states.reserve(2 * most);
  points_ = {mass, mass + most, kernels.points(bins, bin_rule(), scale, mass, mass + most)};
  spread_ = kernels.spread(points_.mass, points_.ratio, columns_of(points_));
  // The points' rounding is of the order of the shift, and the work of the spread.
  if (spread_ < 0.01 * std::min(shift * shift, 1.0)) return false;
  // Bins are narrowest near r = 0. A shift moves that to wider ones, whose error of up to 2e-12 of
  // their mass is too much unless the ends are far apart. That of even bins is rounding.
  const double widening = -std::expm1(-std::abs(shift));
  return bins.even || widening < 1e-3 ||
         kernels.squared_chord(points_.mass, points_.ratio, columns_of(points_)) >=
             0.6 * (widening * widening) * (widening * widening);
}

double Nodes::rarest() const { return histogram_.rarest + std::log(totals().final); }

double Nodes::distance() const {
  const double squared =
      reader_.kernels.reduction->squared_chord(points_.mass, points_.ratio, columns_of(points_));
  return 4 * std::asin(std::sqrt(std::clamp(squared, 0.0, 2.0)) / 2);
}

const Points& Nodes::place(Route route, std::size_t n) {
  if (route == Route::direct) {
    panels_.reset();
    return points_;
  }
  if (std::isnan(spread_))
    spread_ = reader_.kernels.reduction->spread(points_.mass, points_.ratio, columns_of(points_));
  const kernels::PanelLayout layout = panel_layout(spread_, n);
  if (!panels_ || panels_->layout().reach != layout.reach)
    panels_.emplace(reader_.kernels, layout, points_, !binned_, workspace_);
  return panels_->nodes();
}

template <class Visit>
void Nodes::for_each_block(std::size_t rows, Visit visit) const {
  const auto visit_block = [&](const kernels::Block& block, std::size_t first, std::size_t count) {
    BlockArray<> scratch;
    BlockArray<> ratio;
    if (binned_) {
      reader_.kernels.states(block, reader_.scale, kernels::kMinRatio, scratch.data(),
                             ratio.data());
    }
    visit(block, first, count, binned_ ? ratio.data() : points_.ratio + first, scratch);
  };
  // Tasks write about the same amount whatever the rows.
  const std::size_t grain = divide_up(16 * kChunkStates / kBlockStates, rows + 2) * kBlockStates;
  parallel_ranges(team_, reader_.states(), grain,
                  [&](std::size_t begin, std::size_t end, std::size_t) {
                    reader_.for_each_block(begin, end, visit_block);
                  });
}

void Nodes::write_path(const double* levels, std::size_t stride, std::size_t rows, double* path,
                       const std::function<void(std::size_t, std::size_t)>& written) {
  const std::size_t states = reader_.states();
  if (panels_) panels_->fit(levels, stride, rows, team_);
  for_each_block(rows, [&](const kernels::Block& block, std::size_t first, std::size_t count,
                           const double* ratio, BlockArray<>& base) {
    BlockArray<> initial;
    reader_.kernels.log_ends(block, reader_.scale, initial.data(), base.data());
    std::copy_n(initial.data(), count, path + first);
    std::copy_n(base.data(), count, path + (rows + 1) * states + first);
    for (std::size_t x = 0; x < count; ++x) {
      const std::array<double, 2> ends = {base[x], initial[x]};  // A branch would mispredict.
      base[x] = ends[ratio[x] > 0 ? 1 : 0];
    }
    double* out = path + states + first;
    if (panels_) {
      panels_->interpolate(ratio, base.data(), first, count, out, states);
    } else {
      for (std::size_t k = 0; k < rows; ++k) {
        if (k % 4096 == 4095) team_.watch->poll();
        const double* level = levels + k * stride + first;
        for (std::size_t x = 0; x < count; ++x) out[k * states + x] = base[x] + level[x];
      }
    }
    if (written) written(first, count);
  });
}

void Nodes::write_gradient(const kernels::Gradient& job) {
  const bool interpolated = panels_ && job.n > 0;
  if (interpolated)
    panels_->fit(job.first, static_cast<std::size_t>(job.last - job.first), 2, team_);
  for_each_block(2, [&](const kernels::Block& block, std::size_t first, std::size_t count,
                        const double* ratio, BlockArray<>& zeros) {
    alignas(64) std::array<double, 2 * kBlockStates> rows;
    kernels::Gradient part = job;
    part.first = part.initial = rows.data();
    part.last = part.final = rows.data() + kBlockStates;
    if (interpolated) {
      zeros.fill(0);
      rows.fill(0);
      panels_->interpolate(ratio, zeros.data(), first, count, rows.data(), kBlockStates);
    } else if (job.n > 0) {
      part.first = job.first + first;
      part.last = job.last + first;
    }
    reader_.kernels.gradient(block, reader_.scale, part);
    std::copy_n(part.initial, count, job.initial + first);
    std::copy_n(part.final, count, job.final + first);
  });
}

}  // namespace finrelax::detail
