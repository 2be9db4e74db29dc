#include "arguments.hpp"

#include <string>

namespace finrelax::bindings {

detail::Array borrow(const char* name, py::handle array) {
  if (array.is_none()) return {name};
  const bool doubles = py::isinstance<py::array_t<double>>(array);
  if (!doubles && !py::isinstance<py::array_t<float>>(array)) {
    throw py::type_error(std::string(name) + " must be an array of float64 or float32");
  }
  const auto view = py::reinterpret_borrow<py::array>(array);
  return {name,         static_cast<const char*>(view.data()),
          !doubles,     static_cast<int>(view.ndim()),
          view.shape(), view.strides()};
}

Options interruptible() {
  Options options;
  options.interrupt = [] {
    const py::gil_scoped_acquire acquire;
    return PyErr_CheckSignals() != 0;
  };
  return options;
}

Options options_for(bool log, bool normalize, int threads, double beta) {
  Options options = interruptible();
  options.log = log;
  options.normalize = normalize;
  options.threads = threads;
  options.beta = beta;
  return options;
}

}  // namespace finrelax::bindings
