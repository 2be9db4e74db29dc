#include <cmath>
#include <vector>

#include "check.hpp"
#include "finrelax/errors.hpp"
#include "finrelax/timed.hpp"

TEST(the_heat_bath_erases_a_bit_at_the_reference_cost) {
  const finrelax::TimedProtocol best = finrelax::solve_timed({0.5, 0.5}, {0.999, 0.001}, 4, 8.0);
  CHECK(best.converged && best.hamiltonians.size() == 12 && best.holds[3] == 2);
  CHECK_CLOSE(best.dissipated_work, 0.3638291356426727, 1e-13);
  const finrelax::TimedProtocol again =
      finrelax::evaluate_timed({0.5, 0.5}, {0.999, 0.001}, {&best.hamiltonians[2], 8}, best.holds);
  CHECK_CLOSE(again.dissipated_work, best.dissipated_work, 1e-13);
}

TEST(glauber_jumps_between_two_states_are_a_heat_bath_of_twice_the_rate) {
  finrelax::TimedOptions jumps;
  jumps.rates = finrelax::Rates::from_edges(2, {{0, 1, 0.2}, {1, 0, 0.3}});
  jumps.rule = finrelax::Rule::glauber;
  finrelax::TimedOptions bath;
  for (const finrelax::Holds holds : {finrelax::Holds::equal, finrelax::Holds::optimal}) {
    jumps.holds = bath.holds = holds;
    CHECK_CLOSE(finrelax::solve_timed({1.0, 0.0}, {0.3, 0.7}, 3, 2.0, jumps).dissipated_work,
                finrelax::solve_timed({1.0, 0.0}, {0.3, 0.7}, 3, 2.0, bath).dissipated_work, 1e-9);
  }
  CHECK_CLOSE(finrelax::relaxation_times({0.0, 5.0, 1.0, 0.0}, 2, jumps)[1], 1.0, 1e-14);
}

TEST(free_diffusion_in_a_box_relaxes_as_its_longest_cosine) {
  const std::vector<double> x = {0, 1, 2, 3, 4};
  const std::vector<double> y = {0, 1, 2};
  finrelax::TimedOptions options;
  options.rates = finrelax::Rates::diffusion({x, y}, 2.0);
  CHECK(options.rates.states() == 15 && options.rates.edges().size() == 22);
  const double gap = 4 * (1 - std::cos(std::acos(-1.0) / 5));
  CHECK_CLOSE(finrelax::relaxation_times(std::vector<double>(15), 15, options)[0], 1 / gap, 1e-13);
}

TEST(finite_holds_refuse_bad_input_and_obey_the_interrupt) {
  const std::vector<double> ends = {0.5, 0.5};
  CHECK_THROWS(std::invalid_argument, finrelax::Rates::from_edges(2, {{0, 2, 1.0}}), "rates[0, 2]");
  CHECK_THROWS(std::invalid_argument, finrelax::evaluate_timed(ends, ends, ends, {-1.0}), "is -1");
  CHECK_THROWS(std::invalid_argument, finrelax::evaluate_timed(ends, ends, ends, ends), "2 holds");
  finrelax::TimedOptions options;
  options.interrupt = [] { return true; };
  CHECK_THROWS(finrelax::Interrupted,
               finrelax::solve_timed({0.9, 0.1}, ends, 500'000, 1.0, options), "interrupted");
}

TEST(a_timed_target_is_met_or_refused_with_its_shortest_duration) {
  const std::vector<double> bit = {0.5, 0.5};
  const std::vector<double> erased = {0.99, 0.01};
  finrelax::TimedOptions whole;
  whole.target = erased;
  const finrelax::TimedProtocol best = finrelax::solve_timed(bit, bit, 3, 8.0, whole);
  CHECK(best.optimum == finrelax::Optimum::global && best.total_work == best.dissipated_work);
  CHECK_CLOSE(best.distributions[7], 0.01, 1e-12);
  CHECK_THROWS(std::invalid_argument, finrelax::solve_timed(bit, bit, 3, 3.0, whole), "is 3.912");

  // One knob makes any Hamiltonian of two states, and one mean any distribution.
  const std::vector<double> second = {0.0, 1.0};
  finrelax::TimedOptions knob;
  knob.controls = {second};
  knob.observables = second;
  knob.target = {&erased[1], 1};
  const finrelax::TimedProtocol tilted = finrelax::solve_timed(bit, bit, 3, 8.0, knob);
  CHECK(tilted.optimum == finrelax::Optimum::local && tilted.parameters.size() == 3);
  CHECK_CLOSE(tilted.dissipated_work, best.dissipated_work, 1e-8);
  CHECK_CLOSE(tilted.parameters[2], best.hamiltonians[7] - best.hamiltonians[6], 1e-4);

  knob.controls.bounds = {{-1.0, 1.0}};
  CHECK_THROWS(std::invalid_argument, finrelax::solve_timed(bit, bit, 3, 8.0, knob),
               "closest miss");
  knob.on_error = finrelax::OnError::nan;
  const finrelax::TimedProtocol failed = finrelax::solve_timed(bit, bit, 3, 8.0, knob);
  CHECK(!failed.converged && std::isnan(failed.total_work) && std::isnan(failed.parameters[0]));
  CHECK(std::isnan(finrelax::work_variance(failed)));
}

TEST(timed_controls_and_starts_are_checked_in_the_core) {
  const std::vector<double> bit = {0.5, 0.5};
  const std::vector<double> three = {0.0, 1.0, 2.0};
  const auto solve = [&](const finrelax::TimedOptions& options) {
    return finrelax::solve_timed(bit, bit, 2, 1.0, options);
  };
  finrelax::TimedOptions options;
  options.controls.bounds = {{1.0, 0.0}};
  CHECK_THROWS(std::invalid_argument, solve(options), "pass controls too");
  options.controls.values = bit;
  CHECK_THROWS(std::invalid_argument, solve(options), "lower bound");
  options.controls = {three};
  CHECK_THROWS(std::invalid_argument, solve(options), "controls has 3 numbers");
  options.controls = {bit};
  options.start = three;
  CHECK_THROWS(std::invalid_argument, solve(options), "shape (2, 1)");
  options.controls = {};
  CHECK_THROWS(std::invalid_argument, solve(options), "shape (2, 2)");
  options.start = {};
  options.observables = bit;
  CHECK_THROWS(std::invalid_argument, solve(options), "pass target too");
  CHECK_THROWS(std::invalid_argument, finrelax::work_variance({}), "pass a result");
}

// The first quench does nothing. The second does the work log(1 / 1.6) or log(1 / 0.4).
TEST(a_timed_protocol_has_the_variance_and_the_runs_of_its_quenches) {
  const std::vector<double> sizes = {2.0, 0.5};
  finrelax::TimedOptions options;
  options.rates = finrelax::Rates::from_edges(2, {{0, 1, 1.0}});
  options.weights = sizes;
  options.beta = 2;
  const finrelax::TimedProtocol given =
      finrelax::evaluate_timed({0.25, 1.0}, {0.4, 0.4}, {std::log(2.0), 0.0}, {1.0}, options);
  CHECK(given.optimum == finrelax::Optimum::none);
  CHECK_CLOSE(finrelax::work_variance(given), std::pow(std::log(2.0) / 2, 2), 1e-12);
  double sum = 0;
  for (const double work : finrelax::sample_work(given, 10'000, 1)) sum += std::exp(-2 * work);
  CHECK_CLOSE(sum / 10'000, 1.0, 0.03);
}

TEST(the_timed_gradient_is_that_of_finite_differences) {
  const std::vector<double> x = {0.0, 1.0, 3.0};
  const std::vector<double> initial = {0.7, 0.2, 0.1};
  const std::vector<double> final = {0.1, 0.3, 0.6};
  finrelax::TimedOptions options;
  options.rates = finrelax::Rates::diffusion({x}, {1.0, 2.0, 4.0});
  const auto work = [&](double energy, double hold) {
    return finrelax::evaluate_timed(initial, final, {0.0, energy, 1.0}, {hold}, options)
        .dissipated_work;
  };
  const finrelax::TimedGradient got =
      finrelax::timed_gradient(initial, final, {0.0, 0.5, 1.0}, {0.3}, options);
  CHECK_CLOSE(got.dissipated_work, work(0.5, 0.3), 1e-15);
  CHECK_CLOSE(got.d_hamiltonians[1], (work(0.50001, 0.3) - work(0.49999, 0.3)) / 2e-5, 1e-7);
  CHECK_CLOSE(got.d_holds[0], (work(0.5, 0.30001) - work(0.5, 0.29999)) / 2e-5, 1e-7);
}
