#include <pybind11/stl.h>

#include <memory>
#include <utility>
#include <vector>

#include "arguments.hpp"
#include "platform/memory.hpp"
#include "platform/threads.hpp"
#include "simulation/impl.hpp"
#include "topics.hpp"

namespace finrelax::bindings {
namespace {

View view_of(const Doubles& array) {
  return {array.data(), static_cast<std::size_t>(array.size())};
}

Schedule from_multipliers(const Doubles& constants, std::vector<double> multipliers, double beta,
                          double difference) {
  const detail::FloatGuard guard;
  return Schedule(std::make_shared<Schedule::Impl>(view_of(constants), std::move(multipliers), beta,
                                                   difference));
}

/// The two arrays have one shape.
py::array_t<double> evaluate_array(const Schedule& schedule, bool coupling, int i,
                                   const Doubles& h_initial, const Doubles& h_final) {
  py::array_t<double> result(
      std::vector<py::ssize_t>(h_initial.shape(), h_initial.shape() + h_initial.ndim()));
  const double* from = h_initial.data();
  const double* to = h_final.data();
  double* out = result.mutable_data();
  const auto count = static_cast<std::size_t>(std::min(h_initial.size(), h_final.size()));
  const Options options = interruptible();
  without_gil([&] {
    const std::size_t grain = schedule.impl().table.empty() && schedule.n() > 0 ? 1 : 1U << 16U;
    detail::parallel_ranges(
        detail::Crew(1, options.interrupt), count, grain,
        [&](std::size_t begin, std::size_t end, std::size_t) {
          if (coupling) {
            schedule.coupling(i, from + begin, to + begin, out + begin, end - begin);
          } else {
            schedule.energy(i, from + begin, to + begin, out + begin, end - begin);
          }
        });
  });
  return result;
}

FittedSchedule fit(const Doubles& gaps_initial, const Doubles& gaps_final, int n, double beta,
                   double max_error, int threads) {
  const FitOptions options{beta, max_error, threads, interruptible().interrupt};
  std::unique_ptr<FittedSchedule> fitted;
  without_gil([&] {
    fitted = std::make_unique<FittedSchedule>(
        fit_schedule(view_of(gaps_initial), view_of(gaps_final), n, options));
  });
  return *fitted;
}

}  // namespace

void bind_schedule(py::module_& module) {
  py::class_<Schedule>(module, "Schedule", py::module_local())
      .def(py::init([](const Doubles& constants, double beta, double difference) {
        return Schedule(view_of(constants), beta, difference);
      }))
      .def_static("from_multipliers", &from_multipliers)
      .def_property_readonly("n", &Schedule::n)
      .def_property_readonly("beta", &Schedule::beta)
      .def_property_readonly("free_energy_difference", &Schedule::free_energy_difference)
      .def_property_readonly("constants", &Schedule::constants)
      .def_property_readonly(
          "multipliers",
          [](const Schedule& schedule) { return schedule.impl().shooting.multipliers(); })
      .def("evaluate",
           [](const Schedule& schedule, bool coupling, int i, double h_initial, double h_final) {
             return coupling ? schedule.coupling(i, h_initial, h_final)
                             : schedule.energy(i, h_initial, h_final);
           })
      .def("evaluate_array", &evaluate_array);
  py::class_<FittedSchedule>(module, "Fit", py::module_local())
      .def_property_readonly(
          "schedule",
          [](const FittedSchedule& fitted) { return static_cast<const Schedule&>(fitted); })
      .def_readonly("dissipated_work", &FittedSchedule::dissipated_work)
      .def_readonly("step_dissipation", &FittedSchedule::step_dissipation)
      .def_readonly("free_energy_error", &FittedSchedule::free_energy_error)
      .def_readonly("overlap", &FittedSchedule::overlap)
      .def_readonly("work_error", &FittedSchedule::work_error)
      .def_readonly("barriers", &FittedSchedule::barriers)
      .def_readonly("in_equilibrium", &FittedSchedule::in_equilibrium)
      .def_property_readonly("warning", &FittedSchedule::warning);
  module.def("fit_schedule", &fit);
}

}  // namespace finrelax::bindings
