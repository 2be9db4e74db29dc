#include "kernels/dispatch.hpp"

#include "platform/threads.hpp"

namespace finrelax::detail {

const kernels::Table& active_kernels() {
  static const kernels::Table& chosen = FINRELAX_ACTIVE_KERNELS(kTable);
  return chosen;
}

const kernels::Table& kernels_for([[maybe_unused]] std::size_t states) {
  const kernels::Table& widest = active_kernels();
#ifdef FINRELAX_X86_KERNELS
  const kernels::Table& avx2 = kernels::avx2::kTable;
  if (states <= avx2.width && avx2.width < widest.width) return avx2;
#endif
  return widest;
}

void look_for_interrupt(const Team& team) { team.watch->poll(); }

}  // namespace finrelax::detail
