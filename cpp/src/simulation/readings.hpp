// The caller's table, with a column for each sample: its checks, and which entries it lacks.
#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "finrelax/view.hpp"

namespace finrelax::detail {

/// The total of the counts.
/// \throws std::invalid_argument if there are not two windows and some samples.
std::size_t total_of_counts(const std::vector<std::size_t>& counts);

struct Readings {
  /// \throws std::invalid_argument for bad counts, times or beta. The rows are not checked.
  Readings(std::vector<View> given_rows, std::vector<std::size_t> given_counts, View given_times,
           double given_beta);

  /// Energies, with a row for each window, or derivatives, with one for each component.
  std::vector<View> rows;
  std::vector<std::size_t> counts;
  std::vector<std::size_t> starts;  ///< Each window's first sample, and then the total.
  View times;
  double beta;

  [[nodiscard]] std::size_t windows() const { return counts.size(); }
  [[nodiscard]] std::size_t total() const { return starts.back(); }

  // The rest are for energies.

  /// Whether some window's samples were mostly not evaluated in one beyond its neighbours.
  [[nodiscard]] bool lacks_far_windows() const;
  /// The number that stands for "not evaluated" beyond each sample's nearest windows, if any does.
  [[nodiscard]] std::optional<double> filler() const;
  /// Says why entry (k, j) cannot be used. Sample j is window `own`'s.
  [[noreturn]] void refuse_energy(std::size_t k, std::size_t j, std::size_t own) const;
};

}  // namespace finrelax::detail
