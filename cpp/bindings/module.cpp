// The private extension finrelax._core. The stubs in python/finrelax/_core declare it.
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "finrelax/build_info.hpp"
#include "finrelax/errors.hpp"
#include "input/pairs.hpp"
#include "platform/float_guard.hpp"
#include "platform/memory.hpp"
#include "platform/threads.hpp"
#include "solver/engine.hpp"
#include "topics.hpp"

namespace finrelax::bindings {
namespace {

template <class Error>
void bind_error(py::module_& module, const char* name, py::handle bases, const char* doc) {
  const py::object type = py::register_local_exception<Error>(module, name, bases);
  type.attr("__module__") = "finrelax";
  type.attr("__doc__") = doc;
}

/// Words the remedy for Python, and keeps its parts for the command line.
void translate_missing_option(std::exception_ptr thrown) {
  try {
    if (thrown) std::rethrow_exception(std::move(thrown));
  } catch (const MissingOption& missing) {
    const py::object error = py::handle(PyExc_ValueError)(
        py::str("{}, set {}=True").format(missing.cause(), missing.option()));
    error.attr("_missing_option") = py::make_tuple(missing.cause(), missing.option());
    py::set_error(PyExc_ValueError, error);
  }
}

/// A FloatGuard for Python's `with`, whose scopes need not nest as a stack's do.
class StandardFloats {
 public:
  void enter() {
    host_ = detail::FloatState::current();
    if (!host_.has_standard_modes()) detail::FloatState::install_standard();
  }
  void exit(const py::args& /*failure*/) const {
    host_.has_standard_modes() ? host_.install_flags() : host_.install();
  }

 private:
  detail::FloatState host_ = detail::FloatState::current();
};

void bind_library(py::module_& module) {
  bind_error<ConvergenceError>(module, "ConvergenceError", PyExc_RuntimeError,
                               "An iteration ended without reaching its tolerance.");
  bind_error<TooLargeError>(
      module, "TooLargeError",
      py::make_tuple(py::handle(PyExc_MemoryError), py::handle(PyExc_ValueError)),
      "A request needs more memory than is free. It is a MemoryError and a ValueError.");

  py::register_local_exception_translator(translate_missing_option);

  py::class_<StandardFloats>(module, "StandardFloats", py::module_local())
      .def(py::init<>())
      .def("__enter__", &StandardFloats::enter)
      .def("__exit__", &StandardFloats::exit);

  module.attr("version") = FINRELAX_VERSION;
  module.attr("max_intermediaries") = kMaxIntermediaries;
  module.def("bound_cpus", &detail::bound_cpus);
  module.def("check_beta", &detail::check_beta);
  module.def("check_intermediaries", &detail::check_intermediaries);
  module.def("check_memory", &detail::check_memory);
  module.def("build_info", [] {
    using py::literals::operator""_a;
    const BuildInfo info = build_info();
    return py::dict("version"_a = info.version, "compiler"_a = info.compiler, "isa"_a = info.isa,
                    "available_isas"_a = info.available_isas, "openmp"_a = info.openmp,
                    "threads"_a = info.threads);
  });
}

}  // namespace
}  // namespace finrelax::bindings

// No binding relies on the GIL: each releases it to compute, so what calls share has its own lock.
PYBIND11_MODULE(_core, module, pybind11::mod_gil_not_used()) {
  finrelax::bindings::bind_library(module);
  finrelax::bindings::bind_topics(module);
}
