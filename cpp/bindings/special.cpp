#include "finrelax/special.hpp"

#include <vector>

#include "arguments.hpp"
#include "kernels/dispatch.hpp"
#include "platform/memory.hpp"
#include "platform/threads.hpp"
#include "topics.hpp"

namespace finrelax::bindings {
namespace {

/// Applies map(in, out, count) to all of `x`, in ranges that the threads share.
template <class Map>
py::array_t<double> elementwise(const Doubles& x, int threads, Map map) {
  detail::check_memory(static_cast<double>(x.nbytes()), "the result", "work on one part at a time");
  py::array_t<double> result(std::vector<py::ssize_t>(x.shape(), x.shape() + x.ndim()));
  const double* in = x.data();
  double* out = result.mutable_data();
  const auto count = static_cast<std::size_t>(x.size());
  const Options options = interruptible();
  without_gil([&] {
    detail::parallel_ranges(detail::Crew(threads, options.interrupt), count, 1U << 18U,
                            [&](std::size_t begin, std::size_t end, std::size_t) {
                              map(in + begin, out + begin, end - begin);
                            });
  });
  return result;
}

}  // namespace

void bind_special(py::module_& module) {
  module.def("lambertw", [](const Doubles& x, int branch, int threads) {
    return elementwise(x, threads, [=](const double* in, double* out, std::size_t count) {
      lambertw(in, out, count, branch);
    });
  });
  module.def("wright_omega", [](const Doubles& x, int threads) {
    return elementwise(x, threads, [](const double* in, double* out, std::size_t count) {
      wright_omega(in, out, count);
    });
  });
  module.def("exp", [](const Doubles& x, int threads) {
    return elementwise(x, threads, [](const double* in, double* out, std::size_t count) {
      detail::active_kernels().map(kernels::Function::exp, in, out, count);
    });
  });
}

}  // namespace finrelax::bindings
