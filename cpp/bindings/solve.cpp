#include <cstdint>

#include "arguments.hpp"
#include "engine.hpp"
#include "protocol_fields.hpp"
#include "topics.hpp"

namespace finrelax::bindings {
namespace {

using detail::Pairs;
using detail::Request;

void run(const Request& request) {
  detail::Workspace workspace;
  detail::run(request, workspace);
}

py::object work_of(Request& request) {
  detail::check_result_size(request.pairs, 0, 0);
  PerProblem<> work(request.pairs.batch);
  request.output.dissipated_work = work.data();
  without_gil([&] { run(request); });
  return work.value();
}

py::object solve(bool with_path, py::handle initial, py::handle final, std::int64_t n, double beta,
                 bool log, bool normalize, py::handle weights, bool free_first_quench,
                 bool nan_on_error, int threads, int route, int max_iterations) {
  Options options = options_for(log, normalize, threads, beta);
  options.free_first_quench = free_first_quench;
  options.on_error = nan_on_error ? OnError::nan : OnError::raise;
  if (max_iterations > 0) options.max_iterations = max_iterations;
  const Pairs pairs(borrow("initial", initial), borrow("final", final), borrow("weights", weights),
                    options);
  if (with_path)
    detail::check_result_size(pairs, static_cast<double>(n) + (free_first_quench ? 1 : 0), 1);
  Request request(pairs, n, options);
  request.route = static_cast<detail::Route>(route);
  if (!with_path) return work_of(request);
  return protocol_fields(request, [&] { run(request); });
}

py::object divergence(const char* p_name, py::handle p, const char* q_name, py::handle q, bool log,
                      bool normalize, py::handle weights) {
  const Options options = options_for(log, normalize);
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
