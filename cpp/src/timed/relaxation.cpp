// The slowest relaxation time is the largest eigenvalue of the generator's pseudo-inverse. That is
// applied without a subtraction, so a time of 1e200 has all its digits.
#include <algorithm>
#include <cmath>
#include <random>
#include <vector>

#include "finrelax/errors.hpp"
#include "input/pairs.hpp"
#include "timed/network.hpp"

namespace finrelax::detail::timed {
namespace {

/// The largest eigenvalue, known to be at least `low`, of a symmetric tridiagonal matrix.
double top_eigenvalue(const std::vector<double>& diagonal, const std::vector<double>& beside,
                      double low) {
  const auto is_above_all = [&](double shift) {
    double pivot = 1;
    for (std::size_t k = 0; k < diagonal.size() && pivot > 0; ++k)
      pivot = shift - diagonal[k] - (k > 0 ? beside[k - 1] * (beside[k - 1] / pivot) : 0);
    return pivot > 0;
  };
  // The last row borders the matrix whose eigenvalue is `low`.
  double high = std::max(low, diagonal.back()) + (beside.empty() ? 0 : beside.back());
  while (high - low > 4e-16 * high) {
    const double middle = low + (high - low) / 2;
    (is_above_all(middle) ? high : low) = middle;
  }
  return high;
}

/// The largest eigenvalue of a positive semidefinite operator, by Lanczos's method.
template <class Apply>
double lanczos(Index size, Apply apply, Watch& watch) {
  std::minstd_rand random;  // NOLINT(bugprone-random-generator-seed): results must repeat.
  VectorXd current(size);
  for (double& entry : current) entry = static_cast<double>(random()) - 1e9;
  current.normalize();
  VectorXd previous = VectorXd::Zero(size);
  std::vector<double> diagonal;
  std::vector<double> beside;
  double top = 0;
  for (int still = 0; diagonal.size() < 20'000;) {
    watch.poll();
    VectorXd next = apply(current);
    if (!beside.empty()) next -= beside.back() * previous;
    diagonal.push_back(current.dot(next));
    next -= diagonal.back() * current;
    const double length = next.stableNorm();
    if (!(length + diagonal.back() < 1e307)) return kInfinity;
    const double before = std::exchange(top, top_eigenvalue(diagonal, beside, top));
    still = top - before <= 1e-14 * top ? still + 1 : 0;
    if (still == 8 || length <= 1e-15 * top) return top;
    beside.push_back(length);
    previous = std::exchange(current, next / length);
  }
  throw ConvergenceError("the slowest relaxation times are too close together to tell apart");
}

}  // namespace

double relaxation_time(const JumpNetwork& network, const Column& energies, Watch& watch) {
  Index ground = 0;
  const double lowest = energies.minCoeff(&ground);
  const VectorXd root = ((lowest - energies.array()) / 2)
                            .unaryExpr([](double log) { return std::exp(log); })
                            .matrix()
                            .normalized();

  // The ground state absorbs, which makes the generator invertible. States of infinite energy are
  // never entered, so they are cut off in the same way.
  JumpFlows flows;
  flows.set(network, energies, 1);
  ArrayXd absorbs = (energies.array() == kInfinity).cast<double>();
  absorbs[ground] = 1;
  network.for_each_edge([&](Index e, Index x, Index y) {
    flows.forward[e] *= 1 - absorbs[x];
    flows.backward[e] *= 1 - absorbs[y];
  });
  Factors factors;
  factors.factorise(network.elimination, flows.forward, flows.backward, absorbs, watch);
  factors.symmetrise();

  // A piece that cannot reach the ground state has a pivot of 0, and so an infinite time.
  const ArrayXd sides = (1 - absorbs) * flows.scale.sqrt();
  const auto invert = [&](const VectorXd& vector) -> VectorXd {
    VectorXd result = (vector - root.dot(vector) * root).array() * sides;
    factors.solve(result.data());
    result.array() *= sides;
    return result - root.dot(result) * root;
  };
  return lanczos(network.states, invert, watch);
}

}  // namespace finrelax::detail::timed
