// The route for batches of small problems: each SIMD lane solves its own.
#pragma once

#include <array>
#include <bitset>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "solver/routes.hpp"

namespace finrelax::detail {

/// The ends of a tile of problems, one in each lane of a few registers. They live in
/// Workspace::states. Each stage of the work is done for the whole tile before the next begins.
class Lanes {
  /// A register of floats holds the problems of two of doubles, and those may come in bundles.
  /// A *part* is the problems of one register of doubles.
  static constexpr std::size_t kMostParts = 2 * kernels::kBundle;

 public:
  static constexpr std::size_t kMost = kMostParts * kernels::kMaxWidth;
  /// How many problems of this size make a tile.
  static std::size_t capacity(std::size_t states, std::size_t n);

  /// Reads the problems of `count` jobs, at most a tile. Their numbers must rise.
  Lanes(const Pairs& pairs, const Job* jobs, std::size_t count, Workspace& workspace);

  [[nodiscard]] bool hold(const Job* jobs, std::size_t count) const;

  /// The lanes whose problems are too steep for a draft in floats. None if any is refused.
  [[nodiscard]] std::bitset<kMost> steep() const;

  /// Solves jobs that the lanes hold, and whose outputs rise. A path or a gradient overwrites the
  /// ends.
  void solve(const Request& request, const Job* jobs, const Team& team);

 private:
  enum Field : std::uint8_t { kInitial, kFinal, kMass, kRatio, kWeights, kFields };

  /// An array indexed [state][lane]. That of the next part follows it.
  [[nodiscard]] double* columns(Field field, std::size_t part) const {
    return memory_ + (field * parts_ + part) * size_;
  }

  template <class RowOf>
  void fill(const Pairs& pairs, const Array& array, Field field, RowOf row_of) const;
  void find_levels(const Pairs& pairs, kernels::LaneEnds& part) const;
  void set_refused_aside(const Pairs& pairs);
  void write_rows(const Request& request, const Job* jobs, std::size_t index,
                  const kernels::Solution& solution, std::size_t problems) const;

  [[nodiscard]] Totals totals(std::size_t lane) const {
    return Totals::of_lane(part_[lane / kernels_.width].sums, lane % kernels_.width);
  }

  const kernels::Table& kernels_;
  Workspace& workspace_;
  std::size_t count_;
  std::size_t parts_;
  std::size_t size_;  ///< Of an array of one part.
  double* memory_;
  std::array<std::size_t, kMost> problems_;  ///< Idle lanes repeat the last.
  std::array<kernels::LaneEnds, kMostParts> part_;
  std::bitset<kMost> refused_;  ///< The lanes whose problems cannot be solved.
};

/// A register that holds both steep problems and others pays for two ways of solving. So the jobs
/// of such tiles wait here, and are solved in tiles of one kind. That changes no bit of a result.
class MixedTiles {
 public:
  /// Keeps the jobs that the lanes hold if they are of both kinds, and returns whether it did.
  bool keep(const Lanes& lanes, const Job* jobs, std::size_t count);
  /// Solves those that it kept. Returns whether there were any, which overwrites any other Lanes.
  bool solve(const Request& request, Workspace& workspace, const Team& team) const;

 private:
  std::array<std::vector<Job>, 2> kinds_;
};

}  // namespace finrelax::detail
