#include <cstdint>
#include <stdexcept>

#include "arguments.hpp"
#include "engine.hpp"

namespace finrelax::bindings {
namespace {

using detail::Pairs;
using detail::Request;

void run(const Request& request) {
  without_gil([&] {
    detail::Workspace workspace;
    detail::run(request, workspace);
  });
}

py::object work_of(Request& request) {
  detail::check_result_size(request.pairs, 0, 0);
  PerProblem<> work(request.pairs.batch);
  request.output.dissipated_work = work.data();
  run(request);
  return work.value();
}

/// The first fields of the Python Protocol, in its order.
py::object protocol_of(Request& request) {
  const detail::Batch& batch = request.pairs.batch;
  auto path = new_array(batch, {request.n + 2, request.pairs.states});
  auto steps = new_array(batch, {request.n + 1});
  auto constants = new_array(batch, {request.n});
  PerProblem<> dissipated(batch);
  PerProblem<> available(batch);
  PerProblem<> residual(batch);
  PerProblem<int> iterations(batch);
  PerProblem<bool> converged(batch);
  request.output = {dissipated.data(),        available.data(),    steps.mutable_data(),
                    constants.mutable_data(), path.mutable_data(), residual.data(),
                    iterations.data(),        converged.data()};
  run(request);
  return py::make_tuple(path, steps, constants, dissipated.value(), available.value(),
                        converged.value(), iterations.value(), residual.value());
}

py::object solve(bool with_path, py::handle initial, py::handle final, std::int64_t n, double beta,
                 bool log, bool normalize, py::handle weights, bool free_first_quench,
                 bool nan_on_error, int threads, int route, int max_iterations) {
  Options options = interruptible();
  options.beta = beta;
  options.log = log;
  options.normalize = normalize;
  options.free_first_quench = free_first_quench;
  options.on_error = nan_on_error ? OnError::nan : OnError::raise;
  options.threads = threads;
  if (max_iterations > 0) options.max_iterations = max_iterations;
  const Pairs pairs(borrow("initial", initial), borrow("final", final), borrow("weights", weights),
                    options);
  if (with_path)
    detail::check_result_size(pairs, static_cast<double>(n) + (free_first_quench ? 1 : 0), 1);
  Request request(pairs, n, options);
  request.route = static_cast<detail::Route>(route);
  return with_path ? protocol_of(request) : work_of(request);
}

py::object divergence(const char* p_name, py::handle p, const char* q_name, py::handle q, bool log,
                      bool normalize, py::handle weights) {
  Options options = interruptible();
  options.log = log;
  options.normalize = normalize;
  const Pairs pairs(borrow(p_name, p), borrow(q_name, q), borrow("weights", weights), options);
  Request request(pairs, 0, options);
  request.allow_infinite = true;
  return work_of(request);
}

}  // namespace

void bind_solve(py::module_& module) {
  module.def("solve", &solve);
  module.def("divergence", &divergence);
}

}  // namespace finrelax::bindings
