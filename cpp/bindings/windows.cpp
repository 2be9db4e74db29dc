#include <pybind11/stl.h>

#include <memory>
#include <optional>
#include <vector>

#include "arguments.hpp"
#include "simulation/windows_impl.hpp"
#include "topics.hpp"

namespace finrelax::bindings {
namespace {

/// Returns work(options), which runs without the GIL.
template <class Work>
auto run_windows(int threads, Work work) {
  const RunOptions options{threads, interruptible().interrupt};
  std::optional<decltype(work(options))> result;
  without_gil([&] { result = work(options); });
  return std::move(*result);  // NOLINT(bugprone-unchecked-optional-access)
}

/// The array has two axes, and strides that are whole numbers of entries.
template <class Real>
std::vector<View> rows_of_readings(const py::array& table) {
  std::vector<View> rows;
  for (py::ssize_t k = 0; k < table.shape(0); ++k) {
    const char* const row = static_cast<const char*>(table.data()) + k * table.strides(0);
    rows.emplace_back(reinterpret_cast<const Real*>(row), static_cast<std::size_t>(table.shape(1)),
                      table.strides(1) / table.itemsize());
  }
  return rows;
}

Windows make_windows(const py::array& table, bool derivatives,
                     const std::vector<std::size_t>& counts, const std::vector<double>& lambdas,
                     const Doubles& times, double beta, int threads) {
  const std::vector<View> rows = table.itemsize() == sizeof(float)
                                     ? rows_of_readings<float>(table)
                                     : rows_of_readings<double>(table);
  const View clock(times.data(), static_cast<std::size_t>(times.size()));
  return run_windows(threads, [&](const RunOptions& options) {
    return Windows(std::make_shared<Windows::Impl>(detail::Readings(rows, counts, clock, beta),
                                                   derivatives, lambdas, detail::Crew(options)));
  });
}

/// A table that gives the same windows again.
py::array_t<double> table_of_windows(const Windows& windows) {
  const std::size_t rows =
      windows.source() == Windows::Source::derivatives ? windows.components() : windows.size();
  py::array_t<double> table({rows, windows.impl().samples});
  double* out = table.mutable_data();
  without_gil([&] {
    for (std::size_t k = 0; k < rows; ++k) {
      for (const double nats : windows.impl().leg.row(k)) *out++ = nats / windows.beta();
    }
  });
  return table;
}

const char* source_of_windows(const Windows& windows) {
  if (windows.source() == Windows::Source::energies) return "energies";
  return windows.source() == Windows::Source::neighbours ? "neighbours" : "derivatives";
}

py::array_t<double> log_weights_of_window(const Windows& windows, std::size_t window) {
  const std::vector<double> logs = windows.log_weights(window);
  return py::array_t<double>(static_cast<py::ssize_t>(logs.size()), logs.data());
}

Spacing propose_spacing(const Windows& windows, bool anywhere, int n, std::optional<double> budget,
                        std::optional<double> overlap, bool least_error, bool keep_corners,
                        int threads) {
  Plan plan{n, least_error ? Objective::error : Objective::work, keep_corners};
  if (budget) plan.size = Budget{*budget};
  if (overlap) plan.size = Overlap{*overlap};
  return run_windows(threads, [&](const RunOptions& options) {
    return anywhere ? windows.respace(plan, options) : windows.choose(plan, options);
  });
}

}  // namespace

void bind_windows(py::module_& module) {
  py::class_<Spacing>(module, "Spacing", py::module_local())
      .def_readonly("positions", &Spacing::positions)
      .def_readonly("windows", &Spacing::windows)
      .def_readonly("lambdas", &Spacing::lambdas)
      .def_readonly("step_dissipation", &Spacing::step_dissipation)
      .def_readonly("dissipated_work", &Spacing::dissipated_work)
      .def_readonly("work_error", &Spacing::work_error)
      .def_readonly("overlaps", &Spacing::overlaps)
      .def_readonly("shares", &Spacing::shares)
      .def_readonly("free_energy_error", &Spacing::free_energy_error)
      .def_property_readonly("warning", &Spacing::warning);
  py::class_<Windows>(module, "Windows", py::module_local())
      .def(py::init(&make_windows))
      .def_property_readonly("source", &source_of_windows)
      .def_property_readonly("free_energies", &Windows::free_energies)
      .def_property_readonly("free_energy_errors", &Windows::free_energy_errors)
      .def_property_readonly("as_run", &Windows::as_run)
      .def_property_readonly("in_equilibrium", &Windows::in_equilibrium)
      .def_property_readonly("warning", &Windows::warning)
      .def("table", &table_of_windows)
      .def("log_weights", &log_weights_of_window)
      .def("propose", &propose_spacing)
      .def("shares",
           [](const Windows& windows, int threads) {
             return run_windows(threads,
                                [&](const RunOptions& options) { return windows.shares(options); });
           })
      .def("fit_schedule", [](const Windows& windows, int n, int threads) {
        return run_windows(
            threads, [&](const RunOptions& options) { return windows.fit_schedule(n, options); });
      });
}

}  // namespace finrelax::bindings
