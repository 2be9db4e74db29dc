// The kernels that reduce many states to a few nodes, and interpolate back. The rules of
// interface.hpp hold here too, and docs/method.md has the reasons for the sizes.
//
// Both stages sum the moments of t in [-1, 1], a state's place in its bin or its panel. Moment k is
// the product of the Chebyshev polynomials T_1, T_2, T_4 and T_8 that the bits of k choose.
#pragma once

#include "interface.hpp"

namespace finrelax::kernels {

/// The most states in a Block that is binned.
inline constexpr std::size_t kBlockStates = 256;

/// Interpolation at kCount points of [-1, 1].
template <std::size_t kCount>
struct Rule {
  alignas(64) double points[kCount];
  /// Row k is what a unit of moment k adds to the weights of the points.
  alignas(64) double weights[kCount][kCount];
};

// Bins are narrow, and need no logarithm. A state's *key* is e^|r| - 1, the ends' difference over
// the smaller of them. Its exponent, its first three bits and the sign of r make its *slot*.
//
// Log-weights have r at hand, and take an *even* key instead, which needs no exponential. It is |r|
// up to 2, and then runs in a straight line to each next power of two as |r| grows by 1.

inline constexpr std::size_t kBinPoints = 8;
/// From keys of 2^-101, which stand for zero, to those of the largest log-ratio.
inline constexpr std::size_t kMostBinSlots = std::size_t{16} * (101 + 381);

struct Bins {
  double* moments = nullptr;  ///< [slot][moment]
  std::size_t begin = 0;      ///< Only these slots, and the two of zero, are initialised.
  std::size_t end = 0;
  bool even = false;  ///< Whether the keys are even ones.
};

/// A log-weight that is binned may pass its level by this much.
inline constexpr double kMostExcess = 15;

// Panels are wide. They are the octaves of |r|, cut into parts where the solution bends.

inline constexpr std::size_t kPanelNodes = 16;
/// The path is a polynomial of kPieceTerms terms on each of kPieces pieces of a panel.
inline constexpr std::size_t kPieces = 8;
inline constexpr std::size_t kPieceTerms = 8;
inline constexpr double kLeastInner = 0x1p-700;
/// A panel's *code* is the bits of its lower edge, or of half its width for an inner panel. Those
/// fill the top 16, and the next is set if r > 0. The lowest bits hold a piece.
inline constexpr unsigned kPanelCodeShift = 47;

struct PanelLayout {
  double inner;  ///< The two inner panels reach from 0 to this power of two.
  double reach;  ///< Below this |r|, panels are at most 2 wide if r < 0, and 4 wide if r > 0.
  double share;  ///< Beyond it, the share of an octave in a panel with r > 0. For r < 0 it is 1/2.
};

/// Fits polynomials to values at the nodes.
struct Fit {
  const double* matrix;  ///< [piece][power][node]
  const double* values;  ///< `rows` rows, which start with the nodes of `panels` panels.
  std::size_t stride;
  std::size_t rows;  ///< At most `width`.
  std::size_t panels;
  double* coefficients;  ///< [panel][piece][power][row], with room for `width` rows.
};

/// Evaluates each state's polynomials, one for each row.
struct Interpolation {
  const double* coefficients;       ///< One Fit after another.
  std::size_t polynomials;          ///< Panels times pieces.
  const std::uint64_t* polynomial;  ///< Which one each state uses.
  const double* position;           ///< Each state's t in its piece.
  const double* base;               ///< Added to each state's values.
  std::size_t states;               ///< The three arrays above are padded to whole columns.
  std::size_t rows;
  double* out;  ///< `rows` rows of `states` values.
  std::size_t out_stride;
};

struct ReductionTable {
  /// Adds a block to the bins. Without `sums`, the states are those that `scale` normalises. With
  /// it, only the levels of `scale` are read, and the block is checked and summed as well.
  /// Log-weights are only checked: their sums are 0, or NaN also if one passes kMostExcess.
  void (*bin)(const Block& block, const Scale& scale, Bins& bins, Sums* sums);
  /// Adds one set of bins to another.
  void (*pour)(const Bins& from, Bins& into);
  /// Sums both ends of bins with even keys. Beyond |r| = 128, the smaller end is only bounded.
  void (*sums)(const Bins& bins, const Rule<kBinPoints>& rule, Sums& sums);
  /// Replaces each occupied bin by weighted points, which `scale` normalises. Returns their number,
  /// which is at most kBinPoints for each slot and one more. One of them has the key 0.
  std::size_t (*points)(const Bins& bins, const Rule<kBinPoints>& rule, const Scale& scale,
                        double* mass, double* ratio);

  /// The sum of mass * min(r^2, 1), to which the work is at least proportional.
  double (*spread)(const double* mass, const double* ratio, std::size_t columns);
  /// |sqrt(initial) - sqrt(final)|^2
  double (*squared_chord)(const double* mass, const double* ratio, std::size_t columns);

  /// Finds each state's code, and its t in the piece, of 1 or kPieces. Returns the largest edge.
  double (*locate)(const PanelLayout& layout, const double* ratio, std::size_t columns,
                   std::size_t pieces, std::uint64_t* code, double* position);
  /// Adds each state's moments to moments[panel].
  void (*accumulate)(const double* mass, const std::uint64_t* panel, const double* position,
                     std::size_t columns, double* moments);
  /// Writes the nodes of the panel that holds the log-ratio `member`.
  void (*nodes)(const PanelLayout& layout, const Rule<kPanelNodes>& rule, double member,
                const double* moments, double* mass, double* ratio);

  void (*fit)(const Fit& job);
  void (*interpolate)(const Interpolation& job);
};

FINRELAX_DECLARE_KERNELS(ReductionTable, kReductionTable)

}  // namespace finrelax::kernels
