// The solver's kernels for this CPU.
#pragma once

#include "kernels/interface.hpp"
#include "platform/arithmetic.hpp"

namespace finrelax::detail {

/// The kernels of active_isa().
/// \throws std::invalid_argument if FINRELAX_ISA names no instruction set.
const kernels::Table& active_kernels();

/// The same, or narrower kernels if those hold all of one problem's states in a register. Empty
/// lanes cost memory traffic, which is what limits a problem of few states and many steps.
const kernels::Table& kernels_for(std::size_t states);

/// The length of an array of states once it is padded to whole registers of any width.
constexpr std::size_t padded(std::size_t states) { return round_up(states, kernels::kMaxWidth); }

}  // namespace finrelax::detail
