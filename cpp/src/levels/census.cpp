// Reads the observables of some states into cells.
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>
#include <stdexcept>
#include <string>
#include <utility>

#include "kernels/dispatch.hpp"
#include "levels/keys.hpp"
#include "levels/table.hpp"

namespace finrelax::detail::few {
namespace {

/// A range is this wide, over max_beta. Its rule then gives any work to 1e-12.
constexpr double kRangeWidth = 1.25;
/// From this max_beta up, whole numbers are kept exactly. Below, a range would hold too many.
constexpr double kLeastExactBeta = 0.01;
/// A cell's scale is raised only for a state this far above it, so that it seldom is.
constexpr double kHeadroom = 32;

/// A task ends by reducing and merging its cells, which costs about 250 states for each. So the
/// cells of a sample, which lasts a millisecond, set the length of the tasks.
constexpr std::size_t kSampleStates = std::size_t{1} << 16U;
constexpr std::size_t kTaskStatesPerCell = 2048;
constexpr std::size_t kLeastTaskStates = std::size_t{1} << 18U;
constexpr std::size_t kMostTaskStates = std::size_t{1} << 23U;
/// A task sees whether it has too many cells each time that it has found this many more.
constexpr std::size_t kCellsPerCheck = std::size_t{1} << 17U;

constexpr double kLowest = std::numeric_limits<double>::lowest();

/// The columns of the user's states.
struct StateColumns {
  std::vector<Row> observables;
  std::optional<Row> log_degeneracies;
  std::size_t first;

  void prefetch(std::size_t state) const {
    for (const Row& row : observables) prefetch_line(row.address(state));
    if (log_degeneracies) prefetch_line(log_degeneracies->address(state));
  }

  [[noreturn]] void reject(std::size_t begin, std::size_t end) const {
    for (std::size_t x = begin; x < end; ++x) {
      const std::string index = std::to_string(first + x);
      for (std::size_t k = 0; k < observables.size(); ++k) {
        if (std::isfinite(observables[k][x])) continue;
        throw std::invalid_argument("observables[" + std::to_string(k) + ", " + index + "] is " +
                                    format_number(observables[k][x]) +
                                    "; observables must be finite, so leave forbidden states out");
      }
      if (log_degeneracies && !((*log_degeneracies)[x] < kInfinity)) {
        throw std::invalid_argument("log_degeneracies[" + index + "] is " +
                                    format_number((*log_degeneracies)[x]) +
                                    "; it must be finite, or -inf for no state");
      }
    }
    throw std::invalid_argument("the states changed while being read; do not write to them");
  }
};

/// Sorts the states of one task into cells.
class Census {
 public:
  Census(std::optional<double> max_beta, const StateColumns& columns)
      : table_(max_beta, columns.observables.size()),
        columns_(columns),
        index_(table_.key_size),
        keys_(table_.key_size) {
    masses_.fill(1);
  }

  // Call one of these two, once.

  std::size_t count_sampled_cells() {
    for (std::size_t first = 0; first < kSampleStates; first += kBlockStates)
      find_cells(first, kBlockStates);
    return cells_.size();
  }

  LevelTable read(std::size_t begin, std::size_t end, Watch& watch) {
    for (std::size_t first = begin; first < end; first += kBlockStates) {
      if (first % kSampleStates == 0) watch.poll();
      const std::size_t count = std::min(kBlockStates, end - first);
      find_cells(first, count);
      if (columns_.log_degeneracies) weigh(count);
      deposit(first, count);
    }
    return finish();
  }

 private:
  struct alignas(kLineBytes) Tally {
    double scale;
    CompensatedSum at_origin;
    Cell points;

    void make_room_for(double log_degeneracy) {
      if (!(log_degeneracy - scale > kHeadroom)) return;
      const double factor = std::exp(scale - log_degeneracy);
      for (Point& point : points) point.mass *= factor;
      const double rescaled = std::exchange(at_origin, {}).value() * factor;
      at_origin.add(rescaled);
      scale = log_degeneracy;
    }
  };

  void fetch(std::size_t first, std::size_t count) {
    const auto copy = [&](const Row& row, double least, BlockArray<>& values) {
      row.copy(first, count, values.data(), 1);
      std::fill(values.data() + count, values.data() + padded(count), 0.0);
      if (!level_kernels().vet(values.data(), padded(count), least))
        columns_.reject(first, first + count);
    };
    for (std::size_t k = 0; k < keys_.size(); ++k) copy(columns_.observables[k], kLowest, keys_[k]);
    if (columns_.log_degeneracies) copy(*columns_.log_degeneracies, -kInfinity, logs_);
  }

  void find_cells(std::size_t first, std::size_t count) {
    fetch(first, count);
    if (const std::optional<double> limit = table_.max_beta) {
      level_kernels().split(keys_[0].data(), padded(count), kRangeWidth / *limit,
                            *limit >= kLeastExactBeta, offsets_.data());
    }
    index_.number(keys_, count, numbers_);
    const std::size_t known = cells_.size();
    cells_.resize(index_.size(), {columns_.log_degeneracies ? kLowest : 0, {}, {}});
    if (cells_.size() / kCellsPerCheck > known / kCellsPerCheck) check_room();
  }

  void check_room() const {
    const auto ranges = std::count_if(cells_.begin(), cells_.end(),
                                      [](const Tally& cell) { return !cell.points.empty(); });
    table_.check_room(index_.keys(), keys_.size(), cells_.size(), static_cast<std::size_t>(ranges));
  }

  /// mass = e^(log degeneracy - scale)
  void weigh(std::size_t count) {
    const auto take_scales = [&] {
      bool fit = true;
      for (std::size_t i = 0; i < count; ++i) {
        masses_[i] = logs_[i] - cells_[numbers_[i]].scale;
        fit &= masses_[i] <= kHeadroom;
      }
      return fit;
    };
    if (!take_scales()) {
      for (std::size_t i = 0; i < count; ++i) cells_[numbers_[i]].make_room_for(logs_[i]);
      take_scales();
    }
    active_kernels().map(kernels::Function::exp, masses_.data(), masses_.data(), count);
  }

  /// This loop waits for memory, so it asks for the cells, and for the next block, ahead of time.
  void deposit(std::size_t first, std::size_t count) {
    constexpr std::size_t kLineStates = kLineBytes / sizeof(double);
    Tally* const cells = cells_.data();
    for (std::size_t i = 0; i < count; ++i) {
      if (i % kLineStates == 0) columns_.prefetch(first + kBlockStates + i);
      const Tally& later = cells[numbers_[(i + kLineStates) % kBlockStates]];
      prefetch_line(reinterpret_cast<std::uintptr_t>(&later));
      Tally& cell = cells[numbers_[i]];
      if (offsets_[i] == 0) {
        cell.at_origin.add(masses_[i]);
      } else {
        reducer_.add(cell.points, {offsets_[i], masses_[i]});
      }
    }
  }

  LevelTable finish() {
    check_room();
    for (const std::size_t number : index_.sorted()) {
      Cell points = std::move(cells_[number].points);
      reducer_.add(points, {0, cells_[number].at_origin.value()});
      reducer_.reduce(points);
      table_.append(index_.key(number), cells_[number].scale, points);
    }
    return std::move(table_);
  }

  LevelTable table_;
  const StateColumns& columns_;
  Reducer reducer_;
  KeyIndex index_;
  std::vector<Tally> cells_;

  // One block of states.
  KeyBlock keys_;
  BlockArray<> offsets_{};
  BlockArray<> logs_{};
  BlockArray<> masses_{};
  BlockArray<std::uint32_t> numbers_{};  ///< Of their cells.
};

/// It does not depend on the threads, so neither does the result.
std::size_t task_length(std::optional<double> max_beta, const StateColumns& columns,
                        std::size_t states) {
  if (states <= kLeastTaskStates) return kLeastTaskStates;
  const std::size_t wanted = kTaskStatesPerCell * Census(max_beta, columns).count_sampled_cells();
  const std::size_t tasks =
      divide_up(states, std::clamp(wanted, kLeastTaskStates, kMostTaskStates));
  return round_up(divide_up(states, tasks), kSampleStates);
}

Row checked_row(const Array& array, const Array& model) {
  if (array.rank != 1 || array.states() != model.states()) {
    throw std::invalid_argument(describe_shape(array) +
                                (array.rank == 1 ? " but " + describe_shape(model) : "") +
                                "; each must have one entry for each state");
  }
  return {array.data, *array.strides, array.single};
}

}  // namespace

LevelTable read_levels(std::optional<double> max_beta, const std::vector<Array>& observables,
                       const Array& log_degeneracies, std::size_t first, const Team& team) {
  if (observables.empty() || observables.size() > kMostObservables) {
    throw std::invalid_argument("there are " + std::to_string(observables.size()) +
                                " observables; pass from 1 to " + std::to_string(kMostObservables) +
                                ", each with one entry for each state");
  }
  StateColumns columns{{}, {}, first};
  for (const Array& values : observables)
    columns.observables.push_back(checked_row(values, observables.front()));
  if (log_degeneracies.rank > 0)
    columns.log_degeneracies = checked_row(log_degeneracies, observables.front());

  const std::size_t states = observables.front().states();
  const std::size_t grain = task_length(max_beta, columns, states);
  LevelTable total(max_beta, observables.size());
  std::vector<LevelTable> tasks(static_cast<std::size_t>(2 * team.threads), LevelTable(max_beta));
  ordered_reduce(
      team, states, grain, tasks.size(),
      [&](std::size_t begin, std::size_t end, std::size_t slot, std::size_t) {
        tasks[slot] = Census(max_beta, columns).read(begin, end, *team.watch);
      },
      [&](std::size_t slot) { total = merged(total, tasks[slot]); });
  return total;
}

}  // namespace finrelax::detail::few
