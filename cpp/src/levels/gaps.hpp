// What a GapHistogram holds, and its arithmetic.
//
// With p and q a state's initial and final probabilities, it enters a solve only through its
// log-ratio r = log(p / q) and its mass max(p, q), and does so smoothly in r. So the states are
// points on the line of r, and the line is cut into cells.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include "finrelax/view.hpp"
#include "input/array.hpp"
#include "levels/bits.hpp"
#include "levels/cell.hpp"
#include "levels/wide.hpp"
#include "platform/threads.hpp"

namespace finrelax::detail::few {

/// The two ends are e^log_initial p and e^log_final q. Unless a function says otherwise, p and q
/// each sum to 1, or else that end is empty and its log is -inf.
struct Gaps {
  Wide log_initial{-kInfinity};
  Wide log_final{-kInfinity};
  std::vector<Point> points;  ///< r and mass. Where p is 0, r is -inf.
};

/// The cells of the line of r. On each side of 0, they are 16 times narrower at each step inwards
/// from 2, which keeps the digits of nearly equal ends. They are 2 wide out to 64, and half an
/// octave beyond. There the lesser end is negligible, however the totals change later.
class GapCells {
 public:
  GapCells();

  void add(Point point) { reducer_.add(cells_[cell_of_[bits_of(point.x) >> kShift]], point); }
  /// The points that stand for all that were added.
  std::vector<Point> reduced();

 private:
  /// A cell depends only on the sign, the exponent and five more bits.
  static constexpr unsigned kShift = 47;

  const std::uint16_t* cell_of_;
  std::vector<Cell> cells_;
  Reducer reducer_;
};

/// The sum of mass * min(r^2, 1), to which the work is at least proportional.
double spread_of(const std::vector<Point>& points);

/// Makes any p and q sum to 1, and drops points that can never matter. Returns how far r fell.
/// \throws std::invalid_argument if a log-ratio or a total is out of range.
double normalise(Gaps& gaps);

/// The states of both.
Gaps merged(const Gaps& a, const Gaps& b);
/// The joint states of independent parts.
Gaps product(const Gaps& a, const Gaps& b, Watch& watch);
Gaps power(const Gaps& base, double count, Watch& watch);

/// Some states of a pair of ends. `weights` may have rank 0.
struct Piece {
  Array initial;
  Array final;
  Array weights;
  bool log;
  std::size_t first;  ///< The index of its first state in the user's arrays, for messages.
};

/// Checks and reduces a piece.
Gaps read_gaps(const Piece& piece, const Team& team);
/// The faster way for many states. It gives nothing unless they would make a good problem alone.
std::optional<Gaps> read_binned(const Piece& piece, const Team& team);

/// These two need some probability at each end.
std::pair<std::vector<double>, std::vector<double>> log_ends(const Gaps& gaps);
double free_energy_difference(const Gaps& gaps);

std::vector<double> pack(const Gaps& gaps);
Gaps unpack_gaps(View pack);

}  // namespace finrelax::detail::few
