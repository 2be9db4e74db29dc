// What the SIMD kernels offer to the rest of the library.
//
// The kernels are compiled once for each instruction set. An inline function shared between two
// such units could reach a CPU that cannot run it, because the linker keeps one copy. So this
// header holds plain data and out-of-line declarations only, and the kernels use neither Eigen nor
// the templates of the standard library.
//
// A *column* is one register of doubles: `Table::width` lanes. The lanes hold either consecutive
// states of one problem, or the same state of several problems.
#pragma once

#include <cstddef>
#include <cstdint>

#include "platform/isa.hpp"
#include "platform/tasks.hpp"

namespace finrelax::detail {

/// Polls the team's watch.
/// \throws Interrupted
void look_for_interrupt(const Team& team);

}  // namespace finrelax::detail

namespace finrelax::kernels {

inline constexpr std::size_t kMaxWidth = 8;

/// Below this log-ratio a state's intermediaries are, to rounding, those of an empty initial state.
inline constexpr double kMinRatio = -64.0;
/// Above this log-ratio the Newton step could overflow.
inline constexpr double kMaxRatio = 1e304;

/// A problem with a larger log-ratio than this is left to the doubles.
inline constexpr double kMostDraftedRatio = 0x1p64;

enum class Function : std::uint8_t { exp, expm1, lambert_upper, lambert_lower, wright_omega };

/// A stretch of both ends as the user gave them. No alignment is needed.
struct Block {
  const double* initial;
  const double* final;
  const double* weights;  ///< Null if every weight is 1.
  std::size_t columns;
  bool log;
  /// Where a later block will probably come from. They are only prefetched, so need not exist.
  std::uintptr_t next_initial, next_final;
};

/// How to normalise one end, lane by lane: divide by exp(level) for log-weights or by 2^level
/// otherwise, which brings it into range, and then by `total`.
struct EndScale {
  double level[kMaxWidth];
  double total[kMaxWidth];
};

struct Scale {
  EndScale initial;
  EndScale final;
  double shift[kMaxWidth];  ///< log(initial.total / final.total), to full relative accuracy.
};

/// Weighted sums over a block, lane by lane, of the ends divided by their levels.
struct Sums {
  double initial[kMaxWidth];  ///< NaN if any entry of the block is not allowed.
  double final[kMaxWidth];
  double difference[kMaxWidth];  ///< initial - final, summed without cancellation.
  /// Infinite if `final` is zero under a positive `initial`; else, for log-weights, the largest
  /// log-ratio.
  double gap[kMaxWidth];
};

/// Rows of doubles, of which the i-th starts at the address origin + step * numbers[i]. The sum may
/// wrap around, for a step that is negative.
struct Rows {
  std::uintptr_t origin;
  std::uintptr_t step;
  const std::size_t* numbers;
};

/// The ends of one register of problems.
struct LaneEnds {
  Block block;
  Scale scale;
  Sums sums;
};

enum class Start : std::uint8_t {
  geodesic,  ///< From scratch.
  previous,  ///< From the solution that the last call, of the same size, left in the workspace.
  follower,  ///< As `geodesic`, to the bit, for the problems that were the last call's `next`.
};

/// So many registers of problems can be solved side by side, which hides the latency of few states.
inline constexpr std::size_t kBundle = 4;

/// One Newton solve. The outputs hold one number for each problem, so interleaved numbers if the
/// lanes are problems. All arrays are aligned to a column.
struct Newton {
  const double* mass;   ///< The larger of each state's two ends. Quadrature weights may be < 0.
  const double* ratio;  ///< log(initial / final), from about kMinRatio to kMaxRatio.
  std::size_t columns;
  std::size_t n;
  bool lanes_are_problems;
  /// With that: there are kBundle registers of them, and so kBundle arrays, one after the other, of
  /// the masses, of the log-ratios and of the levels. It changes no bit of any result.
  bool bundled;
  bool want_details;  ///< Otherwise only the work is wanted, which takes fewer steps.
  bool want_levels;
  Start start;
  int max_iterations;
  int threads;  ///< How many workers `team` has.
  const detail::Team* team;
  double* workspace;  ///< Table::workspace_size(*this) doubles.
  /// If it is positive, every multiplier is held at this. The states are then only some of a
  /// problem's, and the work is their share of the dual function, which is a lower bound.
  double held;
  double whole_chord;  ///< With `held`: that problem's |sqrt(initial) - sqrt(final)|^2.
  /// If the lanes are problems: those of the next call, or null. A register of floats holds both
  /// calls' problems, so this one starts them all.
  const double* next_mass;
  const double* next_ratio;
};

/// Points into the workspace of the solve that made it.
struct Solution {
  const double* multipliers;  ///< n of them: 1 - log c_i.
  const double* steps;        ///< n + 1 divergences.
  const double* work;         ///< Their sum.
  const double* available;    ///< D(initial || final).
  const double* residual;
  const double* iterations;
  const double* converged;  ///< 1, or 0 for a problem that failed.
  /// log(rho_i / mass) for i = 1..n, as n rows of `columns` columns, if asked for.
  const double* levels;
  bool all_converged;
};

/// The derivatives of the work with respect to a block of both ends, as they were passed.
struct Gradient {
  const double* first;  ///< Each state's log(rho_1 / mass). Null if n is 0.
  const double* last;   ///< Each state's log(rho_n / mass).
  /// The solution's multipliers and steps: one number each, or one for each lane.
  const double* multipliers;
  const double* steps;
  std::size_t n;
  std::size_t problems;  ///< How many those two interleave. If it is 1, the lanes are states.
  double beta;
  double* initial;  ///< It may be `first`.
  double* final;    ///< It may be `last`.
};

/// The paths of the problems in the lanes.
struct Paths {
  const double* log_initial;
  const double* log_final;
  const double* ratio;
  const double* levels;  ///< As in Solution.
  std::size_t states;
  std::size_t n;
};

struct ReductionTable;

/// The kernels of one instruction set. Arrays of whole columns are aligned, except in a Block.
struct Table {
  const char* name;
  std::size_t width;

  void (*map)(Function function, const double* in, double* out, std::size_t count);

  /// Makes `states` columns from each `width` of `count` rows, which must fill whole registers.
  void (*interleave)(const Rows& rows, std::size_t count, std::size_t states, double* columns);
  /// The reverse, for the first `lanes` lanes. Their rows need no alignment.
  void (*separate)(const double* columns, std::size_t states, std::size_t lanes,
                   double* const* rows);
  /// The same for rows of (n + 2) * states log-probabilities.
  void (*separate_paths)(const Paths& paths, std::size_t lanes, double* const* rows);
  /// The largest entry of each end in each lane.
  void (*peaks)(const Block& block, double* initial, double* final);
  /// Reads only the levels of `scale`.
  void (*sums)(const Block& block, const Scale& scale, Sums& sums);
  /// `sums` and `states` for `count` registers of problems, whose blocks are set. So are their
  /// levels, if `leveled`; otherwise it makes them 0. Their masses follow one another, as do their
  /// log-ratios. Returns whether all sums lie strictly between `least` and `most`, and no gap is
  /// above kMaxRatio.
  bool (*read_lanes)(LaneEnds* ends, std::size_t count, bool leveled, double least, double most,
                     double* mass, double* ratio);
  /// Each state's mass and log-ratio, the latter raised to `min_ratio`.
  void (*states)(const Block& block, const Scale& scale, double min_ratio, double* mass,
                 double* ratio);
  /// The logs of the normalised ends.
  void (*log_ends)(const Block& block, const Scale& scale, double* initial, double* final);
  /// -log of the least final weight that is not zero. It reads only the levels of `scale`.
  double (*rarest)(const Block& block, const Scale& scale);

  std::size_t (*workspace_size)(const Newton& problem);
  Solution (*newton)(const Newton& problem);

  void (*gradient)(const Block& block, const Scale& scale, const Gradient& job);

  const ReductionTable* reduction;  ///< See reduction.hpp.
};

FINRELAX_DECLARE_KERNELS(Table, kTable)

}  // namespace finrelax::kernels
