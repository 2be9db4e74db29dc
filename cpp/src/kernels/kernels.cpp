// The one unit that is compiled for each instruction set.
#include "gradient.hpp"
#include "lambert.hpp"
#include "reduction.hpp"
#include "rows.hpp"
#include "solve.hpp"
#include "sums.hpp"

#define FINRELAX_QUOTE(name) #name
#define FINRELAX_NAME(name) FINRELAX_QUOTE(name)

namespace finrelax::kernels::FINRELAX_ISA {
namespace {

template <class F>
void map_with(const double* in, double* out, size_t count, F f) {
  using Tile = Twice<Twice<Vec>>;
  constexpr size_t kTile = kTileColumns * kWidth;
  size_t i = 0;
  for (; i + kTile <= count; i += kTile) f(Tile::load(in + i)).store(out + i);
  for (; i < count; i += kWidth) store_some(f(load_some(in + i, count - i)), out + i, count - i);
}

void map(Function function, const double* in, double* out, size_t count) {
  switch (function) {
    case Function::exp:
      map_with(in, out, count, [](auto x) { return exp(x); });
      break;
    case Function::expm1:
      map_with(in, out, count, [](auto x) { return expm1(x); });
      break;
    case Function::lambert_upper:
      map_with(in, out, count, [](auto x) { return lambert_upper(x); });
      break;
    case Function::lambert_lower:
      map_with(in, out, count, [](auto x) { return lambert_lower(x); });
      break;
    case Function::wright_omega:
      map_with(in, out, count, [](auto x) { return wright_omega(x); });
      break;
  }
}

}  // namespace

const Table kTable = {FINRELAX_NAME(FINRELAX_ISA),
                      kWidth,
                      map,
                      interleave,
                      separate,
                      separate_paths,
                      peaks,
                      sums,
                      read_lanes,
                      states,
                      log_ends,
                      rarest,
                      workspace_size,
                      newton,
                      gradient,
                      &kReductionTable};

}  // namespace finrelax::kernels::FINRELAX_ISA
