// Picks the kernels for this CPU.
#pragma once

#include "kernels/interface.hpp"

namespace finrelax::detail {

/// The best kernels that the CPU runs and FINRELAX_ISA allows, chosen at the first call.
/// \throws std::invalid_argument if FINRELAX_ISA names no instruction set.
const kernels::Table& active_kernels();

}  // namespace finrelax::detail
