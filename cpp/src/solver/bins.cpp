#include "solver/bins.hpp"

#include <algorithm>
#include <array>
#include <atomic>
#include <cmath>

#include "solver/rules.hpp"

namespace finrelax::detail {
namespace {

/// A bin's sums are emptied into the next level after this many states, which bounds their
/// rounding by about 4e-13 even if most states fall in one bin.
constexpr std::size_t kPouredStates = 16384;
constexpr std::size_t kMostParts = 64;

void pour(const kernels::ReductionTable& kernels, const Histogram& from, Histogram& into) {
  if (from.bins.end > 0) kernels.pour(from.bins, into.bins);
  into.totals.add(from.totals);
  into.rarest = std::max(into.rarest, from.rarest);
}

void bin_range(const Reader& reader, Binning binning, std::size_t begin, std::size_t end,
               Histogram& into) {
  const auto bin = reader.kernels.reduction->bin;
  reader.for_each_block(begin, end, [&](const kernels::Block& block, std::size_t, std::size_t) {
    if (binning == Binning::normalised) {
      bin(block, reader.scale, into.bins, nullptr);
      return;
    }
    kernels::Sums sums;
    bin(block, reader.scale, into.bins, &sums);
    into.totals.add(reader.totals_of(sums));
    if (binning == Binning::summing_with_rarest)
      into.rarest = std::max(into.rarest, reader.kernels.rarest(block, reader.scale));
  });
}

Histogram bin_chunks(const Reader& reader, Binning binning, Buffer& memory, const Team& team) {
  const kernels::ReductionTable& kernels = *reader.kernels.reduction;
  const std::size_t states = reader.states();
  const std::size_t chunks = divide_up(states, kChunkStates);
  const std::size_t workers =
      std::min({chunks, static_cast<std::size_t>(team.threads), kMostParts});
  // More parts to a round mean fewer waits for the slowest thread, but more memory.
  const std::size_t parts = workers == 1 ? 1 : std::min(chunks, workers * divide_up(24, workers));
  constexpr std::size_t kTable = kernels::kMostBinSlots * kernels::kBinPoints;
  double* tables = memory.reserve((chunks == 1 ? 2 : 1 + workers + parts) * kTable);
  const auto empty = [&](std::size_t table) { return Histogram{{tables + table * kTable}, {}}; };

  const auto bin_chunk = [&](std::size_t begin, std::size_t end, Histogram chunk,
                             std::size_t worker) {
    bin_range(reader, binning, begin, std::min(end, begin + kPouredStates), chunk);
    for (std::size_t first = begin + kPouredStates; first < end; first += kPouredStates) {
      Histogram recent = empty(1 + worker);
      bin_range(reader, binning, first, std::min(end, first + kPouredStates), recent);
      pour(kernels, recent, chunk);
    }
    return chunk;
  };
  Histogram total = empty(0);
  if (chunks == 1) return bin_chunk(0, states, total, 0);
  std::array<Histogram, kMostParts> part;
  std::atomic<bool> spoilt{false};  // Once one chunk's sum is NaN, the others need not be read.
  ordered_reduce(
      {static_cast<int>(workers), team.watch}, states, kChunkStates, parts,
      [&](std::size_t begin, std::size_t end, std::size_t index, std::size_t worker) {
        part[index] = empty(1 + workers + index);
        if (!spoilt) part[index] = bin_chunk(begin, end, part[index], worker);
        if (std::isnan(part[index].totals.initial)) spoilt = true;
      },
      [&](std::size_t index) { pour(kernels, part[index], total); });
  return total;
}

}  // namespace

Histogram bin_states(const Reader& reader, Binning binning, Buffer& memory, const Team& team) {
  Histogram histogram = bin_chunks(reader, binning, memory, team);
  if (binning != Binning::normalised && histogram.bins.even &&
      !std::isnan(histogram.totals.initial)) {
    kernels::Sums sums;
    reader.kernels.reduction->sums(histogram.bins, bin_rule(), sums);
    histogram.totals.add(reader.totals_of(sums));
  }
  return histogram;
}

}  // namespace finrelax::detail
