// The two reduced forms, as values that never change. So threads may share them without a lock.
#include <pybind11/stl.h>

#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "arguments.hpp"
#include "levels/gaps.hpp"
#include "levels/table.hpp"
#include "topics.hpp"

namespace finrelax::bindings {
namespace {

using detail::few::Gaps;
using detail::few::LevelTable;

/// Returns work(team), which runs without the GIL.
template <class Work>
auto run_reduction(int threads, Work work) {
  const Options options = interruptible();
  std::optional<decltype(work(detail::Team()))> result;
  without_gil([&] { result = work(detail::Crew(threads, options.interrupt)); });
  return std::move(*result);  // NOLINT(bugprone-unchecked-optional-access)
}

Doubles copy_of_reduced(const std::vector<double>& values) {
  return Doubles(static_cast<py::ssize_t>(values.size()), values.data());
}

template <class Work>
Doubles reduced_array(Work work) {
  return copy_of_reduced(run_reduction(1, [&](const detail::Team&) { return work(); }));
}

/// What both forms have.
template <class Form>
py::class_<Form> bind_reduced(py::module_& module, const char* name, Form (*unpack)(View)) {
  return py::class_<Form>(module, name, py::module_local())
      .def("merged",
           [](const Form& a, const Form& b) {
             return run_reduction(1, [&](const detail::Team&) { return merged(a, b); });
           })
      .def("pack", [](const Form& form) { return reduced_array([&] { return pack(form); }); })
      .def_static("unpack", [unpack](const Doubles& numbers) {
        const View view(numbers.data(), static_cast<std::size_t>(numbers.size()));
        return run_reduction(1, [&](const detail::Team&) { return unpack(view); });
      });
}

LevelTable read_level_table(std::optional<double> max_beta, std::size_t first, int threads,
                            py::handle log_degeneracies, const py::args& observables) {
  std::vector<std::string> names(observables.size());
  std::vector<detail::Array> arrays;
  for (std::size_t k = 0; k < names.size(); ++k) {
    names[k] = "observables[" + std::to_string(k) + "]";
    arrays.push_back(borrow(names[k].c_str(), observables[k]));
  }
  const detail::Array logs = borrow("log_degeneracies", log_degeneracies);
  return run_reduction(threads, [&](const detail::Team& team) {
    return detail::few::read_levels(max_beta, arrays, logs, first, team);
  });
}

py::array_t<double> log_weights_of_levels(const LevelTable& table, py::handle parameters) {
  const detail::Array rows = borrow("parameters", parameters);
  const detail::Batch batch =
      run_reduction(1, [&](const detail::Team&) { return check_parameters(table, rows); });
  py::array_t<double> logs = new_array(batch, {table.size()});
  double* out = logs.mutable_data();
  const Options options = interruptible();
  detail::Watch watch(options.interrupt);
  without_gil([&] { write_log_weights(table, rows, batch, out, watch); });
  return logs;
}

Gaps read_gap_piece(bool log, std::size_t first, int threads, py::handle weights,
                    py::handle initial, py::handle final) {
  const detail::few::Piece piece{borrow("initial", initial), borrow("final", final),
                                 borrow("weights", weights), log, first};
  return run_reduction(threads, [&](const detail::Team& team) { return read_gaps(piece, team); });
}

}  // namespace

void bind_levels(py::module_& module) {
  module.attr("most_observables") = detail::few::kMostObservables;
  module.def("read_levels", &read_level_table);
  bind_reduced<LevelTable>(module, "LevelTable", &detail::few::unpack_levels)
      .def(py::init([](std::optional<double> max_beta) {
        return run_reduction(1, [&](const detail::Team&) { return LevelTable(max_beta); });
      }))
      .def_readonly("max_beta", &LevelTable::max_beta)
      .def_property_readonly(
          "shape", [](const LevelTable& table) { return std::pair(table.key_size, table.size()); })
      .def("observables",
           [](const LevelTable& table) {
             return reduced_array([&] { return table.observables(); });
           })
      .def("log_degeneracies",
           [](const LevelTable& table) {
             return reduced_array([&] { return table.log_degeneracies(); });
           })
      .def("log_weights", &log_weights_of_levels);

  module.def("read_gaps", &read_gap_piece);
  bind_reduced<Gaps>(module, "Gaps", &detail::few::unpack_gaps)
      .def(py::init<>())
      .def_property_readonly("size", [](const Gaps& gaps) { return gaps.points.size(); })
      .def_property_readonly(
          "log_totals",
          [](const Gaps& gaps) { return std::pair(gaps.log_initial.high, gaps.log_final.high); })
      .def("product",
           [](const Gaps& a, const Gaps& b) {
             return run_reduction(
                 1, [&](const detail::Team& team) { return product(a, b, *team.watch); });
           })
      .def("power",
           [](const Gaps& base, double count) {
             return run_reduction(
                 1, [&](const detail::Team& team) { return power(base, count, *team.watch); });
           })
      .def("ends",
           [](const Gaps& gaps) {
             const auto ends =
                 run_reduction(1, [&](const detail::Team&) { return log_ends(gaps); });
             return py::make_tuple(copy_of_reduced(ends.first), copy_of_reduced(ends.second));
           })
      .def("free_energy_difference", [](const Gaps& gaps) {
        return run_reduction(1, [&](const detail::Team&) { return free_energy_difference(gaps); });
      });
}

}  // namespace finrelax::bindings
