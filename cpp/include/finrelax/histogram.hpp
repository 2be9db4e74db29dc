/// \file
/// Any number of states of one pair of ends, as a few hundred.
#pragma once

#include <memory>
#include <vector>

#include "finrelax/errors.hpp"
#include "finrelax/options.hpp"
#include "finrelax/view.hpp"

namespace finrelax {

namespace detail::few {
struct Gaps;
}

/// The states of one pair of ends, reduced by the gap between their two energies. Pass its `ends`
/// to any solve, with the option `log`. The work is that of all the states to 1e-11, or to 1e-8 for
/// nearly equal ends.
///
/// Copies are cheap and independent, and const members are thread-safe. A call that throws leaves
/// the object as it was.
class GapHistogram {
 public:
  /// The log-probabilities of the states that stand for all.
  struct Ends {
    std::vector<double> initial;
    std::vector<double> final;
  };

  GapHistogram();
  GapHistogram(const GapHistogram&) = default;
  GapHistogram& operator=(const GapHistogram&) = default;
  ~GapHistogram() = default;

  /// Adds states, in any order. All pieces must share one scale for each end, so do not normalise
  /// them one by one. It reads the options `log`, `weights`, `threads` and `interrupt`.
  /// \throws std::invalid_argument for bad input, or if `final` is empty where `initial` is not.
  GapHistogram& add(View initial, View final, const Options& options = {});

  /// Adds the states of `other`.
  GapHistogram& merge(const GapHistogram& other);
  GapHistogram& operator+=(const GapHistogram& other) { return merge(other); }
  [[nodiscard]] GapHistogram operator+(const GapHistogram& other) const {
    return GapHistogram(*this).merge(other);
  }

  /// The joint system of two independent parts.
  [[nodiscard]] GapHistogram operator*(const GapHistogram& other) const;
  /// That of `count` like parts: any whole number from 1, such as 1e23. It reads `interrupt`.
  [[nodiscard]] GapHistogram power(double count, const Options& options = {}) const;

  /// \throws std::invalid_argument until each end has some probability, as does the next.
  [[nodiscard]] Ends ends() const;
  /// beta (F_final - F_initial) = log(sum of initial / sum of final), of all that was added.
  [[nodiscard]] double free_energy_difference() const;

  /// The whole object, for a message or a file. It has a version and a checksum.
  [[nodiscard]] std::vector<double> pack() const;
  /// \throws std::invalid_argument for a damaged pack.
  [[nodiscard]] static GapHistogram unpack(View pack);

 private:
  explicit GapHistogram(detail::few::Gaps gaps);

  std::shared_ptr<const detail::few::Gaps> gaps_;
};

}  // namespace finrelax
