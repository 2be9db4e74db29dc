// What a Windows holds.
#pragma once

#include <array>
#include <cstddef>
#include <memory>
#include <mutex>
#include <string>
#include <vector>

#include "finrelax/windows.hpp"
#include "simulation/leg.hpp"
#include "simulation/spacing.hpp"

namespace finrelax {

class Windows::Impl {
 public:
  /// The readings are energies, or else `derivatives`. The caller holds a FloatGuard.
  Impl(const detail::Readings& readings, bool derivatives, View lambdas, const detail::Team& team);

  detail::Couplings couplings;
  double beta;
  std::size_t samples;
  detail::Leg leg;
  std::vector<double> free_energies;
  std::vector<double> free_energy_errors;
  Spacing as_run;
  std::string warning;

  /// All that is predicted for windows at these positions.
  [[nodiscard]] Spacing spacing_at(const std::vector<double>& positions,
                                   const detail::Team& team) const;
  /// Made when it is first needed.
  [[nodiscard]] std::shared_ptr<const detail::PathMesh> mesh(Objective objective,
                                                             const detail::Team& team) const;
  /// The sizes of the steps between any two windows that were run. They are kept too.
  [[nodiscard]] std::vector<double> run_sizes(Objective objective, const detail::Team& team) const;
  /// \throws std::invalid_argument, which names `need`, unless the samples have every energy.
  [[nodiscard]] const detail::Mbar& weights(const std::string& need) const;

 private:
  [[nodiscard]] Spacing spacing_of(const std::vector<double>& positions,
                                   const detail::Forecast& forecast) const;

  // Each is by objective.
  mutable std::array<std::shared_ptr<const detail::PathMesh>, 2> meshes_;
  mutable std::array<std::shared_ptr<const std::vector<double>>, 2> run_sizes_;
  mutable std::mutex mutex_;
};

}  // namespace finrelax
