#include "timed/course.hpp"

#include <algorithm>

#include "input/reader.hpp"
#include "kernels/dispatch.hpp"
#include "platform/arithmetic.hpp"

namespace finrelax::detail::timed {

ArrayXd equilibrium(const Column& energies) {
  ArrayXd values = -energies;
  active_kernels().map(kernels::Function::exp, values.data(), values.data(), values.size());
  return values;
}

double divergence_from(const Column& rho, const Column& energies) {
  const ArrayXd target = equilibrium(energies);
  CompensatedSum sum;
  for (Index x = 0; x < rho.size(); ++x) {
    if (rho[x] > 0 && energies[x] == kInfinity) return kInfinity;
    sum.add(divergence_term(rho[x], target[x], rho[x] > 0 ? std::log(rho[x]) + energies[x] : 0));
  }
  return sum.value();
}

void Course::read_ends(const Pairs& pairs, std::size_t problem, const Team& team) {
  Reader reader(pairs, problem);
  const Totals totals = reader.measure(team);
  if (pairs.judge(totals) != Verdict::good) pairs.reject(problem, totals);
  free_energy_difference = reader.log_sum_ratio();
  reader.for_each_block(team, [&](const kernels::Block& block, std::size_t x, std::size_t count) {
    BlockArray<> initial;
    BlockArray<> final;
    reader.kernels.log_ends(block, reader.scale, initial.data(), final.data());
    std::copy_n(initial.data(), count, energies.col(0).data() + x);
    std::copy_n(final.data(), count, energies.col(n() + 1).data() + x);
  });
  for (const Index end : {Index{0}, n() + 1}) {
    energies.col(end) *= -1;
    distributions.col(end) = equilibrium(energies.col(end));
  }
}

double Course::follow(Motion& motion) {
  VectorXd rho = distributions.col(0);
  for (Index i = 0; i < n(); ++i) {
    auto held = energies.col(i + 1);
    held.array() -= held.minCoeff();
    held.array() += std::log(equilibrium(held).sum());
    steps[i] = motion.advance(i, held, holds[i], rho);
    distributions.col(i + 1) = rho;
  }
  steps[n()] = divergence_from(rho, energies.col(n() + 1));
  return work = steps.sum();
}

// Up to a constant, the work is the sum over the quenches of rho . (change of the energies).
void Course::retrace(Motion& motion, MatrixXd& by_energies, VectorXd& by_holds) const {
  by_energies = distributions.leftCols(n()) - distributions.middleCols(1, n());
  by_holds.resize(n());
  VectorXd worth = VectorXd::Zero(states());
  for (Index i = n(); i-- > 0;) {
    const auto quench = (energies.col(i + 2) - energies.col(i + 1)).array();
    worth.array() += quench.isFinite().select(quench, 0.0);
    by_holds[i] = motion.retrace(i, worth, by_energies.col(i));
  }
}

void Course::leave_kt(double beta) {
  energies /= beta;
  steps /= beta;
  work /= beta;
  free_energy_difference /= beta;
}

}  // namespace finrelax::detail::timed
