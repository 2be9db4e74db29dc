// Picks the instruction set for this CPU, and with it one of the builds of a table of kernels.
#pragma once

#include <cstdint>

namespace finrelax::detail {

enum class Isa : std::uint8_t { baseline, avx2, avx512 };

/// The best set that the CPU runs and FINRELAX_ISA allows, chosen at the first call.
/// \throws std::invalid_argument if FINRELAX_ISA names no instruction set.
Isa active_isa();

}  // namespace finrelax::detail

/// Declares, in finrelax::kernels, the table that each build of a kernel's source defines.
#define FINRELAX_DECLARE_KERNELS(Type, table) \
  namespace baseline {                        \
  extern const Type table;                    \
  }                                           \
  namespace avx2 {                            \
  extern const Type table;                    \
  }                                           \
  namespace avx512 {                          \
  extern const Type table;                    \
  }

/// The build of that table for active_isa().
#ifdef FINRELAX_X86_KERNELS
#define FINRELAX_ACTIVE_KERNELS(table)                                                      \
  (finrelax::detail::active_isa() == finrelax::detail::Isa::avx512 ? kernels::avx512::table \
   : finrelax::detail::active_isa() == finrelax::detail::Isa::avx2 ? kernels::avx2::table   \
                                                                   : kernels::baseline::table)
#else
#define FINRELAX_ACTIVE_KERNELS(table) (finrelax::detail::active_isa(), kernels::baseline::table)
#endif
