// One pass that reduces any number of states to moments over narrow bins.
#pragma once

#include <cstddef>

#include "input/reader.hpp"
#include "platform/memory.hpp"

namespace finrelax::detail {

struct Histogram {
  kernels::Bins bins;
  Totals totals;
  /// -log of the least final probability that is not zero, before it is normalised.
  double rarest = -kInfinity;
};

enum class Binning : std::uint8_t {
  /// The states are as `reader.scale` normalises them.
  normalised,
  /// The same pass checks and sums them. The bins mean nothing unless the totals are good.
  /// The totals of log-weights come from the bins. They hold only if their ratio is far below
  /// e^128, and are NaN also if a level falls short by kernels::kMostExcess.
  summing,
  /// It also finds `rarest`.
  summing_with_rarest,
};

/// The bins live in `memory`.
Histogram bin_states(const Reader& reader, Binning binning, Buffer& memory, const Team& team);

}  // namespace finrelax::detail
