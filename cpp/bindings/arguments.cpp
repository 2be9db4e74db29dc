#include "arguments.hpp"

#include <chrono>
#include <cstdint>
#include <exception>
#include <string>
#include <thread>
#include <utility>

#include "platform/memory.hpp"

namespace finrelax::bindings {

Doubles to_doubles(py::handle source) {
  if (Doubles::check_(source)) return py::reinterpret_borrow<Doubles>(source);
  if (!py::isinstance<py::array>(source)) return Doubles::ensure(source);
  constexpr const char* kWhat = "copying an argument to contiguous doubles";
  constexpr const char* kAdvice = "work on one part at a time";
  const auto count = static_cast<double>(py::reinterpret_borrow<py::array>(source).size());
  detail::check_memory(count * sizeof(double), kWhat, kAdvice);
  try {
    return {py::reinterpret_borrow<py::object>(source)};
  } catch (const py::error_already_set& error) {
    if (!error.matches(PyExc_MemoryError)) return Doubles::ensure(source);
    throw detail::too_large(count * sizeof(double), kWhat, kAdvice);
  }
}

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

namespace {

/// This thread's state, while it has released the GIL.
thread_local PyThreadState* released_state = nullptr;

void release_gil() { released_state = PyEval_SaveThread(); }

/// Before 3.14, Python ends a daemon thread that asks for the GIL during shutdown by unwinding its
/// stack, which aborts the process at the first destructor. Like 3.14, this parks the thread.
class Parking {
 public:
  void pass() { unwinding_ = false; }
  ~Parking() {
    // NOLINTNEXTLINE(bugprone-infinite-loop)
    while (unwinding_) std::this_thread::sleep_for(std::chrono::hours(1));
  }

 private:
  bool unwinding_ = true;
};

/// Inlined into a noexcept function, it could lose its cleanup.
PYBIND11_NOINLINE void take_gil() {
  Parking parking;
  PyEval_RestoreThread(std::exchange(released_state, nullptr));
  parking.pass();
}

/// The fields of Python's `Ends`.
enum Field : std::uint8_t { kFirst, kSecond, kWeights, kLog, kNormalize, kFirstName, kSecondName };

py::handle field(const py::tuple& ends, Field which) { return PyTuple_GET_ITEM(ends.ptr(), which); }

Options options_of(const py::tuple& ends, int threads, double beta, bool nan_on_error) {
  Options options = interruptible();
  options.log = field(ends, kLog).cast<bool>();
  options.normalize = field(ends, kNormalize).cast<bool>();
  options.threads = threads;
  options.beta = beta;
  options.on_error = nan_on_error ? OnError::nan : OnError::raise;
  return options;
}

detail::Array end_of(const py::tuple& ends, Field name, Field values) {
  return borrow(PyUnicode_AsUTF8(field(ends, name).ptr()), field(ends, values));
}

}  // namespace

ReleasedGil::ReleasedGil() { release_gil(); }
ReleasedGil::~ReleasedGil() { take_gil(); }

void with_gil(const std::function<void()>& work) {
  if (released_state == nullptr) return work();
  take_gil();
  std::exception_ptr failure;
  Parking parking;  // Python code lets go of the GIL, and asks for it again.
  try {
    work();
  } catch (const std::exception&) {
    failure = std::current_exception();
  }
  parking.pass();
  release_gil();
  if (failure) std::rethrow_exception(failure);
}

Options interruptible() {
  Options options;
  options.interrupt = [] {
    bool raised = false;
    with_gil([&] { raised = PyErr_CheckSignals() != 0; });
    return raised;
  };
  return options;
}

Call::Call(const py::tuple& ends, int threads, double beta, bool nan_on_error)
    : options(options_of(ends, threads, beta, nan_on_error)),
      pairs(end_of(ends, kFirstName, kFirst), end_of(ends, kSecondName, kSecond),
            borrow("weights", field(ends, kWeights)), options) {}

}  // namespace finrelax::bindings
