#include "input/reader.hpp"

#include "kernels/dispatch.hpp"

namespace finrelax::detail {
namespace {

struct Peaks {
  double initial = -kInfinity;
  double final = -kInfinity;

  static Peaks of(const kernels::Table& kernels, const kernels::Block& block) {
    std::array<double, kernels::kMaxWidth> initial{};
    std::array<double, kernels::kMaxWidth> final{};
    kernels.peaks(block, initial.data(), final.data());
    Peaks found;
    for (std::size_t lane = 0; lane < kernels.width; ++lane)
      found.add({initial[lane], final[lane]});
    return found;
  }

  void add(const Peaks& other) {
    initial = std::max(initial, other.initial);
    final = std::max(final, other.final);
  }
};

void set_levels(const Pairs& pairs, const Peaks& peaks, kernels::Scale& scale) {
  std::fill_n(scale.initial.level, kernels::kMaxWidth, pairs.level(peaks.initial));
  std::fill_n(scale.final.level, kernels::kMaxWidth, pairs.level(peaks.final));
}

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
  set_levels(pairs_,
             reduce<Peaks>(team, [&](const kernels::Block& block,
                                     std::size_t) { return Peaks::of(kernels, block); }),
             scale);
}

bool Reader::guess_levels(const Team& team) {
  // Evenly spaced blocks find the peak of a sorted grid as well as that of random states. Fewer
  // states than a chunk stay in the cache between passes, so a sample would save little.
  constexpr std::size_t kSampledBlocks = 64;
  Peaks peaks;
  if (states() > kChunkStates && !(pairs_.source != nullptr && pairs_.source->is_level())) {
    const std::size_t last = (states() - 1) / kBlockStates;
    for (std::size_t i = 0; i < kSampledBlocks; ++i) {
      const std::size_t first = last * i / (kSampledBlocks - 1) * kBlockStates;
      for_each_block(first, std::min(states(), first + kBlockStates),
                     [&](const kernels::Block& block, std::size_t, std::size_t) {
                       peaks.add(Peaks::of(kernels, block));
                     });
    }
  }
  if (std::isfinite(peaks.initial) && std::isfinite(peaks.final)) {
    set_levels(pairs_, peaks, scale);
    return true;
  }
  find_levels(team);
  return false;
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
