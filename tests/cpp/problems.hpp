// Seeded problems, and a check of the optimality conditions that shares no code with the solver.
#pragma once

#include <cmath>
#include <cstddef>
#include <random>
#include <vector>

#include "check.hpp"
#include "finrelax/finrelax.hpp"

/// Rows drawn from Dirichlet(1/2, ..., 1/2), one after another.
inline std::vector<double> jeffreys(unsigned seed, std::size_t states, std::size_t rows = 1) {
  std::mt19937_64 random(seed);
  std::normal_distribution<double> normal;
  std::vector<double> values(states * rows);
  for (std::size_t first = 0; first < values.size(); first += states) {
    double sum = 0;
    for (std::size_t x = first; x < first + states; ++x)
      sum += values[x] = std::pow(normal(random), 2);
    for (std::size_t x = first; x < first + states; ++x) values[x] /= sum;
  }
  return values;
}

inline void check_optimal(const finrelax::Protocol& protocol) {
  CHECK(protocol.converged);
  const std::size_t states = protocol.states;
  const std::vector<double>& y = protocol.log_distributions;
  double work = 0;
  for (std::size_t i = 1; i <= protocol.step_dissipation.size(); ++i) {
    double sum = 0;
    for (std::size_t at = i * states; at < (i + 1) * states; ++at) {
      sum += protocol.distributions[at];
      work += std::exp(y[at - states]) * (y[at - states] - y[at]);
      if (i > protocol.constants.size()) continue;
      const double u = std::exp(y[at - states] - y[at]);
      CHECK_CLOSE(std::log(protocol.constants[i - 1]) + y[at] - y[at + states], u, 1e-11 * (1 + u));
    }
    CHECK_CLOSE(sum, 1, 1e-12);
  }
  CHECK_CLOSE(protocol.dissipated_work * protocol.beta, work, 1e-11);
}
