// finrelax/control.hpp
#include <cmath>
#include <limits>
#include <vector>

#include "finrelax/control.hpp"
#include "problems.hpp"

namespace control_tests {
namespace {

using finrelax::ControlledProtocol;
using finrelax::solve_controlled;
using finrelax::solve_menu;
using std::invalid_argument;

constexpr double kInf = std::numeric_limits<double>::infinity();
constexpr double kNotANumber = std::numeric_limits<double>::quiet_NaN();

/// A unit trap at 0, one of some stiffness at 5, and the controls x, x^2, ...
struct Trap {
  Trap(std::size_t states, double stiffness, std::size_t count) : powers(count * states) {
    options.log = true;
    for (std::size_t i = 0; i < states; ++i) {
      const double x = -10 + 25.0 * static_cast<double>(i) / static_cast<double>(states - 1);
      initial.push_back(-x * x / 2);
      final.push_back(-stiffness * (x - 5) * (x - 5) / 2);
      for (std::size_t k = 0; k < count; ++k) powers[k * states + i] = std::pow(x, k + 1);
    }
  }

  std::vector<double> initial, final, powers;
  finrelax::Options options;
};

}  // namespace

TEST(control_of_a_trap_s_position_takes_equal_steps) {
  Trap trap(251, 1, 1);
  trap.options.beta = 2;
  const ControlledProtocol found =
      solve_controlled(trap.initial, trap.final, 4, {trap.powers}, trap.options);
  CHECK(found.converged && found.optimum == finrelax::Optimum::local);
  CHECK(found.n == 4 && found.controls == 1 && found.parameters.size() == 4);
  for (std::size_t i = 0; i < 4; ++i)
    CHECK_CLOSE(found.parameters[i], static_cast<double>(4 - i) / 2, 1e-10);
  CHECK_CLOSE(found.dissipated_work, 25.0 / (2 * 5) / 2, 1e-12);
  CHECK_CLOSE(found.extracted_work, 25.0 / 2 / 2 - found.dissipated_work, 1e-12);
  CHECK_CLOSE(found.unrestricted_work,
              finrelax::dissipation(trap.initial, trap.final, 4, trap.options), 1e-12);
  CHECK(found.price == found.dissipated_work - found.unrestricted_work);
  CHECK_CLOSE(found.hamiltonians[251 + 100], -std::log(found.distributions[251 + 100]) / 2, 1e-12);

  trap.options.free_first_quench = true;
  CHECK(solve_controlled(trap.initial, trap.final, 3, {trap.powers}, trap.options).parameters ==
        found.parameters);
}

TEST(control_of_every_state_gives_the_free_optimum_and_bounds_cost_work) {
  for (const std::size_t states : {3, 9}) {
    const std::vector<double> p = jeffreys(1, states);
    const std::vector<double> q = jeffreys(2, states);
    std::vector<float> identity(states * states);
    for (std::size_t x = 0; x < states; ++x) identity[x * states + x] = 1;
    const double free = finrelax::dissipation(p, q, 3);
    CHECK_CLOSE(solve_controlled(p, q, 3, {identity}).dissipated_work, free, 1e-12);
    const ControlledProtocol bounded = solve_controlled(p, q, 3, {identity, {{-0.1, 0.1}}});
    CHECK(bounded.price > 1e-3);
    for (const double theta : bounded.parameters) CHECK(std::abs(theta) <= 0.1);
    const std::vector<finrelax::Limits> each(states, {-0.1, 0.1});
    CHECK(solve_controlled(p, q, 3, {identity, each}).parameters == bounded.parameters);
  }
}

TEST(control_by_many_powers_from_a_start) {
  const Trap trap(401, 4, 6);
  const std::vector<double> start(std::size_t{4} * 6);
  const ControlledProtocol found =
      solve_controlled(trap.initial, trap.final, 4, {trap.powers}, trap.options, {start, 2});
  CHECK_CLOSE(found.dissipated_work, 1.216426, 1e-5);
  CHECK_CLOSE(found.free_energy_difference, std::log(2.0), 1e-12);
}

TEST(control_of_many_states_agrees_with_few) {
  const auto work = [](std::size_t states) {
    const Trap trap(states, 4, 2);
    return solve_controlled(trap.initial, trap.final, 4, {trap.powers}, trap.options)
        .dissipated_work;
  };
  CHECK_CLOSE(work(5001), work(501), 1e-5);
}

TEST(control_refuses_what_python_refuses) {
  const std::vector<double> p = {0.7, 0.2, 0.1};
  const std::vector<double> q = {0.1, 0.3, 0.6};
  const std::vector<double> two = {0, 1, 2, 0, 1, 4};
  const auto bounded = [&](std::vector<finrelax::Limits> bounds) {
    return solve_controlled(p, q, 2, {two, std::move(bounds)});
  };
  CHECK_THROWS(invalid_argument, bounded({{0, 1}, {2, 1}}), "bounds[1] is (2.0, 1.0)");
  CHECK_THROWS(invalid_argument, bounded({{kInf, kInf}}), "no finite parameter");
  CHECK_THROWS(invalid_argument, bounded({{}, {0, kNotANumber}}), "bounds[1, 1] is NaN");
  CHECK_THROWS(invalid_argument, bounded({{}, {}, {}}), "bounds has shape (3, 2)");

  const auto by = [&](const std::vector<double>& values) {
    return solve_controlled(p, q, 2, {values});
  };
  CHECK_THROWS(invalid_argument, by({0, 1}), "do not make rows of 3");
  CHECK_THROWS(invalid_argument, by({0, kInf, 1}), "controls[0, 1] is inf");
  CHECK(by({}).dissipated_work == by({}).available_work);

  const auto from = [&](const std::vector<double>& start) {
    return solve_controlled(p, q, 2, {two}, {}, {start, {}});
  };
  CHECK_THROWS(invalid_argument, from({0, 0}), "start has shape (1, 2)");
  CHECK_THROWS(invalid_argument, from({0, 0, 0}), "start has shape (3,)");
  CHECK_THROWS(invalid_argument, from({0, 0, kNotANumber, 0}), "start[1, 0] is NaN");

  CHECK_THROWS(invalid_argument, solve_controlled(p, q, -1, {two}), "n is -1");
  CHECK_THROWS(finrelax::MissingOption, solve_controlled({1, 1, 1}, q, 2, {two}), "normalize");
  CHECK_THROWS(finrelax::ConvergenceError, bounded({{1e308, kInf}}), "no minimum was found in");

  CHECK_THROWS(invalid_argument, solve_menu(p, q, -1, two), "n is -1");
  CHECK_THROWS(invalid_argument, solve_menu(p, q, 2, {0, 1}), "do not make rows of 3");
  CHECK_THROWS(invalid_argument, solve_menu(p, q, 2, {0, -kInf, 1}), "hamiltonians[0, 1] is -inf");
  CHECK_THROWS(invalid_argument, solve_menu(p, q, 2, {kInf, kInf, kInf}), "forbid every state");
  CHECK_THROWS(invalid_argument, solve_menu(p, {0, 0, 1}, 2, two), "no finite path");
}

TEST(control_gives_nan_if_asked_to) {
  finrelax::Options options;
  options.on_error = finrelax::OnError::nan;
  const std::vector<double> knob = {0, 1};
  const auto is_nan = [](const finrelax::RestrictedProtocol& protocol) {
    return !protocol.converged && std::isnan(protocol.dissipated_work) &&
           std::isnan(protocol.price) && std::isnan(protocol.distributions[0]);
  };
  const ControlledProtocol bad = solve_controlled({1, 1}, {0.3, 0.7}, 2, {knob}, options);
  CHECK(is_nan(bad) && std::isnan(bad.parameters[1]));
  CHECK(is_nan(solve_controlled({0.5, 0.5}, {0.3, 0.7}, 2, {knob, {{1e308, kInf}}}, options)));
  CHECK(is_nan(solve_menu({0.5, 0.5}, {0, 1}, 2, knob, options)));
}

TEST(control_can_be_interrupted) {
  Trap trap(101, 4, 2);
  trap.options.interrupt = [] { return true; };
  CHECK_THROWS(finrelax::Interrupted,
               solve_controlled(trap.initial, trap.final, 4, {trap.powers}, trap.options,
                                {{}, std::numeric_limits<std::size_t>::max()}),
               "interrupted");
  // Comparing these takes over 10^9 operations.
  const std::vector<double> menu = jeffreys(1, 101, 5000);
  CHECK_THROWS(finrelax::Interrupted, solve_menu(trap.initial, trap.final, 4, menu, trap.options),
               "interrupted");
}

TEST(control_by_a_menu_that_holds_the_optimum_finds_it) {
  const std::vector<double> p = jeffreys(3, 301);
  const std::vector<double> q = jeffreys(4, 301);
  const finrelax::Protocol best = finrelax::solve(p, q, 3);
  for (const int allowed : {5, std::numeric_limits<int>::max()}) {
    const finrelax::MenuProtocol found = solve_menu(p, q, allowed, best.hamiltonians);
    CHECK((found.choices == std::vector<std::size_t>{1, 2, 3}));
    CHECK(found.n == 3 && found.n_allowed == allowed && found.optimum == finrelax::Optimum::global);
    CHECK_CLOSE(found.dissipated_work, best.dissipated_work, 1e-12);
    // The work falls as 1 / (n + 1).
    CHECK_CLOSE(found.unrestricted_work * (allowed + 1.0) / (4 * best.dissipated_work), 1, 0.2);
  }
}

}  // namespace control_tests
