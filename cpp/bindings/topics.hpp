// Each topic's file adds its functions to the module.
#pragma once

#include <pybind11/pybind11.h>

namespace finrelax::bindings {

namespace py = pybind11;

void bind_control(py::module_& module);
void bind_enzyme(py::module_& module);
void bind_fluctuations(py::module_& module);
void bind_geometry(py::module_& module);
void bind_levels(py::module_& module);
void bind_schedule(py::module_& module);
void bind_solve(py::module_& module);
void bind_special(py::module_& module);
void bind_sweeps(py::module_& module);
void bind_timed(py::module_& module);
void bind_windows(py::module_& module);

inline void bind_topics(py::module_& module) {
  bind_control(module);
  bind_enzyme(module);
  bind_fluctuations(module);
  bind_geometry(module);
  bind_levels(module);
  bind_schedule(module);
  bind_solve(module);
  bind_special(module);
  bind_sweeps(module);
  bind_timed(module);
  bind_windows(module);
}

}  // namespace finrelax::bindings
