#include "solver/lanes.hpp"

#include <algorithm>
#include <optional>

#include "kernels/dispatch.hpp"

namespace finrelax::detail {
namespace {

/// Up to so many states, their own recurrences are too few to keep the CPU busy, and problems are
/// solved in bundles. Beyond so many unknowns, a bundle would outgrow the first cache.
constexpr std::size_t kMaxBundledStates = 24;
constexpr std::size_t kMaxBundledUnknowns = 192;

/// The bytes from each problem's row of an array to the next one's, if they are always the same.
std::optional<std::ptrdiff_t> even_spacing(const Batch& batch, const Array& array) {
  std::ptrdiff_t spacing = 0;
  std::ptrdiff_t problems = 1;
  for (int back = 0; back < batch.rank(); ++back) {
    const std::ptrdiff_t extent = batch.extent(batch.rank() - 1 - back);
    const int axis = array.rank - 2 - back;
    const std::ptrdiff_t stride = axis >= 0 && array.shape[axis] > 1 ? array.strides[axis] : 0;
    if (problems == 1) spacing = stride;
    if (extent > 1 && stride != spacing * problems) return std::nullopt;
    problems *= extent;
  }
  return spacing;
}

/// A solution's problems from `first` on, whose levels start at `levels`.
kernels::Solution from_problem(kernels::Solution solution, std::size_t first, std::size_t levels) {
  for (const double** numbers : {&solution.multipliers, &solution.steps, &solution.work,
                                 &solution.available, &solution.residual, &solution.iterations})
    *numbers += first;
  if (solution.levels != nullptr) solution.levels += levels;
  return solution;
}

}  // namespace

std::size_t Lanes::capacity(std::size_t states, std::size_t n) {
  const std::size_t width = active_kernels().width;
  // One register of such problems is a long task already, so threads must be free to share them.
  if (states * (n + 1) > kTaskSize / 2) return width;
  const bool bundles = states <= kMaxBundledStates && states * (n + 1) <= kMaxBundledUnknowns;
  return (bundles ? kMostParts : 2) * width;
}

Lanes::Lanes(const Pairs& pairs, const Job* jobs, std::size_t count, Workspace& workspace)
    : kernels_(active_kernels()),
      workspace_(workspace),
      count_(count),
      parts_(divide_up(count, kernels_.width)),
      size_(pairs.states * kernels_.width),
      memory_(workspace.states.reserve(kFields * parts_ * size_)) {
  const std::size_t width = kernels_.width;
  for (std::size_t i = 0; i < count; ++i) problems_[i] = jobs[i].problem;
  std::fill(problems_.data() + count, problems_.data() + parts_ * width, problems_[count - 1]);
  const Batch& batch = pairs.batch;
  fill(pairs, pairs.initial, kInitial, [&](std::size_t i) { return batch.row(pairs.initial, i); });
  fill(pairs, pairs.final, kFinal, [&](std::size_t i) { return batch.row(pairs.final, i); });
  if (pairs.weighted())
    fill(pairs, pairs.weights, kWeights, [&](std::size_t i) { return pairs.weights_row(i); });

  const Row initial = batch.row(pairs.initial, jobs->problem);
  const Row final = batch.row(pairs.final, jobs->problem);
  kernels::Block block{columns(kInitial, 0),
                       columns(kFinal, 0),
                       pairs.weighted() ? columns(kWeights, 0) : nullptr,
                       pairs.states,
                       pairs.log,
                       initial.address(parts_ * size_),  // That is the next tile.
                       final.address(parts_ * size_)};
  const std::size_t size = size_;
  const bool leveled = pairs.needs_levels();
  for (std::size_t i = 0; i < parts_; ++i) {
    part_[i].block = block;
    if (leveled) find_levels(pairs, part_[i]);
    block.initial += size;
    block.final += size;
    if (block.weights != nullptr) block.weights += size;
    block.next_initial += size * static_cast<std::size_t>(initial.stride);
    block.next_final += size * static_cast<std::size_t>(final.stride);
  }
  const auto [least, most] = pairs.surely_good_sums();
  const bool good = kernels_.read_lanes(part_.data(), parts_, leveled, least, most,
                                        columns(kMass, 0), columns(kRatio, 0));
  // Whatever the rounding of the sums, a single state has equal ends.
  if (pairs.states == 1) std::fill_n(columns(kRatio, 0), parts_ * width, 0.0);
  if (!good) set_refused_aside(pairs);
}

template <class RowOf>
void Lanes::fill(const Pairs& pairs, const Array& array, Field field, RowOf row_of) const {
  const std::size_t width = kernels_.width;
  const std::size_t lanes = parts_ * width;
  const auto start_of = [&](std::size_t lane) {
    return reinterpret_cast<std::uintptr_t>(row_of(problems_[lane]).packed());
  };
  const std::uintptr_t first = start_of(0);
  const std::optional<std::ptrdiff_t> spacing = even_spacing(pairs.batch, array);
  if (first != 0 && spacing && *spacing % std::ptrdiff_t{sizeof(double)} == 0) {  // Nearly always.
    const auto step = static_cast<std::uintptr_t>(*spacing);
    kernels_.interleave({first - step * problems_[0], step, problems_.data()}, lanes, pairs.states,
                        columns(field, 0));
    return;
  }
  std::array<std::size_t, kMost> starts;
  std::size_t packed = 0;
  for (; packed < lanes; ++packed) {
    starts[packed] = start_of(packed);
    if (starts[packed] == 0) break;
  }
  if (packed == lanes) {
    kernels_.interleave({0, 1, starts.data()}, lanes, pairs.states, columns(field, 0));
    return;
  }
  for (std::size_t part = 0; part < parts_; ++part) {
    for (std::size_t lane = 0; lane < width; ++lane)
      row_of(problems_[part * width + lane])
          .copy(0, pairs.states, columns(field, part) + lane, width);
  }
}

void Lanes::find_levels(const Pairs& pairs, kernels::LaneEnds& part) const {
  double* initial = part.scale.initial.level;
  double* final = part.scale.final.level;
  kernels_.peaks(part.block, initial, final);
  for (std::size_t lane = 0; lane < kernels_.width; ++lane) {
    initial[lane] = pairs.level(initial[lane]);
    final[lane] = pairs.level(final[lane]);
  }
}

/// A lane whose problem cannot be solved gets equal ends, which converge at once.
void Lanes::set_refused_aside(const Pairs& pairs) {
  const std::size_t width = kernels_.width;
  for (std::size_t lane = 0; lane < parts_ * width; ++lane) {
    refused_[lane] = pairs.judge(totals(lane)) != Verdict::good;
    for (std::size_t at = lane % width; refused_[lane] && at < size_; at += width) {
      columns(kMass, lane / width)[at] = 1;
      columns(kRatio, lane / width)[at] = 0;
    }
  }
}

bool Lanes::hold(const Job* jobs, std::size_t count) const {
  const auto same = [](Job job, std::size_t problem) { return job.problem == problem; };
  return count == count_ && std::equal(jobs, jobs + count, problems_.begin(), same);
}

std::bitset<Lanes::kMost> Lanes::steep() const {
  std::bitset<kMost> steep;
  if (!part_[0].block.log || refused_.any()) return steep;
  for (std::size_t part = 0, width = kernels_.width; part < parts_; ++part) {
    for (std::size_t lane = 0; lane < width; ++lane) {
      if (part_[part].sums.gap[lane] >= kernels::kMostDraftedRatio) steep.set(part * width + lane);
    }
  }
  return steep & ~std::bitset<kMost>() >> (kMost - count_);
}

void Lanes::solve(const Request& request, const Job* jobs, const Team& team) {
  const std::size_t width = kernels_.width;
  kernels::Newton newton = plan_newton(request, request.pairs.states, true, team);
  newton.bundled = parts_ == kMostParts;
  newton.workspace = workspace_.newton.reserve(kernels_.workspace_size(newton));
  const std::size_t each = newton.bundled ? kernels::kBundle : 1;
  const auto write_refusals = [&] {
    for (std::size_t lane = 0; refused_.any() && lane < count_; ++lane) {
      if (refused_[lane]) turn_away(request, jobs[lane], totals(lane));
    }
  };
  // An error comes before the results that it voids, and NaN after those that it replaces.
  const bool raises = request.options.on_error == OnError::raise;
  if (raises) write_refusals();

  bool follows = false;
  for (std::size_t part = 0; part < parts_; part += each, follows = !follows) {
    const bool leads = !follows && part + each < parts_;
    newton.start = follows ? kernels::Start::follower : kernels::Start::geodesic;
    newton.mass = columns(kMass, part);
    newton.ratio = columns(kRatio, part);
    newton.next_mass = leads ? columns(kMass, part + each) : nullptr;
    newton.next_ratio = leads ? columns(kRatio, part + each) : nullptr;
    const kernels::Solution solution = kernels_.newton(newton);

    const Job* own = jobs + part * width;
    const std::size_t count = std::min(each * width, count_ - part * width);
    const auto write_failures = [&] {
      for (std::size_t lane = 0; !solution.all_converged && lane < count; ++lane) {
        if (solution.converged[lane] == 0)
          report_failure(request, own[lane], solution.iterations[lane]);
      }
    };
    if (raises) write_failures();
    const std::size_t run = own[count - 1].out - own->out == count - 1 ? count : 1;
    for (std::size_t lane = 0; lane < count; lane += run)
      report(request, own[lane].out, from_problem(solution, lane, 0), run, each * width);
    const bool rows = newton.want_levels || request.output.free_energy_difference != nullptr;
    for (std::size_t i = 0; rows && i < each; ++i) {
      write_rows(request, own + i * width, part + i,
                 from_problem(solution, i * width, i * request.n * size_), each * width);
    }
    write_failures();
  }
  write_refusals();
}

/// Writes those results of one part that need its ends. Its problems are the first of the
/// `problems` that `solution` interleaves.
void Lanes::write_rows(const Request& request, const Job* jobs, std::size_t index,
                       const kernels::Solution& solution, std::size_t problems) const {
  const kernels::LaneEnds& part = part_[index];
  const std::size_t states = request.pairs.states;
  const std::size_t count = std::min(kernels_.width, count_ - index * kernels_.width);
  report_free_energy(request, jobs, part.scale, count);
  std::array<double*, kernels::kMaxWidth> rows;
  const auto rows_of = [&](double* array, std::size_t length) {
    for (std::size_t lane = 0; lane < count; ++lane) rows[lane] = array + jobs[lane].out * length;
    return rows.data();
  };
  double* ratio = columns(kRatio, index);
  // The derivatives take the place of the states, or the logs that of the ends.
  if (request.d_initial != nullptr) {
    double* mass = columns(kMass, index);
    kernels_.gradient(part.block, part.scale,
                      plan_gradient(request, solution, problems, size_, mass, ratio));
    kernels_.separate(mass, states, count, rows_of(request.d_initial, states));
    kernels_.separate(ratio, states, count, rows_of(request.d_final, states));
  } else if (double* paths = request.output.log_distributions) {
    double* initial = columns(kInitial, index);
    double* final = columns(kFinal, index);
    kernels_.log_ends(part.block, part.scale, initial, final);
    kernels_.separate_paths({initial, final, ratio, solution.levels, states, request.n}, count,
                            rows_of(paths, (request.n + 2) * states));
  }
}

bool MixedTiles::keep(const Lanes& lanes, const Job* jobs, std::size_t count) {
  const std::bitset<Lanes::kMost> steep = lanes.steep();
  if (steep.none() || steep.count() == count) return false;
  for (std::size_t lane = 0; lane < count; ++lane)
    kinds_[steep[lane] ? 1 : 0].push_back(jobs[lane]);
  return true;
}

bool MixedTiles::solve(const Request& request, Workspace& workspace, const Team& team) const {
  for (const std::vector<Job>& jobs : kinds_) {
    for (std::size_t first = 0, count = 0; first < jobs.size(); first += count) {
      team.watch->poll();
      count = std::min(Lanes::capacity(request.pairs.states, request.n), jobs.size() - first);
      Lanes(request.pairs, &jobs[first], count, workspace).solve(request, &jobs[first], team);
    }
  }
  return !kinds_[0].empty();
}

}  // namespace finrelax::detail
