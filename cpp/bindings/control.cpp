#include "control/control.hpp"

#include <pybind11/stl.h>

#include <cstdint>
#include <optional>
#include <stdexcept>
#include <string>

#include "protocol_fields.hpp"
#include "topics.hpp"

namespace finrelax::bindings {
namespace {

/// Views an array of shape (K, states).
detail::Array borrow_table(const char* name, py::handle array, const detail::Pairs& pairs) {
  const detail::Array table = borrow(name, array);
  if (table.rank != 2 || table.states() != pairs.states) {
    throw std::invalid_argument(describe_shape(table) + " but " + describe_shape(pairs.final) +
                                "; stack them as rows, in shape (K, " +
                                std::to_string(pairs.states) + ")");
  }
  return table;
}

py::tuple solve_controlled(const py::tuple& ends, std::int64_t n, py::handle values,
                           const Doubles& lower, const Doubles& upper,
                           const std::optional<Doubles>& start, std::optional<std::size_t> restarts,
                           double beta, int threads) {
  const Call call(ends, threads, beta);
  const detail::Pairs& pairs = call.pairs;
  const detail::control::Knobs controls =
      detail::Controls{borrow_table("controls", values, pairs), lower.data(), upper.data()};
  detail::Request request(pairs, n, call.options);
  const auto count = static_cast<std::size_t>(controls.values.shape[0]);
  detail::check_memory(pairs.batch.size() * static_cast<double>(n + 2) *
                           static_cast<double>(pairs.states + count + 2) * sizeof(double),
                       "the result", "use fewer intermediaries, or split the batch");
  auto parameters = new_array(pairs.batch, {request.n, count});
  double* out = parameters.mutable_data();
  std::optional<Doubles> given;
  if (start)
    given = py::module_::import("numpy").attr("broadcast_to")(*start, parameters.attr("shape"));
  const detail::control::Starts starts{given ? given->data() : nullptr, restarts};
  const auto fill = [&] { detail::control::solve_controlled(request, controls, starts, out); };
  return py::make_tuple(protocol_fields(request, fill), parameters);
}

py::tuple solve_menu(const py::tuple& ends, std::size_t n, py::handle hamiltonians, double beta,
                     int threads) {
  const Call call(ends, threads, beta);
  const detail::Pairs& pairs = call.pairs;
  for (const detail::Array* array : {&pairs.initial, &pairs.final, &pairs.weights}) {
    if (array->rank > 1) {
      throw std::invalid_argument(describe_shape(*array) +
                                  ", but solve_menu takes no batch, as the paths would differ in "
                                  "length; call it once for each problem");
    }
  }
  const detail::Array menu = borrow_table("hamiltonians", hamiltonians, pairs);
  std::vector<std::size_t> choices;
  without_gil([&] { choices = detail::control::choose_from_menu(pairs, menu, n, call.options); });
  detail::Request request(pairs, static_cast<std::int64_t>(choices.size()), call.options);
  const auto fill = [&] { detail::control::follow_menu(request, menu, choices.data()); };
  return py::make_tuple(protocol_fields(request, fill), choices);
}

}  // namespace

void bind_control(py::module_& module) {
  module.attr("ConvergenceError").attr("protocol") = py::none();
  module.def("solve_controlled", &solve_controlled);
  module.def("solve_menu", &solve_menu);
}

}  // namespace finrelax::bindings
