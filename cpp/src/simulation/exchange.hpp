// A test of whether windows exchange their samples. If they do, one window's past foretells what
// another's own past cannot (Granger, Econometrica 37, 424, 1969).
#pragma once

#include <cstddef>
#include <vector>

namespace finrelax::detail {

class ExchangeTest {
 public:
  /// One window's samples, of which it has some.
  struct Chain {
    std::size_t first;
    std::size_t count;
  };

  struct Result {
    /// The clearest correlation between windows, in standard deviations of what chance gives.
    double deviations;
    /// The share of the time between its first sample and its last in which a window has none.
    double absence;
  };

  /// The chains are in the order of the path. `values` has a number for each sample.
  ExchangeTest(std::vector<Chain> chains, std::vector<double> values);

  /// `ticks` has each sample's time, as a whole number below `length`.
  [[nodiscard]] Result run(const std::vector<std::size_t>& ticks, std::size_t length) const;

 private:
  std::vector<Chain> chains_;
  std::vector<double> values_;  ///< With mean 0 and variance 1 in each chain.
};

}  // namespace finrelax::detail
