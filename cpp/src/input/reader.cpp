#include "input/reader.hpp"

#include "kernels/dispatch.hpp"

namespace finrelax::detail {
namespace {

struct Peaks {
  double initial = -kInfinity;
  double final = -kInfinity;

  void add(const Peaks& other) {
    initial = std::max(initial, other.initial);
    final = std::max(final, other.final);
  }
};

}  // namespace

Reader::Reader(const Pairs& pairs, std::size_t problem)
    : kernels(kernels_for(pairs.states)),
      scale(),
      pairs_(pairs),
      problem_(problem),
      initial_(pairs.batch.row(pairs.initial, problem)),
      final_(pairs.batch.row(pairs.final, problem)),
      weights_(pairs.weighted() ? pairs.weights_row(problem) : Row()) {
  normalise({1, 1, 0, 0});
}

const double* Reader::fetch(const Row& row, std::size_t first, std::size_t count, double padding,
                            BlockArray<>& buffer) const {
  const std::size_t spare = (0 - count) & (kernels.width - 1);
  if (spare == 0 && row.packed() != nullptr) return row.packed() + first;
  if (row.data != nullptr) row.copy(first, count, buffer.data(), 1);
  std::fill_n(buffer.data() + count, spare, padding);
  return buffer.data();
}

Totals Reader::totals_of(const kernels::Sums& sums) const {
  Totals totals;
  for (std::size_t lane = 0; lane < kernels.width; ++lane) totals.add(Totals::of_lane(sums, lane));
  return totals;
}

void Reader::normalise(const Totals& totals) {
  std::fill_n(scale.initial.total, kernels::kMaxWidth, totals.initial);
  std::fill_n(scale.final.total, kernels::kMaxWidth, totals.final);
  std::fill_n(scale.shift, kernels::kMaxWidth, totals.shift());
}

void Reader::find_levels(const Team& team) {
  if (pairs_.source != nullptr && pairs_.source->is_level()) return;
  const auto peaks = reduce<Peaks>(team, [&](const kernels::Block& block, std::size_t) {
    std::array<double, kernels::kMaxWidth> initial{};
    std::array<double, kernels::kMaxWidth> final{};
    kernels.peaks(block, initial.data(), final.data());
    Peaks found;
    for (std::size_t lane = 0; lane < kernels.width; ++lane)
      found.add({initial[lane], final[lane]});
    return found;
  });
  std::fill_n(scale.initial.level, kernels::kMaxWidth, pairs_.level(peaks.initial));
  std::fill_n(scale.final.level, kernels::kMaxWidth, pairs_.level(peaks.final));
}

Totals Reader::measure(const Team& team) {
  if (pairs_.needs_levels()) find_levels(team);
  const auto totals = reduce<Totals>(team, [&](const kernels::Block& block, std::size_t) {
    kernels::Sums sums;
    kernels.sums(block, scale, sums);
    return totals_of(sums);
  });
  normalise(totals);
  return totals;
}

}  // namespace finrelax::detail
