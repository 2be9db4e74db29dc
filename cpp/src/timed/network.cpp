#include "timed/network.hpp"

#include <algorithm>
#include <cmath>

#include "input/pairs.hpp"
#include "kernels/dispatch.hpp"

namespace finrelax::detail::timed {
namespace {

void exponentiate(ArrayXd& logs) {
  active_kernels().map(kernels::Function::exp, logs.data(), logs.data(), logs.size());
}

/// How far `high` lies above `low`. Between two infinite energies nothing moves.
double rise(double low, double high) { return high == kInfinity ? kInfinity : high - low; }

}  // namespace

void JumpFlows::set(const JumpNetwork& network, const Column& energies, double time) {
  forward.resize(network.size);
  backward.resize(network.size);
  if (network.rule == Rule::glauber) {
    scale.setOnes(network.states);
    network.for_each_edge([&](Index e, Index x, Index y) {
      forward[e] = -rise(std::min(energies[x], energies[y]), std::max(energies[x], energies[y]));
    });
    exponentiate(forward);
    network.for_each_edge([&](Index e, Index x, Index y) {
      const double uphill = forward[e];
      const double downhill = 2 * network.edges[e].rate * time / (1 + uphill);
      forward[e] = downhill * (energies[y] < energies[x] ? 1 : uphill);
      backward[e] = downhill * (energies[x] < energies[y] ? 1 : uphill);
    });
    return;
  }

  // A state's scale cancels the factor of its steepest jump.
  ArrayXd lowest = energies;
  network.for_each_edge([&](Index /*e*/, Index x, Index y) {
    lowest[x] = std::min(lowest[x], energies[y]);
    lowest[y] = std::min(lowest[y], energies[x]);
  });
  scale = (lowest < kInfinity).select(((lowest - energies.array()) / 2).max(-690.0), 0.0);
  network.for_each_edge([&](Index e, Index x, Index y) {
    forward[e] = rise(lowest[x], energies[y]) / -2;
    backward[e] = rise(lowest[y], energies[x]) / -2;
  });
  for (ArrayXd* logs : {&scale, &forward, &backward}) exponentiate(*logs);
  for (Index e = 0; e < network.size; ++e) {
    forward[e] *= network.edges[e].rate * time;
    backward[e] *= network.edges[e].rate * time;
  }
}

double JumpFlows::fastest_exit(const JumpNetwork& network) const {
  ArrayXd exits = ArrayXd::Zero(network.states);
  network.for_each_edge([&](Index e, Index x, Index y) {
    exits[x] += forward[e];
    exits[y] += backward[e];
  });
  return (exits / scale).maxCoeff();
}

void EulerStep::set(const JumpNetwork& network, const Column& energies, double time,
                    bool is_explicit, Watch& watch) {
  network_ = &network;
  explicit_ = is_explicit;
  flows_.set(network, energies, time);
  if (!is_explicit)
    factors_.factorise(network.elimination, flows_.forward, flows_.backward, flows_.scale, watch);
}

void EulerStep::apply(const VectorXd& in, VectorXd& out, Eigen::Ref<VectorXd> source) const {
  if (!explicit_) {
    source = in;
    factors_.solve(source.data());
    out = source.array() * flows_.scale;
    return;
  }
  source = in.array() / flows_.scale;
  out = in;
  network_->for_each_edge([&](Index e, Index x, Index y) {
    const double net = flows_.forward[e] * source[x] - flows_.backward[e] * source[y];
    out[x] -= net;
    out[y] += net;
  });
}

void EulerStep::apply_transposed(const VectorXd& in, VectorXd& out) const {
  if (!explicit_) {
    out = in.array() * flows_.scale;
    factors_.solve_transposed(out.data());
    return;
  }
  out.setZero(in.size());
  network_->for_each_edge([&](Index e, Index x, Index y) {
    const double gain = in[y] - in[x];
    out[x] += flows_.forward[e] * gain;
    out[y] -= flows_.backward[e] * gain;
  });
  out = in.array() + out.array() / flows_.scale;
}

}  // namespace finrelax::detail::timed
