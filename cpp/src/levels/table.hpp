// What a Levels holds, and its arithmetic.
//
// A cell has one value of each observable but the first, and a range of the first that is so narrow
// that no allowed Boltzmann factor changes much across it. Its *key* is those values, with the
// range's *origin* first. A value that is kept exactly is its own origin.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "finrelax/view.hpp"
#include "input/array.hpp"
#include "levels/cell.hpp"
#include "platform/threads.hpp"

namespace finrelax::detail::few {

/// More than these are surely an array that should have been transposed.
inline constexpr std::size_t kMostObservables = 64;

struct LevelTable {
  /// A level's row is its cell's key, and then these. Its first observable is origin + offset, and
  /// its degeneracy is mass * e^scale. So neither loses digits to a large part that a cell shares.
  enum Tail : std::uint8_t { kOffset, kMass, kScale, kTailSize };

  /// \throws std::invalid_argument for a bad limit.
  explicit LevelTable(std::optional<double> limit, std::size_t observables = 0);

  std::optional<double> max_beta;
  std::size_t key_size;      ///< The number of observables, or 0 until that is known.
  std::vector<double> rows;  ///< In the order of their keys, and then of their offsets.

  [[nodiscard]] std::size_t row_size() const { return key_size + kTailSize; }
  [[nodiscard]] std::size_t size() const { return rows.size() / row_size(); }

  /// Appends the levels of a reduced cell.
  void append(const double* key, double scale, const Cell& cell);

  /// Refuses the cells of `keys`, which lie `stride` apart, if they are more than the table may
  /// hold. `ranges` of the `cells` hold values other than their origins.
  /// \throws std::invalid_argument, which names the observable to blame.
  void check_room(const std::vector<double>& keys, std::size_t stride, std::size_t cells,
                  std::size_t ranges) const;

  /// `key_size` rows of `size()` values.
  [[nodiscard]] std::vector<double> observables() const;
  [[nodiscard]] std::vector<double> log_degeneracies() const;
};

/// Checks and reduces some states. `log_degeneracies` may have rank 0. `first` is the index of the
/// first state in the user's arrays, for messages.
LevelTable read_levels(std::optional<double> max_beta, const std::vector<Array>& observables,
                       const Array& log_degeneracies, std::size_t first, const Team& team);

/// The states of both.
/// \throws std::invalid_argument unless their observables are as many, and their limits the same.
LevelTable merged(const LevelTable& a, const LevelTable& b);

/// Checks rows of parameters, and that their log-weights will fit in memory. Returns their batch.
Batch check_parameters(const LevelTable& table, const Array& parameters);
/// Writes a row of `table.size()` log-weights for each row of checked parameters.
void write_log_weights(const LevelTable& table, const Array& parameters, const Batch& batch,
                       double* out, Watch& watch);

std::vector<double> pack(const LevelTable& table);
LevelTable unpack_levels(View pack);

}  // namespace finrelax::detail::few
