// When the samples were drawn, and what that does to the errors of estimates.
//
// Independent windows are a chain each. Replica exchange and expanded ensembles hand one
// configuration from window to window, so there the windows are first summed at equal times, and
// are one chain. That holds for any run, but one chain estimates its variance less well than K do.
#pragma once

#include <cstddef>
#include <vector>

#include "finrelax/view.hpp"
#include "platform/memory.hpp"
#include "platform/threads.hpp"

namespace finrelax::detail {

/// What each sample adds to some estimates, to first order.
class Influences {
 public:
  /// The rows are left for the caller to write.
  Influences(std::size_t estimates, std::size_t samples) : variances(estimates), samples_(samples) {
    rows_.reserve(estimates * samples);
  }

  /// Of each estimate, if the samples were independent.
  std::vector<double> variances;

  [[nodiscard]] double* row(std::size_t estimate) const {
    return rows_.data() + estimate * samples_;
  }

 private:
  std::size_t samples_;
  Buffer rows_;
};

struct StandardError {
  double independent;  ///< As it would be if the samples were.
  double value;
  /// For each window, how many times its part of the variance passes that of independent samples.
  std::vector<double> inefficiencies;
};

class Timeline {
 public:
  /// `starts` has each window's first sample, and then the total. `times` is finite, or empty.
  /// `gaps` has something like dH/dlambda for each sample, in which exchanges would show. It may be
  /// infinite, and each window may have its own scale.
  Timeline(std::vector<std::size_t> starts, View times, std::vector<double> gaps);

  [[nodiscard]] std::vector<StandardError> errors(Influences influences, const Team& team) const;

 private:
  [[nodiscard]] std::size_t count(std::size_t k) const { return starts_[k + 1] - starts_[k]; }
  [[nodiscard]] StandardError error(double* series, double variance) const;

  std::vector<std::size_t> starts_;
  std::size_t sampled_ = 0;
  /// The windows that have samples, but for those whose samples have lost their order in time.
  std::vector<std::size_t> chains_;
  /// Each sample's place in the one chain, and that chain's length. Empty for independent windows.
  std::vector<std::size_t> ticks_;
  std::size_t length_ = 0;
  bool exchanged_ = false;  ///< Whether the samples have shown that the windows are correlated.
};

}  // namespace finrelax::detail
