// A `Protocol` of the C++ API as the output of a request.
#pragma once

#include <algorithm>

#include "finrelax/solve.hpp"
#include "kernels/dispatch.hpp"
#include "solver/engine.hpp"

namespace finrelax::detail {

/// Sizes `protocol` for the request's one problem, and points `request.output` at it.
/// \throws TooLargeError
inline void point_at(Protocol& protocol, Request& request) {
  const std::size_t size = (request.n + 2) * request.pairs.states;
  if (size > protocol.log_distributions.capacity())
    check_result_size(request.pairs, static_cast<double>(request.n), 3);

  protocol.n = static_cast<int>(request.n);
  protocol.states = request.pairs.states;
  protocol.beta = request.options.beta;
  protocol.distributions.resize(size);
  protocol.log_distributions.resize(size);
  protocol.hamiltonians.resize(size);
  protocol.step_dissipation.resize(request.n + 1);
  protocol.constants.resize(request.n);
  request.output = {&protocol.dissipated_work,
                    &protocol.available_work,
                    protocol.step_dissipation.data(),
                    protocol.constants.data(),
                    protocol.log_distributions.data(),
                    &protocol.residual,
                    &protocol.iterations,
                    &protocol.converged,
                    &protocol.free_energy_difference};
}

/// Fills the members that follow from what the request wrote.
inline void complete(Protocol& protocol) {
  protocol.extracted_work = protocol.available_work - protocol.dissipated_work;
  protocol.total_work = protocol.free_energy_difference + protocol.dissipated_work;
  const std::vector<double>& logs = protocol.log_distributions;
  active_kernels().map(kernels::Function::exp, logs.data(), protocol.distributions.data(),
                       logs.size());
  std::transform(logs.begin(), logs.end(), protocol.hamiltonians.begin(),
                 [beta = protocol.beta](double log) { return -log / beta; });
}

}  // namespace finrelax::detail
