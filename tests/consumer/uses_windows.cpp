// Places windows for the least error, from every energy, the neighbours' alone, and dH/dlambda.
#include <cmath>
#include <cstddef>
#include <cstdio>
#include <finrelax/windows.hpp>
#include <limits>
#include <random>
#include <vector>

namespace {

/// A unit spring is dragged by 6, so the best windows are evenly apart.
bool is_even(const finrelax::Windows& windows) {
  const finrelax::Spacing best = windows.respace({3, finrelax::Objective::error});
  std::printf("middle window %.3f, error %.4f, overlap %.3f\n", best.lambdas[2],
              best.free_energy_error, best.overlaps[0]);
  return std::abs(best.lambdas[2] - 3) < 0.2 && best.shares.size() == 5 &&
         best.warning()[0] == '\0' &&
         windows.respace({finrelax::Overlap{0.55}}).lambdas.size() == 5 &&
         windows.choose(0).warning()[0] != '\0';
}

}  // namespace

int main() {
  const std::vector<double> centres = {0, 0.5, 1, 2, 4, 6};
  const std::vector<std::size_t> counts(centres.size(), 2000);
  std::mt19937 random(1);  // NOLINT(bugprone-random-generator-seed)
  std::normal_distribution<double> normal;
  std::vector<double> slopes;  // The centre, less the position.
  for (std::size_t j = 0; j < 2000 * centres.size(); ++j) slopes.push_back(normal(random));

  std::vector<double> energies;
  std::vector<double> nearest;
  for (std::size_t k = 0; k < centres.size(); ++k) {
    for (std::size_t j = 0; j < slopes.size(); ++j) {
      const std::size_t own = j / 2000;
      energies.push_back(std::pow(centres[own] - slopes[j] - centres[k], 2) / 2);
      const bool evaluated = k <= own + 1 && own <= k + 1;
      nearest.push_back(evaluated ? energies.back() : std::numeric_limits<double>::quiet_NaN());
    }
  }
  const bool right = is_even(finrelax::Windows(energies, counts, centres)) &&
                     is_even(finrelax::Windows(nearest, counts, centres)) &&
                     is_even(finrelax::Windows::from_derivatives(slopes, counts, centres));
  return right ? 0 : 1;
}
