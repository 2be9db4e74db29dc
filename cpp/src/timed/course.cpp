#include "timed/course.hpp"

#include <algorithm>
#include <numeric>

#include "platform/arithmetic.hpp"
#include "platform/memory.hpp"

namespace finrelax::detail::timed {

ArrayXd equilibrium(const Column& energies) { return control::exponential(-energies); }

double divergence_from(const Column& rho, const Column& energies) {
  const ArrayXd target = equilibrium(energies);
  CompensatedSum sum;
  for (Index x = 0; x < rho.size(); ++x) {
    if (rho[x] > 0 && energies[x] == kInfinity) return kInfinity;
    sum.add(divergence_term(rho[x], target[x], rho[x] > 0 ? std::log(rho[x]) + energies[x] : 0));
  }
  return sum.value();
}

void normalise_energies(Eigen::Ref<VectorXd> energies) {
  energies.array() -= energies.minCoeff();
  energies.array() += std::log(equilibrium(energies).sum());
}

Course::Course(const Output& output, std::size_t problem, std::size_t n, std::size_t states)
    : energies(output.hamiltonians + problem * (n + 2) * states, static_cast<Index>(states),
               static_cast<Index>(n + 2)),
      distributions(output.distributions + problem * (n + 2) * states, energies.rows(),
                    energies.cols()),
      holds(output.holds + problem * n, static_cast<Index>(n)),
      steps(output.step_dissipation + problem * (n + 1), static_cast<Index>(n + 1)),
      work(output.dissipated_work[problem]),
      free_energy_difference(output.free_energy_difference[problem]),
      converged(output.converged[problem] = true),
      iterations(output.iterations[problem] = 0) {}

void Course::read_ends(const control::Ends& ends) {
  free_energy_difference = ends.log_sum_ratio;
  set_end(0, -(ends.log_initial + ends.log_weights).head(states()));
  set_end(n() + 1, -(ends.log_final + ends.log_weights).head(states()));
}

void Course::set_end(Index stage, const Column& end) {
  energies.col(stage) = end;
  distributions.col(stage) = equilibrium(end);
}

double Course::follow(Motion& motion) {
  VectorXd rho = distributions.col(0);
  for (Index i = 0; i < n(); ++i) {
    normalise_energies(energies.col(i + 1));
    steps[i] = motion.advance(i, energies.col(i + 1), holds[i], rho);
    distributions.col(i + 1) = rho;
  }
  return relax();
}

double Course::relax() {
  steps[n()] = divergence_from(arrival(), energies.col(n() + 1));
  return add_up();
}

// In order, since the bits of a vectorised sum would depend on the place in the batch.
double Course::add_up() { return work = std::accumulate(steps.begin(), steps.end(), 0.0); }

ArrayXd Course::quench(Index i) const {
  const auto rise = (energies.col(i + 1) - energies.col(i)).array();
  return rise.isFinite().select(rise, 0.0);
}

// Up to a constant, the work is the sum over the quenches of rho_i . (E_{i+1} - E_i).
void Course::retrace(Motion& motion, double share, VectorXd worth, MatrixXd& by_energies,
                     VectorXd& by_holds) const {
  by_energies = share * (distributions.leftCols(n()) - distributions.middleCols(1, n()));
  by_holds.resize(n());
  for (Index i = n(); i-- > 0;) {
    worth.array() += share * quench(i + 1);
    by_holds[i] = motion.retrace(i, worth, by_energies.col(i));
  }
}

// Let q_i be the work of quench i less its mean, and w_i(x) the mean of all the later q, given the
// state x at quench i. The process is Markovian, so the variance is sum_i rho_i . q_i (q_i + 2
// w_i). The adjoint carries w back through the holds.
double Course::variance(Motion& motion) const {
  if (work == kInfinity) return kInfinity;
  VectorXd later = VectorXd::Zero(states());
  VectorXd unused = VectorXd::Zero(states());
  double total = 0;
  for (Index i = n(); i >= 0; --i) {
    const auto rho = distributions.col(i).array();
    ArrayXd excess = quench(i);
    excess -= (rho * excess).sum();
    total += (rho * excess * (excess + 2 * later.array())).sum();
    later.array() += excess;
    if (i > 0) motion.retrace(i - 1, later, unused);
  }
  return std::max(total, 0.0);
}

void Course::publish(const control::Ends& ends, double beta) {
  const auto log_weights = ends.log_weights.head(states());
  if ((log_weights != 0).any()) {
    // A cell of size zero is never entered.
    const ArrayXd shifts = (log_weights > -kInfinity).select(log_weights, 0.0);
    intermediaries().colwise() += shifts.matrix();
    distributions.array().colwise() /= control::exponential(shifts);
    set_end(0, -ends.log_initial.head(states()));
    set_end(n() + 1, -ends.log_final.head(states()));
  }
  energies /= beta;
  steps /= beta;
  work /= beta;
  free_energy_difference /= beta;
}

void Course::give_up() {
  energies.setConstant(kNaN);
  distributions.setConstant(kNaN);
  holds.setConstant(kNaN);
  steps.setConstant(kNaN);
  work = free_energy_difference = kNaN;
  converged = false;
}

CourseStore::CourseStore(std::size_t n, std::size_t states) : n_(n), states_(states) {
  check_memory(32 * static_cast<double>(n + 2) * static_cast<double>(states + 1),
               "following the holds", "use fewer intermediaries");
  numbers_.resize(2 * (n + 2) * (states + 1));
}

Course CourseStore::course() {
  const std::size_t path = (n_ + 2) * states_;
  double* const paths = numbers_.data();
  double* const rest = paths + 2 * path;
  return {{paths, paths + path, rest + 2, rest + 2 + n_, rest, rest + 1, &converged_, &iterations_},
          0,
          n_,
          states_};
}

}  // namespace finrelax::detail::timed
