#include "control/ends.hpp"

#include <cmath>

#include "input/reader.hpp"
#include "kernels/dispatch.hpp"
#include "platform/arithmetic.hpp"

namespace finrelax::detail::control {

const kernels::StripTable& strip_kernels() { return FINRELAX_ACTIVE_KERNELS(kStripTable); }

ArrayXd exponential(const ArrayXd& logs) {
  ArrayXd values(logs.size());
  active_kernels().map(kernels::Function::exp, logs.data(), values.data(), logs.size());
  return values;
}

double divergence(const double* p, const double* q, const double* log_p, const double* log_q,
                  Index states, const Team& team) {
  const auto kernel = strip_kernels().divergence;
  CompensatedSum sum;
  for_each_strip(states, team, [&](Index x, Index count) {
    sum.add(kernel(p + x, q + x, log_p + x, log_q + x, count));
  });
  return sum.value();
}

Ends::Ends(const Pairs& pairs, std::size_t problem, const Team& team)
    : states(static_cast<Index>(pairs.states)) {
  Reader reader(pairs, problem);
  const Totals totals = reader.measure(team);
  if (pairs.judge(totals) != Verdict::good) pairs.reject(problem, totals);
  log_sum_ratio = reader.log_sum_ratio();

  const auto length = static_cast<Index>(padded(pairs.states));
  log_initial = log_final = ArrayXd::Constant(length, -kInfinity);
  log_weights = mass = ratio = ArrayXd::Zero(length);
  reader.for_each_block(team, [&](const kernels::Block& block, std::size_t x, std::size_t count) {
    reader.kernels.log_ends(block, reader.scale, log_initial.data() + x, log_final.data() + x);
    reader.kernels.states(block, reader.scale, -kInfinity, mass.data() + x, ratio.data() + x);
    if (block.weights == nullptr) return;
    std::transform(block.weights, block.weights + count, log_weights.data() + x,
                   [](double weight) { return std::log(weight); });
  });
  const ArrayXd zero = ArrayXd::Zero(length);
  available = divergence(mass.data(), mass.data(), ratio.data(), zero.data(), length, team);
}

PathWriter::PathWriter(const Request& request, std::size_t problem, const Ends& ends, double beta,
                       const Team& team)
    : request_(request),
      problem_(problem),
      ends_(ends),
      beta_(beta),
      team_(team),
      last_mass_(exponential(ends.log_initial + ends.log_weights)),
      last_log_(ends.log_initial),
      last_ratio_(ends.ratio) {
  std::copy_n(ends.log_initial.data(), ends.states,
              request.output.log_distributions + problem * (request.n + 2) * ends.states);
}

void PathWriter::add(const ArrayXd& log_density, const ArrayXd& ratio) {
  team_.watch->poll();
  const BatchOutput& out = request_.output;
  const std::size_t n = request_.n;
  ArrayXd mass = request_.pairs.weighted() ? exponential(log_density + ends_.log_weights)
                                           : exponential(log_density);
  const bool by_ratio = ratio.size() > 0 && last_ratio_.size() > 0;
  const double step =
      n == 0
          ? ends_.available
          : divergence(last_mass_.data(), mass.data(), (by_ratio ? last_ratio_ : last_log_).data(),
                       (by_ratio ? ratio : log_density).data(), mass.size(), team_);
  out.step_dissipation[problem_ * (n + 1) + steps_] = step / beta_;
  if (steps_ > 0) out.constants[problem_ * n + steps_ - 1] = std::exp(1 - step);
  ++steps_;
  std::copy_n(log_density.data(), ends_.states,
              out.log_distributions + (problem_ * (n + 2) + steps_) * ends_.states);
  last_mass_.swap(mass);
  if (ratio.size() == 0) last_log_ = log_density;
  last_ratio_ = ratio;
}

void PathWriter::finish(int iterations, double residual, bool converged) {
  add(ends_.log_final, ArrayXd::Zero(ends_.log_final.size()));
  const BatchOutput& out = request_.output;
  CompensatedSum work;
  for (std::size_t i = 0; i < steps_; ++i) work.add(out.step_dissipation[problem_ * steps_ + i]);
  out.dissipated_work[problem_] = work.value();
  out.available_work[problem_] = ends_.available / beta_;
  out.free_energy_difference[problem_] = ends_.log_sum_ratio / beta_;
  out.converged[problem_] = converged;
  out.iterations[problem_] = iterations;
  out.residual[problem_] = residual;
}

}  // namespace finrelax::detail::control
