#include <algorithm>
#include <cmath>
#include <random>
#include <string>
#include <vector>

#include "finrelax/windows.hpp"
#include "problems.hpp"

namespace {

/// Windows of a two-state system whose upper state has the odds 1 : 3^k. The samples are in exact
/// proportion, so every estimate is exact.
struct TwoLevelWindows {
  std::vector<std::size_t> counts = {200, 400, 0, 280};
  std::vector<double> energies;

  TwoLevelWindows() {
    std::vector<double> upper;
    std::mt19937 random(1);  // NOLINT(bugprone-random-generator-seed)
    for (std::size_t k = 0; k < counts.size(); ++k) {
      std::vector<double> own(counts[k]);
      std::fill_n(own.begin(),
                  std::lround(static_cast<double>(counts[k]) * chance(static_cast<double>(k))),
                  1.0);
      std::shuffle(own.begin(), own.end(), random);
      upper.insert(upper.end(), own.begin(), own.end());
    }
    for (std::size_t k = 0; k < counts.size(); ++k) {
      for (const double x : upper) energies.push_back(x * static_cast<double>(k) * std::log(3.0));
    }
  }

  static double chance(double position) { return 1 / (1 + std::pow(3.0, position)); }
  static double work(const std::vector<double>& positions) {
    double sum = 0;
    for (std::size_t i = 0; i + 1 < positions.size(); ++i) {
      const double p = chance(positions[i]);
      const double q = chance(positions[i + 1]);
      sum += p * std::log(p / q) + (1 - p) * std::log((1 - p) / (1 - q));
    }
    return sum;
  }
};

}  // namespace

TEST(windows_in_exact_proportion_give_exact_answers) {
  const TwoLevelWindows model;
  const finrelax::Windows windows(model.energies, model.counts);
  for (std::size_t k = 0; k < windows.size(); ++k) {
    const double lower = 1 - TwoLevelWindows::chance(static_cast<double>(k));
    CHECK_CLOSE(windows.free_energies()[k], std::log(2 * lower), 1e-13);
  }
  CHECK_CLOSE(windows.as_run().dissipated_work, TwoLevelWindows::work({0, 1, 2, 3}), 1e-13);
  CHECK(windows.in_equilibrium() && std::string(windows.warning()).empty());
  CHECK((windows.choose(1).windows == std::vector<std::size_t>{0, 1, 3}));

  const finrelax::Spacing spacing = windows.respace(1);
  CHECK_CLOSE(spacing.dissipated_work, TwoLevelWindows::work(spacing.positions), 1e-13);
  CHECK_CLOSE(spacing.lambdas[1], spacing.positions[1] / 3, 1e-15);
  for (int step = 1; step < 300; ++step)
    CHECK(spacing.dissipated_work < TwoLevelWindows::work({0, step / 100.0, 3}) * (1 + 1e-4));
  CHECK(windows.respace(finrelax::Budget{spacing.dissipated_work}).positions == spacing.positions);
  CHECK_CLOSE(windows.fit_schedule(3).dissipated_work,
              finrelax::dissipation({0.5, 0.5}, {1.0 / 28, 27.0 / 28}, 3), 1e-12);
}

TEST(windows_in_exact_proportion_give_exact_overlaps_and_weights) {
  const TwoLevelWindows model;
  const finrelax::Windows windows(model.energies, model.counts);
  const auto overlap = [](double a, double b) {
    const double p = TwoLevelWindows::chance(a);
    const double q = TwoLevelWindows::chance(b);
    return 2 * p * q / (p + q) + 2 * (1 - p) * (1 - q) / (2 - p - q);
  };
  CHECK_CLOSE(windows.overlaps()[2], overlap(2, 3), 1e-13);
  const finrelax::Spacing spacing = windows.respace({1, finrelax::Objective::error});
  const double middle = spacing.positions[1];
  CHECK_CLOSE(spacing.overlaps[1], overlap(middle, 3), 1e-13);
  const auto cost = [&](double at) { return 1 / overlap(0, at) + 1 / overlap(at, 3) - 2; };
  for (int step = 1; step < 300; ++step) CHECK(cost(middle) < cost(step / 100.0) * (1 + 1e-3));
  CHECK(windows.respace({finrelax::Overlap{0.8}}).positions == spacing.positions);
  CHECK(std::string(spacing.warning()).empty() && windows.shares().size() == 4);

  double upper = 0;
  const std::vector<double> logs = windows.log_weights(2);
  for (std::size_t j = 0; j < logs.size(); ++j)
    upper += model.energies[logs.size() + j] > 0 ? std::exp(logs[j]) : 0;
  CHECK_CLOSE(upper, TwoLevelWindows::chance(2), 1e-13);
}

TEST(windows_take_neighbours_or_derivatives) {
  using finrelax::Windows;
  using std::invalid_argument;
  const TwoLevelWindows model;
  std::vector<double> energies;  // Of windows 0 to 2, for the samples of 0 and 1.
  for (std::size_t k = 0; k < 3; ++k) {
    for (std::size_t j = 0; j < 600; ++j)
      energies.push_back(k == 2 && j < 200 ? std::nan("") : model.energies[880 * k + j]);
  }
  const Windows nearest(energies, {200, 400, 0});
  CHECK(nearest.source() == Windows::Source::neighbours);
  CHECK_CLOSE(nearest.free_energies()[2], std::log(1.8), 1e-13);
  CHECK_THROWS(invalid_argument, nearest.log_weights(), "only the neighbouring windows");

  const Windows sloped = Windows::from_derivatives({1, 3, 2, 4, 6}, {2, 3}, {0, 0.5});
  CHECK_CLOSE(sloped.free_energies()[1], 1.5, 1e-15);
  CHECK_THROWS(invalid_argument, sloped.in_equilibrium(), "only dH/dlambda");
  CHECK_THROWS(invalid_argument, Windows::from_derivatives({1, 3, 2}, {2, 3}), "has 3 numbers");
}

TEST(windows_at_the_wrong_temperature_are_not_in_equilibrium) {
  const TwoLevelWindows model;
  const finrelax::Windows windows(model.energies, model.counts, {}, 4);
  CHECK(!windows.in_equilibrium());
  CHECK(std::string(windows.warning()).find("units") != std::string::npos);

  std::vector<double> gaps(400, 1.0);
  std::fill_n(gaps.begin(), 200, -1.0);
  const finrelax::FittedSchedule twice = finrelax::fit_schedule(gaps, gaps, 1);
  CHECK(!twice.in_equilibrium);
  CHECK(std::string(twice.warning()).find("sign") != std::string::npos);
}

TEST(bad_windows_throw) {
  using finrelax::Windows;
  using std::invalid_argument;
  const TwoLevelWindows model;
  CHECK_THROWS(invalid_argument, Windows(model.energies, {200, 400}), "counts gives 2 windows");
  CHECK_THROWS(invalid_argument, Windows(model.energies, model.counts, {0, 1, 2}), "lambdas has 3");
  CHECK_THROWS(invalid_argument, Windows({0, std::nan(""), 0, 0}, {1, 1}), "energies[0, 1] is NaN");
  CHECK_THROWS(invalid_argument, Windows({0, 90, 90, 0}, {1, 1}), "between windows 0 and 1");
  CHECK_THROWS(invalid_argument, Windows(model.energies, model.counts).choose(3), "only 2 inner");
}
