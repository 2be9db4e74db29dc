#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>

#include "input/reader.hpp"
#include "kernels/dispatch.hpp"

namespace finrelax::detail {

/// A sum of positive terms of any size, held as sum * exp(peak).
struct LogSum {
  double peak = -kInfinity;
  double sum = 0;

  /// The sum of factors[x] * exp(logs[x]), or with null `factors` of exp(logs[x]). It overwrites
  /// `logs`.
  static LogSum of(BlockArray<>& logs, const double* factors, std::size_t count) {
    LogSum total;
    for (std::size_t x = 0; x < count; ++x) {
      if (factors != nullptr && factors[x] == 0) logs[x] = -kInfinity;
      total.peak = std::max(total.peak, logs[x]);
    }
    if (total.peak == -kInfinity) return total;
    for (std::size_t x = 0; x < count; ++x) logs[x] -= total.peak;
    active_kernels().map(kernels::Function::exp, logs.data(), logs.data(), count);
    for (std::size_t x = 0; x < count; ++x) {
      total.sum += factors != nullptr ? factors[x] * logs[x] : logs[x];
    }
    return total;
  }

  void add(const LogSum& other) {
    if (other.peak > peak) {
      sum = sum * std::exp(peak - other.peak) + other.sum;
      peak = other.peak;
    } else if (other.peak > -kInfinity) {
      sum += other.sum * std::exp(other.peak - peak);
    }
  }

  [[nodiscard]] double log() const { return peak + std::log(sum); }
};

}  // namespace finrelax::detail
