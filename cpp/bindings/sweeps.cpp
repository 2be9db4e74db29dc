#include <pybind11/stl.h>

#include <cstddef>
#include <cstdint>
#include <vector>

#include "arguments.hpp"
#include "solver/curves.hpp"
#include "sweeps/dirichlet.hpp"
#include "topics.hpp"

namespace finrelax::bindings {
namespace {

Doubles draw_pairs(std::uint64_t key, double concentration, std::size_t states, std::uint64_t first,
                   std::size_t pairs) {
  Doubles ends({std::size_t{2}, pairs, states});
  double* const initial = ends.mutable_data();
  without_gil([&] {
    const detail::RandomPairs source(key, concentration, states);
    source.draw(first, 0, pairs * states, initial, initial + pairs * states);
  });
  return ends;
}

Doubles solve_drawn(std::uint64_t key, double concentration, std::size_t states,
                    std::uint64_t first, std::size_t pairs, const std::vector<int>& counts,
                    int threads) {
  Doubles work({pairs, counts.size()});
  double* const out = work.mutable_data();
  Options options = interruptible();
  without_gil([&] {
    const detail::RandomPairs stream(key, concentration, states);
    const detail::DrawnEnds source(stream, first, pairs);
    options.log = stream.log();
    options.normalize = true;
    options.threads = threads;
    const detail::Pairs ends(source, options);
    detail::run_curves(detail::Request(ends, 0, options), counts.data(), counts.size(), out);
  });
  return work;
}

}  // namespace

void bind_sweeps(py::module_& module) {
  module.def("draw_pairs", &draw_pairs);
  module.def("solve_drawn", &solve_drawn);
}

}  // namespace finrelax::bindings
