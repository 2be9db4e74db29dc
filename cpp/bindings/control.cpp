#include "control/control.hpp"

#include <pybind11/stl.h>

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "protocol_fields.hpp"
#include "topics.hpp"

namespace finrelax::bindings {
namespace {

py::tuple solve_controlled(const py::tuple& ends, std::int64_t n, const py::tuple& given,
                           std::optional<std::size_t> restarts, py::handle beta, bool nan_on_error,
                           int threads) {
  Call call(ends, threads, 1, nan_on_error);
  detail::Request request(call.pairs, n, call.options);
  const detail::Batched betas(call.pairs, borrow("beta", beta), 1);
  const detail::control::KnobBatch knobs(call.pairs, request.n, borrow("controls", given[0]),
                                         borrow("bounds", given[1]), borrow("start", given[2]));
  detail::control::check_size(request, knobs.count());
  auto parameters = new_array(call.pairs.batch, {request.n, knobs.count()});
  const detail::control::Order order{request, betas, knobs, restarts, parameters.mutable_data()};
  std::string failure;
  const py::tuple fields =
      protocol_fields(request, [&] { failure = detail::control::solve_controlled(order); });
  return py::make_tuple(fields, parameters, failure);
}

py::tuple solve_menu(const py::tuple& ends, std::size_t n, py::handle hamiltonians, double beta,
                     int threads) {
  const Call call(ends, threads, beta);
  const detail::Array menu = borrow("hamiltonians", hamiltonians);
  std::vector<std::size_t> choices;
  without_gil(
      [&] { choices = detail::control::choose_from_menu(call.pairs, menu, n, call.options); });
  detail::Request request(call.pairs, static_cast<std::int64_t>(choices.size()), call.options);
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
