#include <limits>

#include "problems.hpp"

TEST(a_schedule_gives_its_protocols_hamiltonians) {
  constexpr std::size_t kStates = 7;
  const double infinity = std::numeric_limits<double>::infinity();
  finrelax::Options options;
  options.log = true;
  options.beta = 3;
  for (const int n : {0, 1, 9}) {
    const finrelax::Protocol protocol =
        finrelax::solve({0, -1, -infinity, -2, -50, -3, -infinity},
                        {-2, 0, -1, -1e250, 0, -40, -infinity}, n, options);
    const double* h = protocol.hamiltonians.data();
    for (const auto& schedule :
         {finrelax::Schedule(protocol), finrelax::Schedule(protocol.constants, 3)}) {
      for (int i = 0; i <= n + 1; ++i) {
        std::vector<double> energies(kStates);
        schedule.energy(i, h, h + (n + 1) * kStates, energies.data(), kStates);
        for (std::size_t x = 0; x < kStates; ++x)
          CHECK_CLOSE(energies[x], h[i * kStates + x], 1e-11);
        const double rise = schedule.energy(i, 1, 1.5 + 1e-6) - schedule.energy(i, 1, 1.5 - 1e-6);
        CHECK_CLOSE(schedule.coupling(i, 1, 1.5), rise / 2e-6, 1e-8);
      }
    }
  }
}

TEST(samples_in_exact_proportion_give_the_exact_work) {
  const double high = 5 + std::log(3.0);
  const double low = 5 - std::log(3.0);
  std::vector<double> from(30, high);
  std::vector<double> to(60, low);
  from.resize(40, low);
  to.resize(80, high);
  const finrelax::FittedSchedule fit = finrelax::fit_schedule(from, to, 3);
  CHECK_CLOSE(fit.free_energy_difference(), 5, 1e-13);
  CHECK_CLOSE(fit.dissipated_work, finrelax::dissipation({0.75, 0.25}, {0.25, 0.75}, 3), 1e-13);
}

TEST(bad_schedules_throw) {
  using std::invalid_argument;
  const finrelax::Schedule schedule(std::vector<double>{2.0});
  CHECK_THROWS(invalid_argument, schedule.energy(3, 0, 0), "i is 3");
  CHECK_THROWS(invalid_argument, schedule.coupling(1, std::nan(""), 0), "h_initial is NaN");
  CHECK_THROWS(invalid_argument, finrelax::Schedule(finrelax::Protocol()), "did not converge");
  CHECK_THROWS(invalid_argument, finrelax::fit_schedule({50, 60}, {-50, -60}, 1), "overlap");
}
