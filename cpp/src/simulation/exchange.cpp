#include "simulation/exchange.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "simulation/scatter.hpp"

namespace finrelax::detail {
namespace {

/// A series is cut into this many batches, whose scatter shows a slow correlation in it.
constexpr std::size_t kBatches = 16;
/// At each length of block, this many blocks show any exchange that matters.
constexpr std::size_t kEnoughBlocks = 2048;
/// Values are clipped to the range of this many, less the two extremes, so no clash rules them.
constexpr std::size_t kRangeSamples = 32;

void standardise(double* x, std::size_t count) {
  std::vector<double> few(std::min(count, kRangeSamples));
  for (std::size_t i = 0; i < few.size(); ++i)
    few[i] = std::clamp(x[i * count / few.size()], -1e100, 1e100);
  std::sort(few.begin(), few.end());
  const std::size_t extremes = few.size() > 3 ? 1 : 0;
  const double low = few[extremes];
  const double high = few[few.size() - 1 - extremes];
  for (std::size_t j = 0; j < count; ++j) x[j] = std::min(std::max(x[j], low), high) - low;
  subtract_mean(x, count);
  const double squares = lagged_sum(x, count, 0);
  const double scale = squares > 1e-200 ? std::sqrt(static_cast<double>(count) / squares) : 0;
  for (std::size_t j = 0; j < count; ++j) x[j] *= scale;
}

/// How many standard deviations the sum of a series is from 0.
double deviations_of_sum(const std::vector<double>& series) {
  std::array<double, kBatches> batches{};
  double sum = 0;
  for (std::size_t i = 0; i < kBatches; ++i) {
    for (std::size_t t = i * series.size() / kBatches; t < (i + 1) * series.size() / kBatches; ++t)
      batches[i] += series[t];
    sum += batches[i];
  }
  subtract_mean(batches.data(), kBatches);
  const double variance = std::max(lagged_sum(series.data(), series.size(), 0),
                                   lagged_sum(batches.data(), kBatches, 0));
  return variance > 0 ? std::abs(sum) / std::sqrt(variance) : 0;
}

/// The clearest correlation of a row's news, e_t = y_t - a y_{t-1}, with the other rows.
double clearest_correlation(const std::vector<std::vector<double>>& rows, std::size_t blocks) {
  std::vector<double> total(blocks);
  for (const std::vector<double>& row : rows) {
    for (std::size_t t = 0; t < blocks; ++t) total[t] += row[t];
  }
  const std::vector<double> none(blocks);
  std::vector<double> near(blocks);     // With the neighbours, a block before: single swaps.
  std::vector<double> before(blocks);   // With all others, a block before: many swaps.
  std::vector<double> at_once(blocks);  // With all others, in the same block: shared noise.
  for (std::size_t k = 0; k < rows.size(); ++k) {
    const double* const y = rows[k].data();
    const double* const left = (k > 0 ? rows[k - 1] : none).data();
    const double* const right = (k + 1 < rows.size() ? rows[k + 1] : none).data();
    const double kept = lagged_sum(y, blocks, 1) / std::max(lagged_sum(y, blocks, 0), 1e-200);
    for (std::size_t t = 1; t < blocks; ++t) {
      const double news = y[t] - kept * y[t - 1];
      near[t] += news * (left[t - 1] + right[t - 1]);
      before[t] += news * (total[t - 1] - y[t - 1]);
      at_once[t] += news * (total[t] - y[t]);
    }
  }
  return std::max({deviations_of_sum(near), deviations_of_sum(before), deviations_of_sum(at_once)});
}

}  // namespace

ExchangeTest::ExchangeTest(std::vector<Chain> chains, std::vector<double> values)
    : chains_(std::move(chains)), values_(std::move(values)) {
  for (const Chain& chain : chains_) standardise(&values_[chain.first], chain.count);
}

ExchangeTest::Result ExchangeTest::run(const std::vector<std::size_t>& ticks,
                                       std::size_t length) const {
  // The shortest block holds one sample of the longest chain.
  std::size_t blocks = 0;
  for (const Chain& chain : chains_) blocks = std::max(blocks, std::min(length, chain.count));
  const double blocks_per_tick = static_cast<double>(blocks) / static_cast<double>(length);
  std::vector<std::vector<double>> rows;
  std::size_t spanned = 0;
  std::size_t present = 0;
  for (const Chain& chain : chains_) {
    std::vector<double>& row = rows.emplace_back(blocks);
    std::vector<char> seen(blocks);
    for (std::size_t j = chain.first; j < chain.first + chain.count; ++j) {
      const auto block =
          static_cast<std::size_t>((static_cast<double>(ticks[j]) + 0.5) * blocks_per_tick);
      row[block] += values_[j];
      seen[block] = 1;
    }
    spanned += static_cast<std::size_t>(std::find(seen.rbegin(), seen.rend(), 1).base() -
                                        std::find(seen.begin(), seen.end(), 1));
    present += static_cast<std::size_t>(std::count(seen.begin(), seen.end(), 1));
  }

  Result found{0, 1 - static_cast<double>(present) / static_cast<double>(spanned)};
  // Each round joins the blocks in pairs, so rare swaps come to show.
  for (; blocks >= kBatches; blocks /= 2) {
    found.deviations =
        std::max(found.deviations, clearest_correlation(rows, std::min(blocks, kEnoughBlocks)));
    for (std::vector<double>& row : rows) join_pairs(row.data(), blocks);
  }
  return found;
}

}  // namespace finrelax::detail
