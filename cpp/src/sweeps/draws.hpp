// The loops that draw random states. draws.cpp is compiled once for each instruction set, so the
// rules of kernels/interface.hpp hold here too. dirichlet.hpp defines the stream.
#pragma once

#include <cstddef>
#include <cstdint>

#include "platform/isa.hpp"

namespace finrelax::kernels {

inline constexpr std::size_t kTrayStates = 128;

/// Any states of any pairs, to be drawn together.
struct alignas(64) Tray {
  /// The two halves of Philox's counter. The kernels read past `count`, so none may be unset.
  std::uint64_t state[kTrayStates] = {};
  std::uint64_t pair[kTrayStates] = {};
  /// What was drawn for the two ends.
  double end[2][kTrayStates];
  std::size_t count = 0;
  /// Whether only the first counter is given, and the states count up from it without passing a
  /// multiple of 2^32.
  bool is_run = false;
};

/// Philox's key for each of its rounds.
struct RoundKeys {
  std::uint64_t words[10][2];
};

struct DrawTable {
  /// Draws the two uniform numbers of each counter.
  void (*uniforms)(const RoundKeys& keys, Tray& tray);
  /// Makes one attempt at each state's two weights or log-weights. A rejected one is NaN.
  void (*attempt)(const RoundKeys& keys, double concentration, unsigned attempt, Tray& tray);
};

FINRELAX_DECLARE_KERNELS(DrawTable, kDrawTable)

}  // namespace finrelax::kernels
