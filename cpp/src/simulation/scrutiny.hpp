// Whether weighed samples can be trusted, and the words for it.
#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "simulation/mbar.hpp"

namespace finrelax::detail {

/// Adds a line to some text.
inline void add_line(std::string& text, const std::string& line) {
  if (!line.empty()) text += (text.empty() ? "" : "\n") + line;
}

/// "window 3", or "windows 0 to 2, 5".
std::string name_windows(const std::vector<std::size_t>& windows);

/// How many samples carry a window's weight: (sum w)^2 / sum w^2.
double effective_samples(const Samples& samples, std::size_t window);

class Scrutiny {
 public:
  /// Tests the overlap and the equilibrium of some windows, of which the first is window `first` of
  /// the leg.
  /// \throws std::invalid_argument if they fall into groups with no overlap.
  void judge(const Mbar& mbar, std::size_t first, const Team& team);
  void warn(const std::string& line) { add_line(others_, line); }

  /// Whether any two windows could be tested for equilibrium.
  [[nodiscard]] bool tested() const { return tested_; }
  [[nodiscard]] bool in_equilibrium() const { return failures_.empty(); }
  /// A line for each reason not to trust the results.
  [[nodiscard]] std::string warning() const;

 private:
  bool tested_ = false;
  std::vector<std::string> failures_;  ///< Each pair out of equilibrium, with its slope.
  double weakest_ = kInfinity;         ///< The fewest samples shared, over the fewest allowed.
  std::string weakest_gap_;
  std::string others_;
};

}  // namespace finrelax::detail
