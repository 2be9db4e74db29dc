// Streams one problem's states through the kernels, in blocks that stay in the first cache.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>

#include "input/pairs.hpp"
#include "kernels/reduction.hpp"
#include "platform/threads.hpp"

namespace finrelax::detail {

using kernels::kBlockStates;
/// The states of one task. Sums are taken by blocks, then by chunks, to keep rounding small.
inline constexpr std::size_t kChunkStates = 512 * kBlockStates;

/// One number for each state of a block. It is left uninitialised.
template <class T = double>
struct alignas(64) BlockArray : std::array<T, kBlockStates> {};

class Reader {
 public:
  Reader(const Pairs& pairs, std::size_t problem);

  const kernels::Table& kernels;
  /// It does not normalise until `normalise` or `measure` is called.
  kernels::Scale scale;

  [[nodiscard]] std::size_t states() const { return pairs_.states; }

  /// See Pairs. It needs the ends measured.
  [[nodiscard]] double log_sum_ratio() const { return pairs_.log_sum_ratio(scale); }

  /// Calls visit(block, first, count) for the states [begin, end). The last column of a block is
  /// padded with empty states.
  template <class Visit>
  void for_each_block(std::size_t begin, std::size_t end, Visit visit) const {
    BlockArray<> initial;
    BlockArray<> final;
    BlockArray<> weights;
    // A short row is in the cache once it is summed, so the batch's next row is prefetched.
    const std::size_t ahead = states() < 8 * kBlockStates ? states() : 2 * kBlockStates;
    for (std::size_t first = begin; first < end; first += kBlockStates) {
      const std::size_t count = std::min(kBlockStates, end - first);
      if (pairs_.source != nullptr)
        pairs_.source->fill(problem_, first, count, initial.data(), final.data());
      const kernels::Block block{
          fetch(initial_, first, count, pairs_.empty(), initial),
          fetch(final_, first, count, pairs_.empty(), final),
          pairs_.weighted() ? fetch(weights_, first, count, 0.0, weights) : nullptr,
          divide_up(count, kernels.width),
          pairs_.log,
          initial_.address(first + ahead),
          final_.address(first + ahead)};
      visit(block, first, count);
    }
  }

  /// The same over all states, on the team's threads.
  template <class Visit>
  void for_each_block(const Team& team, Visit visit) const {
    parallel_ranges(team, states(), kChunkStates,
                    [&](std::size_t begin, std::size_t end, std::size_t) {
                      for_each_block(begin, end, visit);
                    });
  }

  /// Adds up visit(block, count) over all blocks, in a fixed order. Sum has a member `add`.
  template <class Sum, class Visit>
  [[nodiscard]] Sum reduce(const Team& team, Visit visit) const {
    const auto over = [&](std::size_t begin, std::size_t end) {
      Sum sum;
      for_each_block(begin, end, [&](const kernels::Block& block, std::size_t, std::size_t count) {
        sum.add(visit(block, count));
      });
      return sum;
    };
    if (states() <= kChunkStates) return over(0, states());
    std::array<Sum, 64> parts;
    Sum total;
    ordered_reduce(
        team, states(), kChunkStates, parts.size(),
        [&](std::size_t begin, std::size_t end, std::size_t slot, std::size_t) {
          parts[slot] = over(begin, end);
        },
        [&](std::size_t slot) { total.add(parts[slot]); });
    return total;
  }

  [[nodiscard]] Totals totals_of(const kernels::Sums& sums) const;

  /// Makes `scale` normalise ends with these totals.
  void normalise(const Totals& totals);

  /// Sets the levels of `scale`.
  void find_levels(const Team& team);

  /// Sets them from a sample of the states, so that they may fall short of the peaks. Returns false
  /// if it read all states instead, as it does if they are few.
  bool guess_levels(const Team& team);

  /// Sums the ends, and normalises them. The caller must still judge the totals.
  Totals measure(const Team& team);

 private:
  const double* fetch(const Row& row, std::size_t first, std::size_t count, double padding,
                      BlockArray<>& buffer) const;

  const Pairs& pairs_;
  std::size_t problem_;
  Row initial_;
  Row final_;
  Row weights_;
};

}  // namespace finrelax::detail
