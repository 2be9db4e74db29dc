#include "geometry/centroid.hpp"

#include <cstddef>
#include <stdexcept>
#include <string>
#include <vector>

#include "geometry/log_sum.hpp"
#include "input/reader.hpp"
#include "platform/arithmetic.hpp"
#include "platform/memory.hpp"

namespace finrelax::detail {
namespace {

/// One state's means, over the histograms so far.
struct Means {
  LogSum arithmetic;
  CompensatedSum log_geometric;

  [[nodiscard]] bool empty() const { return arithmetic.sum == 0; }
};

[[noreturn]] void reject_support(const Pairs& pairs, std::size_t empty, std::size_t occupied,
                                 std::size_t state) {
  const auto entry = [&](std::size_t row) {
    return pairs.batch.label(pairs.initial, row, static_cast<std::ptrdiff_t>(state)) + " is " +
           format_number(pairs.batch.row(pairs.initial, row)[state]);
  };
  throw std::invalid_argument(entry(empty) + " where " + entry(occupied) +
                              ", so every centroid is infinitely far from one of them; add a "
                              "pseudocount to each bin");
}

/// Adds the histogram in `row`. `leader` is the first row that was added to these means.
void add_row(const Pairs& pairs, const Reader& reader, std::size_t row, std::size_t leader,
             double share, const Team& team, std::vector<Means>& means) {
  reader.for_each_block(team, [&](const auto& block, std::size_t first, std::size_t count) {
    BlockArray<> logs;
    reader.kernels.log_ends(block, reader.scale, logs.data(), logs.data());
    for (std::size_t x = 0; x < count; ++x) {
      Means& state = means[first + x];
      const bool empty = logs[x] == -kInfinity;
      if (row != leader && empty != state.empty()) {
        reject_support(pairs, empty ? row : leader, empty ? leader : row, first + x);
      }
      if (empty) continue;
      state.arithmetic.add({logs[x], share});
      state.log_geometric.add(share * logs[x]);
    }
  });
}

}  // namespace

Batch include_shares(Pairs& pairs, const Array& shares) {
  Array given = shares;
  --given.rank;
  if (!pairs.batch.include(shares)) {
    throw std::invalid_argument(describe_shape(given) + " but " + describe_shape(pairs.initial) +
                                "; their leading axes must broadcast");
  }
  Array histograms = pairs.initial;
  --histograms.rank;
  Batch sets;
  static_cast<void>(sets.include(histograms) && sets.include(given));
  // Each set has its two means, and then a path of three distributions and their logs.
  const double per_state = sets.size() * 8 * sizeof(double) + sizeof(Means);
  check_memory(per_state * static_cast<double>(pairs.states), "the centroids",
               "check that the leading axes broadcast as you meant, or split the batch");
  return sets;
}

void log_means(const Pairs& pairs, const Array& shares, const Options& options, double* arithmetic,
               double* geometric) {
  const Crew team(options);
  const auto rows = static_cast<std::size_t>(pairs.batch.size());
  const auto per_set = static_cast<std::size_t>(pairs.batch.extent(pairs.batch.rank() - 1));
  std::vector<Means> means;
  for (std::size_t begin = 0; begin < rows; begin += per_set) {
    means.assign(pairs.states, {});
    std::size_t leader = begin;
    for (std::size_t row = begin; row < begin + per_set; ++row) {
      team.watch->poll();
      Reader reader(pairs, row);
      const Totals totals = reader.measure(team);
      if (pairs.judge(totals) != Verdict::good) pairs.reject(row, totals);
      const double share = pairs.batch.row(shares, row)[0];
      if (share > 0) {
        add_row(pairs, reader, row, leader, share, team, means);
      } else if (row == leader) {
        ++leader;
      }
    }
    for (const Means& state : means) {
      *arithmetic++ = state.arithmetic.log();
      *geometric++ = state.empty() ? -kInfinity : state.log_geometric.value();
    }
  }
}

}  // namespace finrelax::detail
