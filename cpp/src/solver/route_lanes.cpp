// The route for batches of small problems: each SIMD lane solves its own.
#include <algorithm>
#include <array>

#include "input/reader.hpp"
#include "kernels/dispatch.hpp"
#include "solver/routes.hpp"

namespace finrelax::detail {
namespace {

/// Arrays indexed [state][lane].
struct Columns {
  static constexpr std::size_t kArrays = 5;
  Columns(double* memory, std::size_t size)
      : initial(memory),
        final(memory + size),
        weights(memory + 2 * size),
        mass(memory + 3 * size),
        ratio(memory + 4 * size) {}

  double* initial;
  double* final;
  double* weights;
  double* mass;
  double* ratio;
};

/// Fills the lanes with row_of(0) to row_of(count - 1), and any that are left with the last.
template <class RowOf>
void fill_lanes(const kernels::Table& kernels, std::size_t states, std::size_t count,
                double* columns, RowOf row_of) {
  std::array<const double*, kernels::kMaxWidth> rows{};
  bool packed = states >= kernels.width;
  for (std::size_t lane = 0; packed && lane < kernels.width; ++lane) {
    rows[lane] = row_of(std::min(lane, count - 1)).packed();
    packed = rows[lane] != nullptr;
  }
  if (packed) {
    kernels.interleave(rows.data(), states, columns);
    return;
  }
  for (std::size_t lane = 0, width = kernels.width; lane < width; ++lane) {
    const Row row = row_of(std::min(lane, count - 1));
    if (const double* values = row.packed()) {  // Too few to pay for the general copy.
      for (std::size_t x = 0; x < states; ++x) columns[x * width + lane] = values[x];
    } else {
      row.copy(0, states, columns + lane, width);
    }
  }
}

void write_path(const Request& request, const Columns& log_ends, const double* levels,
                std::size_t lane, std::size_t width, double* path) {
  const std::size_t states = request.pairs.states;
  for (std::size_t x = 0; x < states; ++x) {
    const std::size_t at = x * width + lane;
    const double base = log_ends.ratio[at] > 0 ? log_ends.initial[at] : log_ends.final[at];
    path[x] = log_ends.initial[at];
    for (std::size_t k = 0; k < request.n; ++k) {
      path[(k + 1) * states + x] = base + levels[k * states * width + at];
    }
    path[(request.n + 1) * states + x] = log_ends.final[at];
  }
}

}  // namespace

Lanes::Lanes(const Pairs& pairs, const Job* jobs, std::size_t count, Workspace& workspace)
    : workspace_(workspace), count_(count) {
  const kernels::Table& kernels = active_kernels();
  const std::size_t width = kernels.width;
  const std::size_t states = pairs.states;
  const std::size_t size = states * width;
  memory_ = workspace.states.reserve(Columns::kArrays * size);
  const Columns columns(memory_, size);
  for (std::size_t lane = 0; lane < count; ++lane) problems_[lane] = jobs[lane].problem;

  fill_lanes(kernels, states, count, columns.initial,
             [&](std::size_t lane) { return pairs.batch.row(pairs.initial, jobs[lane].problem); });
  fill_lanes(kernels, states, count, columns.final,
             [&](std::size_t lane) { return pairs.batch.row(pairs.final, jobs[lane].problem); });
  if (pairs.weighted()) {
    fill_lanes(kernels, states, count, columns.weights,
               [&](std::size_t lane) { return pairs.weights_row(jobs[lane].problem); });
  }
  block_ = {columns.initial,
            columns.final,
            pairs.weighted() ? columns.weights : nullptr,
            states,
            pairs.log,
            pairs.batch.row(pairs.initial, jobs->problem).address(size),
            pairs.batch.row(pairs.final, jobs->problem).address(size)};

  std::fill_n(scale_.initial.level, kernels::kMaxWidth, 0.0);
  std::fill_n(scale_.final.level, kernels::kMaxWidth, 0.0);
  if (pairs.needs_levels()) {
    kernels.peaks(block_, scale_.initial.level, scale_.final.level);
    for (std::size_t lane = 0; lane < width; ++lane) {
      scale_.initial.level[lane] = pairs.level(scale_.initial.level[lane]);
      scale_.final.level[lane] = pairs.level(scale_.final.level[lane]);
    }
  }
  kernels.sums(block_, scale_, sums_);
  for (std::size_t lane = 0; lane < width; ++lane) {
    const Totals totals = Totals::of_lane(sums_, lane);
    good_[lane] = lane < count && pairs.judge(totals) == Verdict::good;
    scale_.initial.total[lane] = totals.initial;
    scale_.final.total[lane] = totals.final;
    scale_.shift[lane] = totals.shift();
  }

  kernels.states(block_, scale_, kernels::kMinRatio, columns.mass, columns.ratio);
  if (states == 1) std::fill_n(columns.ratio, width, 0.0);  // Whatever the rounding of the sums.
  for (std::size_t lane = 0; lane < width; ++lane) {
    if (good_[lane]) continue;
    // An idle lane gets equal ends, which converge at once.
    for (std::size_t at = lane; at < size; at += width) {
      columns.mass[at] = 1;
      columns.ratio[at] = 0;
    }
  }
}

bool Lanes::hold(const Job* jobs, std::size_t count) const {
  const auto same = [](Job job, std::size_t problem) { return job.problem == problem; };
  return count == count_ && std::equal(jobs, jobs + count, problems_.begin(), same);
}

void Lanes::solve(const Request& request, const Job* jobs, const Team& team) {
  const kernels::Table& kernels = active_kernels();
  const std::size_t width = kernels.width;
  const std::size_t states = request.pairs.states;
  const std::size_t size = states * width;
  const Columns columns(memory_, size);
  for (std::size_t lane = 0; lane < count_; ++lane) {
    if (!good_[lane]) turn_away(request, jobs[lane], Totals::of_lane(sums_, lane));
  }

  kernels::Newton newton = plan_newton(request, states, true, team);
  newton.mass = columns.mass;
  newton.ratio = columns.ratio;
  newton.workspace = workspace_.newton.reserve(kernels.workspace_size(newton));
  const kernels::Solution solution = kernels.newton(newton);

  // The derivatives take the place of the states, or the logs that of the ends.
  const bool with_path = request.output.log_distributions != nullptr;
  if (request.d_initial != nullptr) {
    kernels.gradient(block_, scale_,
                     plan_gradient(request, newton, solution, size, columns.mass, columns.ratio));
  } else if (with_path) {
    kernels.log_ends(block_, scale_, columns.initial, columns.final);
  }
  for (std::size_t lane = 0; lane < count_; ++lane) {
    const Job job = jobs[lane];
    if (!good_[lane] ||
        !report(request, job, solution, request.pairs.log_sum_ratio(scale_, lane), lane, width))
      continue;
    if (request.d_initial != nullptr) {
      for (std::size_t x = 0; x < states; ++x) {
        request.d_initial[job.out * states + x] = columns.mass[x * width + lane];
        request.d_final[job.out * states + x] = columns.ratio[x * width + lane];
      }
    } else if (with_path) {
      write_path(request, columns, solution.levels, lane, width, path_of(request, job));
    }
  }
}

}  // namespace finrelax::detail
