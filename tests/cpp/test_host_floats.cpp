// Every public entry gives the same bits in any floating-point state, and hands that state back.
#include <cfenv>
#include <cstring>
#include <exception>
#include <functional>
#include <limits>
#include <string>
#include <thread>
#include <vector>

#include "finrelax/control.hpp"
#include "finrelax/histogram.hpp"
#include "finrelax/levels.hpp"
#include "finrelax/timed.hpp"
#include "problems.hpp"

#if defined(__x86_64__) || defined(_M_X64)
#include <xmmintrin.h>
#endif

namespace host_floats {

using Numbers = std::vector<double>;
constexpr double kInfinity = std::numeric_limits<double>::infinity();

/// The modes that <cfenv> has no words for: traps, and flushing subnormal numbers to zero.
#if defined(__x86_64__) || defined(_M_X64)
unsigned long long modes() { return _mm_getcsr() & ~0x3fU; }
void be_hostile() {
  _mm_setcsr((_mm_getcsr() & ~0x0f80U) | 0x8040U);
#ifdef __GLIBC__
  feenableexcept(FE_INVALID | FE_OVERFLOW | FE_DIVBYZERO);  // In the x87 unit too.
#endif
}
#elif defined(__aarch64__)
unsigned long long modes() {
  unsigned long long bits = 0;
  asm volatile("mrs %0, fpcr" : "=r"(bits));
  return bits;
}
void be_hostile() { asm volatile("msr fpcr, %0" : : "r"(modes() | 0x1000f00U)); }
#else
unsigned long long modes() { return 0; }
void be_hostile() {}
#endif

/// A host that rounds up, traps and flushes, in a thread of its own with a new pool of workers.
void in_hostile_thread(const std::function<void()>& body) {
  std::exception_ptr failure;
  std::thread([&] {
    std::feclearexcept(FE_ALL_EXCEPT);
    std::fesetround(FE_UPWARD);
    be_hostile();
    try {
      body();
    } catch (...) {
      failure = std::current_exception();
    }
  }).join();
  if (failure) std::rethrow_exception(failure);
}

/// `call` must do no arithmetic of its own.
void check_entry(const std::string& name, const std::function<Numbers()>& call) {
  const auto require = [&](bool holds, const char* what) {
    if (!holds) check::fail(__FILE__, __LINE__, name + what);
  };
  std::feclearexcept(FE_ALL_EXCEPT);
  const Numbers expected = call();
  require(std::fetestexcept(FE_ALL_EXCEPT) == 0, " leaves flags raised");
  in_hostile_thread([&] {
    std::feraiseexcept(FE_INEXACT);
    const auto before = modes();
    const Numbers found = call();
    require(modes() == before && std::fegetround() == FE_UPWARD, " changes the modes");
    require(std::fetestexcept(FE_ALL_EXCEPT) == FE_INEXACT, " changes the flags");
    require(!found.empty() && found.size() == expected.size() &&
                std::memcmp(found.data(), expected.data(), found.size() * sizeof(double)) == 0,
            " gives other bits");
  });
}

#define CHECK_ENTRY(...) \
  host_floats::check_entry(#__VA_ARGS__, [&] { return Numbers{__VA_ARGS__}; })

TEST(solves_ignore_the_floating_point_state) {
  using namespace finrelax;
  Options logs;
  logs.log = true;
  logs.threads = 2;
  for (const std::size_t states : {2, 10, 300, 5000}) {
    Numbers p = jeffreys(1, states);
    const Numbers q = jeffreys(2, states);
    p[1] += p[0];
    p[0] = 1e-310;
    Numbers h = q;
    for (double& value : h) value *= -1e3 * static_cast<double>(states);
    h[0] = -kInfinity;
    CHECK_ENTRY(solve(p, q, 3).hamiltonians);
    CHECK_ENTRY(solve(h, q, 3, logs).distributions);
    CHECK_ENTRY(dissipation(p, q, 40), Solver(logs).dissipation(h, p, 2));
    CHECK_ENTRY(Solver().solve(q, p, 2).step_dissipation);
    CHECK_ENTRY(dissipation_curve(p, q, {0, 3}));
    CHECK_ENTRY(static_cast<double>(min_intermediaries(p, q, 0.1)));
    CHECK_ENTRY(dissipation_gradient(h, q, 3, logs).d_initial);
    CHECK_ENTRY(kl_divergence(q, p), fisher_rao_distance(p, q));
    CHECK_ENTRY(fisher_rao_geodesic(p, q, 0.3));
    CHECK_ENTRY(boltzmann(q, 1e4));
  }
  Numbers rows = jeffreys(3, 2, 30'000);
  for (std::size_t at = 0; at < rows.size(); at += 2) rows[at] = -720;
  CHECK_ENTRY(dissipation_batch(rows, {-730, 0}, 2, 4, logs));
  CHECK_ENTRY(lambertw(-1), lambertw(1e-310), lambertw(0, -1), wright_omega(-720));
}

TEST(schedules_and_windows_ignore_the_floating_point_state) {
  using namespace finrelax;
  const Protocol protocol = solve({0.9, 0.1}, {0.3, 0.7}, 3);
  const Schedule schedule(protocol);
  CHECK_ENTRY(Schedule(protocol).energy(1, 0, 1), Schedule(protocol.constants).coupling(2, 0, 1));
  CHECK_ENTRY(schedule.energy(1, kInfinity, 0), schedule.energy(2, -1e308, 1e308),
              schedule.coupling(3, 0, 1e308), schedule.energy(1, 0.1, 0.7));

  std::mt19937_64 random(1);  // NOLINT(bugprone-random-generator-seed)
  std::normal_distribution<double> normal;
  constexpr std::size_t kEach = 500;
  Numbers energies(9 * kEach);
  for (std::size_t j = 0; j < 3 * kEach; ++j) {
    const std::size_t window = j / kEach;
    const double x = static_cast<double>(window) + normal(random);
    for (std::size_t k = 0; k < 3; ++k)
      energies[3 * kEach * k + j] = static_cast<double>(k) * (static_cast<double>(k) / 2 - x);
  }
  const View first(&energies[3 * kEach], kEach);
  const View second(&energies[4 * kEach], kEach);
  CHECK_ENTRY(fit_schedule(first, second, 3).step_dissipation);
  const std::vector<std::size_t> counts(3, kEach);
  const Windows windows(energies, counts);
  CHECK_ENTRY(Windows(energies, counts).free_energy_errors());
  CHECK_ENTRY(windows.respace(4).work_error, windows.respace(Budget{0.5}).dissipated_work);
  CHECK_ENTRY(windows.choose(1).work_error, windows.choose(Budget{1.5}).dissipated_work);
  CHECK_ENTRY(windows.fit_schedule(2).step_dissipation);
  CHECK_ENTRY(windows.respace({Overlap{0.9}}).shares);
  CHECK_ENTRY(windows.choose({1, Objective::error}).overlaps);
  CHECK_ENTRY(windows.shares());
  CHECK_ENTRY(windows.log_weights(1));
  const View slopes(&energies[3 * kEach], 3 * kEach);
  CHECK_ENTRY(Windows::from_derivatives(slopes, counts).free_energies());
}

TEST(reductions_ignore_the_floating_point_state) {
  using namespace finrelax;
  Numbers p = jeffreys(1, 3000);
  const Numbers q = jeffreys(2, 3000);
  p[0] = 1e-310;
  const Levels levels = Levels(1e4).add({p}, q);
  CHECK_ENTRY(Levels(1e4).add({p}, q).pack());
  CHECK_ENTRY((levels + Levels::unpack(levels.pack())).log_weights({-0.3}));
  CHECK_ENTRY(levels.observables());
  CHECK_ENTRY(levels.log_degeneracies());
  const GapHistogram gaps = GapHistogram().add(p, q);
  CHECK_ENTRY(GapHistogram().add(p, q).pack());
  CHECK_ENTRY((gaps + GapHistogram::unpack(gaps.pack())).free_energy_difference());
  CHECK_ENTRY((gaps * gaps.power(3)).ends().final);
}

TEST(knobs_and_menus_ignore_the_floating_point_state) {
  using namespace finrelax;
  const Numbers p = {0.9, 0.1, 1e-310};
  const Numbers q = {0.2, 0.3, 0.5};
  const Numbers rows = {0, 1, 2.5, 0.1, 0.9, 800};
  CHECK_ENTRY(solve_controlled(p, q, 2, {rows, {{-1, 3}}}).parameters);
  CHECK_ENTRY(solve_menu(p, q, 2, rows).step_dissipation);
}

TEST(finite_holds_ignore_the_floating_point_state) {
  using namespace finrelax;
  const Numbers p = {0.9, 0.1, 0};
  const Numbers q = {0.2, 0.3, 0.5};
  const auto jumps = [] {
    TimedOptions options;
    options.rates = Rates::diffusion({{0, 0.3, 0.7}});
    return options;
  };
  CHECK_ENTRY(solve_timed(p, q, 2, 0.7).hamiltonians);
  CHECK_ENTRY(solve_timed(p, q, 2, 0.7, jumps()).hamiltonians);
  CHECK_ENTRY(evaluate_timed(p, q, q, {0.3}, jumps()).step_dissipation);
  CHECK_ENTRY(relaxation_times(q, 3, jumps()));
  CHECK_ENTRY(Rates::from_edges(2, {{0, 1, 0.1}, {0, 1, 0.7}}).rate());
}

TEST(a_refusal_restores_the_floating_point_state) {
  in_hostile_thread([] {
    const double nan = std::numeric_limits<double>::quiet_NaN();
    const auto before = modes();
    CHECK_THROWS(std::invalid_argument, finrelax::solve({nan, 1}, {0.5, 0.5}, 2), "NaN");
    CHECK_THROWS(std::invalid_argument, finrelax::Schedule(Numbers{1.5}, nan), "NaN");
    CHECK_THROWS(std::invalid_argument, finrelax::Schedule(Numbers{1.5}).energy(1, nan, 0), "NaN");
    CHECK_THROWS(std::invalid_argument, finrelax::fit_schedule({nan}, {0}, 1), "NaN");
    CHECK_THROWS(std::invalid_argument, finrelax::Rates(nan).rate(), "NaN");
    CHECK(modes() == before && std::fetestexcept(FE_ALL_EXCEPT) == 0);
  });
}

TEST(the_hosts_own_code_runs_in_the_hosts_state) {
  const Numbers rows = jeffreys(1, 2, 100'000);
  in_hostile_thread([&] {
    const auto before = modes();
    finrelax::Options options;
    options.threads = 2;
    options.interrupt = [&] {
      CHECK(modes() == before);
      return true;
    };
    CHECK_THROWS(finrelax::Interrupted,
                 finrelax::dissipation_batch(rows, {0.3, 0.7}, 2, 5000, options), "interrupted");
#if defined(_OPENMP) && defined(__linux__)
    // The pool that the call started serves the host's regions too.
    int others = 0;
#pragma omp parallel num_threads(2) reduction(+ : others)
    others += modes() == before ? 0 : 1;
    CHECK(others == 0);
#endif
  });
}

}  // namespace host_floats
