// From levels and parameters to the ends of ordinary problems.
#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <string>

#include "levels/table.hpp"

namespace finrelax::detail::few {
namespace {

/// A parameter such as 1 / temperature may pass max_beta by its rounding, even that of a float.
constexpr double kBetaSlack = 1 + 1e-6;

}  // namespace

Batch check_parameters(const LevelTable& table, const Array& parameters) {
  if (table.rows.empty()) throw std::invalid_argument("the levels are empty; add some states");
  Batch batch;
  if (parameters.rank == 0 || parameters.states() != table.key_size || !batch.include(parameters)) {
    throw std::invalid_argument(describe_shape(parameters) + ", but the levels have " +
                                std::to_string(table.key_size) +
                                " observables; its last axis must hold a parameter for each");
  }
  check_memory(batch.size() * static_cast<double>(table.size() * sizeof(double)),
               "a log-weight for each level and row of parameters", "pass fewer rows at a time");
  const auto count = static_cast<std::size_t>(batch.size());
  for (std::size_t problem = 0; problem < count; ++problem) {
    const Row row = batch.row(parameters, problem);
    const auto refuse = [&](std::size_t k, const std::string& rule) {
      throw std::invalid_argument(batch.label(parameters, problem, static_cast<std::ptrdiff_t>(k)) +
                                  " is " + format_number(row[k]) + rule);
    };
    for (std::size_t k = 0; k < table.key_size; ++k) {
      if (!std::isfinite(row[k])) refuse(k, "; parameters must be finite");
    }
    if (table.max_beta && std::abs(row[0]) > kBetaSlack * *table.max_beta) {
      refuse(0, ", but these levels hold only for sizes up to their max_beta of " +
                    format_number(*table.max_beta) +
                    "; add the states to levels with a larger one");
    }
  }
  return batch;
}

void write_log_weights(const LevelTable& table, const Array& parameters, const Batch& batch,
                       double* out, Watch& watch) {
  const std::vector<double> observables = table.observables();
  const std::vector<double> logs = table.log_degeneracies();
  const std::size_t levels = logs.size();
  const auto count = static_cast<std::size_t>(batch.size());
  for (std::size_t problem = 0; problem < count; ++problem, out += levels) {
    watch.poll();
    const Row row = batch.row(parameters, problem);
    std::fill_n(out, levels, 0.0);
    for (std::size_t k = 0; k < table.key_size; ++k) {
      const double parameter = row[k];
      const double* values = observables.data() + k * levels;
      for (std::size_t level = 0; level < levels; ++level) out[level] += parameter * values[level];
    }
    for (std::size_t level = 0; level < levels; ++level) out[level] = logs[level] - out[level];
  }
}

}  // namespace finrelax::detail::few
