// Passes NumPy arrays and interrupts to the core.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <cstddef>
#include <functional>
#include <initializer_list>
#include <utility>
#include <vector>

#include "finrelax/errors.hpp"
#include "finrelax/options.hpp"
#include "input/pairs.hpp"
#include "platform/float_guard.hpp"

namespace finrelax::bindings {

namespace py = pybind11;

/// Contiguous doubles. pybind11 converts anything else.
using Doubles = py::array_t<double, py::array::c_style | py::array::forcecast>;

/// `source` as such an array. Null if it does not convert.
/// \throws TooLargeError if the copy does not fit.
Doubles to_doubles(py::handle source);

/// Views a float64 or float32 array of any strides in place. None gives an array of rank 0.
detail::Array borrow(const char* name, py::handle array);

/// A new array whose shape is the batch's, followed by `tail`.
template <class T = double>
py::array_t<T> new_array(const detail::Batch& batch, std::initializer_list<std::size_t> tail = {}) {
  std::vector<py::ssize_t> shape;
  shape.reserve(static_cast<std::size_t>(batch.rank()) + tail.size());
  for (int axis = 0; axis < batch.rank(); ++axis) shape.push_back(batch.extent(axis));
  for (const std::size_t length : tail) shape.push_back(static_cast<py::ssize_t>(length));
  return py::array_t<T>(std::move(shape));
}

/// One number for each problem: an array for a batch, and a Python scalar for a single problem.
template <class T = double>
class PerProblem {
 public:
  explicit PerProblem(const detail::Batch& batch) {
    if (batch.rank() == 0) return;
    py::array_t<T> array = new_array<T>(batch);
    data_ = array.mutable_data();
    array_ = std::move(array);
  }

  T* data() { return array_ ? data_ : &scalar_; }
  [[nodiscard]] py::object value() const { return array_ ? array_ : py::cast(scalar_); }

 private:
  py::object array_;
  T* data_ = nullptr;
  T scalar_{};
};

/// The default options, with an interrupt that runs Python's signal handlers.
Options interruptible();

/// The options and the ends of a call. `ends` is Python's `Ends`, which must outlive it. It
/// guards the floating-point state too, so it lives on the stack.
struct Call {
  explicit Call(const py::tuple& ends, int threads = 0, double beta = 1, bool nan_on_error = false);

  detail::FloatGuard guard;
  Options options;
  detail::Pairs pairs;
};

/// Releases the GIL until the end of the scope. Unlike pybind11's guards, it is safe in a daemon
/// thread that outlives the interpreter.
class ReleasedGil {
 public:
  ReleasedGil();
  ~ReleasedGil();
  ReleasedGil(const ReleasedGil&) = delete;
  ReleasedGil& operator=(const ReleasedGil&) = delete;
};

/// Calls work() with the GIL, from an interrupt: that is, on the thread that called `without_gil`.
void with_gil(const std::function<void()>& work);

/// Calls work() with the GIL released and the floating-point state guarded. If a signal handler
/// raised meanwhile, so does this.
template <class Work>
void without_gil(Work work) {
  try {
    const ReleasedGil released;
    const detail::FloatGuard guard;
    work();
  } catch (...) {
    if (PyErr_Occurred() != nullptr) throw py::error_already_set();
    throw;
  }
}

}  // namespace finrelax::bindings

/// pybind11's own conversion reports a lack of memory as an argument of the wrong type.
template <>
struct pybind11::detail::pyobject_caster<finrelax::bindings::Doubles> {
  using Doubles = finrelax::bindings::Doubles;
  PYBIND11_TYPE_CASTER(Doubles, handle_type_name<Doubles>::name);

  bool load(handle source, bool convert) {
    if (!convert && !Doubles::check_(source)) return false;
    value = finrelax::bindings::to_doubles(source);
    return static_cast<bool>(value);
  }
  static handle cast(handle source, return_value_policy /*policy*/, handle /*parent*/) {
    return source.inc_ref();
  }
};
