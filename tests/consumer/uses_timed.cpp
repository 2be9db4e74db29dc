// Erases a bit on time with one knob, as a host that has only the installed headers would.
#include <cmath>
#include <cstdio>
#include <finrelax/timed.hpp>
#include <vector>

int main() {
  const std::vector<double> bit = {0.5, 0.5};
  const std::vector<double> wrong = {0.0, 1.0};
  const std::vector<double> error = {0.01};
  finrelax::TimedOptions options;
  options.rates = finrelax::Rates::from_edges(2, {{0, 1, 1.0}});
  options.controls = {wrong, {{0.0, 20.0}}};
  options.observables = wrong;
  options.target = error;
  const finrelax::TimedProtocol best = finrelax::solve_timed(bit, bit, 4, 2.0, options);

  double mean = 0;
  for (const double work : finrelax::sample_work(best, 10'000, 1)) mean += work / 10'000;
  const double spread = std::sqrt(finrelax::work_variance(best) / 10'000);
  const finrelax::TimedGradient gradient =
      finrelax::timed_gradient(bit, bit, {&best.hamiltonians[2], 8}, best.holds, options);
  std::printf("erasing to 1%% on time takes %.4f kT\n", best.total_work);

  const bool arrives = std::abs(best.distributions[9] - 0.01) < 1e-8;
  const bool agrees = std::abs(mean - best.dissipated_work) < 4 * spread &&
                      std::abs(gradient.dissipated_work - best.dissipated_work) < 1e-12;
  return arrives && agrees && best.converged && best.optimum == finrelax::Optimum::local ? 0 : 1;
}
