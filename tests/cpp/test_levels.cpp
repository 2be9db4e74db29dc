#include <finrelax/histogram.hpp>
#include <finrelax/levels.hpp>
#include <finrelax/solve.hpp>
#include <limits>
#include <random>

#include "check.hpp"
#include "levels/cell.hpp"
#include "levels/pack.hpp"

namespace levels_tests {

std::vector<double> noise(std::size_t count, double width, unsigned seed) {
  std::mt19937_64 engine(seed);
  std::vector<double> values(count);
  for (double& value : values) value = width * (static_cast<double>(engine() >> 11U) * 0x1p-52 - 1);
  return values;
}

finrelax::Options in_logs() {
  finrelax::Options options;
  options.log = true;
  return options;
}

double work(finrelax::View initial, finrelax::View final) {
  return finrelax::dissipation(initial, final, 3, in_logs());
}

}  // namespace levels_tests

TEST(a_cell_of_levels_keeps_sixteen_moments) {
  using namespace finrelax::detail::few;
  for (const double depth : {0.0, 30.0, 300.0}) {
    for (const std::size_t count : {9, 100, 5000}) {
      const std::vector<double> x = levels_tests::noise(count, 1, 1);
      const std::vector<double> logs = levels_tests::noise(count, depth, 2);
      Reducer reducer;
      Cell cell;
      std::vector<long double> moments(16);
      for (std::size_t i = 0; i < count; ++i) {
        reducer.add(cell, {x[i], std::exp(logs[i])});
        for (int k = 0; k < 16; ++k) moments[k] += std::exp(logs[i]) * std::pow(x[i], k);
      }
      reducer.reduce(cell);
      CHECK(cell.size() <= 8);
      for (int k = 0; k < 16; ++k) {
        double moment = 0;
        for (const Point point : cell) moment += point.mass * std::pow(point.x, k);
        CHECK_CLOSE(static_cast<double>((moment - moments[k]) / moments[0]), 0, 2e-14);
      }
    }
  }
}

TEST(levels_from_packed_shares_give_the_whole_work) {
  constexpr std::size_t kStates = 30000;
  const std::vector<double> energy = levels_tests::noise(kStates, 9, 3);
  const std::vector<double> logs = levels_tests::noise(kStates, 5, 4);
  std::vector<float> count(kStates);
  std::vector<double> initial(kStates);
  std::vector<double> final(kStates);
  for (std::size_t x = 0; x < kStates; ++x) {
    count[x] = static_cast<float>(x % 5);
    initial[x] = logs[x] + 0.4 * energy[x];
    final[x] = logs[x] - 1.5 * energy[x] - 0.25 * count[x];
  }
  finrelax::Levels all(1.5);
  for (std::size_t rank = 0; rank < 3; ++rank) {
    const auto share = [&](const auto& values) {
      return finrelax::View(values.data() + rank, kStates / 3, 3);
    };
    all += finrelax::Levels::unpack(
        finrelax::Levels(1.5).add({share(energy), share(count)}, share(logs)).pack());
  }
  const std::vector<double> ends = all.log_weights({-0.4, 0, 1.5, 0.25});
  CHECK(all.size() < 1000 && ends.size() == 2 * all.size());
  CHECK(all.observables().size() == ends.size() && all.log_degeneracies().size() == all.size());
  const double few = levels_tests::work({ends.data(), all.size()}, {&ends[all.size()], all.size()});
  CHECK_CLOSE(few / levels_tests::work(initial, final), 1, 1e-11);
}

TEST(histograms_of_levels_add_and_multiply) {
  const std::vector<double> a = levels_tests::noise(150, 4, 5);
  const std::vector<double> b = levels_tests::noise(150, 4, 6);
  std::vector<double> initial = a;
  std::vector<double> final = b;
  for (std::size_t x = 0; x < a.size() * a.size(); ++x) {
    initial.push_back(a[x / a.size()] + a[x % a.size()]);
    final.push_back(b[x / a.size()] + b[x % a.size()]);
  }
  const auto part = finrelax::GapHistogram().add(a, b, levels_tests::in_logs());
  for (const auto& pairs : {part * part, part.power(2)}) {
    const auto ends = finrelax::GapHistogram::unpack((part + pairs).pack()).ends();
    CHECK_CLOSE(levels_tests::work(ends.initial, ends.final) / levels_tests::work(initial, final),
                1, 1e-11);
  }
  CHECK_CLOSE(part.power(1e23).free_energy_difference() / part.free_energy_difference(), 1e23,
              1e10);
}

TEST(levels_that_refuse_or_are_interrupted_stay_as_they_were) {
  using std::invalid_argument;
  const double nan = std::numeric_limits<double>::quiet_NaN();
  auto levels = finrelax::Levels(1).add({{0.5, 2.0}});
  auto histogram = finrelax::GapHistogram().add({1.0, 2.0}, {2.0, 1.0});
  const auto before = std::pair(levels.pack(), histogram.pack());
  CHECK_THROWS(invalid_argument, levels.add({{1.0, nan}}), "observables[0, 1] is NaN");
  CHECK_THROWS(invalid_argument, levels.add({{1.0, 2.0}}, {0.0}), "log_degeneracies has shape");
  CHECK_THROWS(invalid_argument, levels.add({}), "0 observables");
  CHECK_THROWS(invalid_argument, levels.merge(finrelax::Levels()), "no max_beta");
  CHECK_THROWS(invalid_argument, levels.log_weights({1.5}), "max_beta of 1");
  CHECK_THROWS(invalid_argument, histogram.add({1.0}, {1.0, 2.0}), "same length");
  CHECK_THROWS(finrelax::MissingOption, histogram.add({-1.0}, {1.0}), "log");
  CHECK_THROWS(invalid_argument, histogram.power(0.5), "count is 0.5");

  finrelax::Options stopped;
  stopped.interrupt = [] { return true; };
  const finrelax::View endless(&before.first.front(), std::size_t{1} << 36U, 0);
  CHECK_THROWS(finrelax::Interrupted, levels.add({endless}, {}, stopped), "interrupted");
  CHECK_THROWS(finrelax::Interrupted, histogram.add(endless, endless, stopped), "interrupted");
  CHECK(before == std::pair(levels.pack(), histogram.pack()));
}

TEST(damaged_packs_of_levels_are_refused) {
  using finrelax::GapHistogram;
  using finrelax::Levels;
  using std::invalid_argument;
  const auto damage = [](const std::vector<double>& pack, auto unpack) {
    for (std::size_t i = 0; i < pack.size(); ++i) {
      std::vector<double> changed = pack;
      changed[i] = std::nextafter(pack[i], 1e9);
      CHECK_THROWS(invalid_argument, unpack(changed), "damaged");
      CHECK_THROWS(invalid_argument, unpack({pack.data(), i}), "damaged");
    }
  };
  damage(Levels(1).add({{0.5, 2.0}}).pack(), Levels::unpack);
  damage(GapHistogram().add({1.0, 2.0}, {2.0, 1.0}).pack(), GapHistogram::unpack);
  CHECK_THROWS(invalid_argument, Levels::unpack(GapHistogram().pack()), "not that of a Levels");

  // These have right checksums.
  using finrelax::detail::few::kHistogramPack;
  auto format = finrelax::detail::few::kLevelsPack;
  CHECK_THROWS(invalid_argument, Levels::unpack(format.seal({0, 2, 1})), "missing");
  CHECK_THROWS(invalid_argument, GapHistogram::unpack(kHistogramPack.seal({0, 0, 0, 0, 0, -1})),
               "out of range");
  ++format.version;
  CHECK_THROWS(invalid_argument, Levels::unpack(format.seal({0, 0})), "upgrade finrelax");
}
