// Reads the Hamiltonians that a caller passes.
#pragma once

#include <stdexcept>
#include <string>

#include "timed/course.hpp"

namespace finrelax::detail::timed {

/// Checks a row of energies, and writes them in kT above their least. name(x) names entry x, and
/// name(-1) the row.
template <class Name>
void read_energies(const Row& row, double beta, Eigen::Ref<VectorXd> energies, Name name) {
  row.copy(0, static_cast<std::size_t>(energies.size()), energies.data(), 1);
  for (Index x = 0; x < energies.size(); ++x) {
    if (energies[x] > -kInfinity) continue;
    throw std::invalid_argument(name(x) + " is " + format_number(energies[x]) +
                                "; an energy must be a number, or inf for a forbidden state");
  }
  const double least = energies.size() > 0 ? energies.minCoeff() : kInfinity;
  if (least == kInfinity)
    throw std::invalid_argument(name(-1) + " has no finite energy; allow at least one state");
  energies = beta * (energies.array() - least);
}

/// The same for all of a problem's rows, which become the energies of its cells.
inline void read_stages(const Batched& table, const Task& task, const control::Ends& ends,
                        Eigen::Ref<MatrixXd> stages) {
  for (Index i = 0; i < stages.cols(); ++i) {
    const auto row = static_cast<std::size_t>(i);
    const auto name = [&](Index x) {
      return x < 0 ? table.label(task.problem, {row})
                   : table.label(task.problem, {row, static_cast<std::size_t>(x)});
    };
    read_energies(table.row(task.problem, row), task.beta, stages.col(i), name);
    stages.col(i).array() -= ends.log_weights.head(stages.rows());
    if (stages.col(i).minCoeff() < kInfinity) continue;
    throw std::invalid_argument(name(-1) + " allows only cells of size 0; allow another");
  }
}

}  // namespace finrelax::detail::timed
