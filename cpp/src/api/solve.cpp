#include "finrelax/solve.hpp"

#include <stdexcept>

#include "finrelax/batch.hpp"
#include "input/view_pairs.hpp"
#include "platform/float_guard.hpp"
#include "solver/curves.hpp"
#include "solver/engine.hpp"
#include "solver/protocol_output.hpp"

namespace finrelax {
namespace {

using detail::kNaN;

void solve_into(Protocol& protocol, View initial, View final, int n, const Options& options,
                Start start, detail::Workspace& workspace) {
  const detail::FloatGuard guard;
  protocol.converged = false;
  protocol.dissipated_work = protocol.extracted_work = protocol.available_work = kNaN;
  protocol.free_energy_difference = protocol.total_work = kNaN;
  detail::ViewPairs pairs("initial", initial, "final", final, options);
  detail::Request request(*pairs, n, options);
  request.warm = start == Start::warm;
  detail::point_at(protocol, request);
  detail::run(request, workspace);
  detail::complete(protocol);
}

double dissipation_with(View initial, View final, int n, const Options& options, Start start,
                        detail::Workspace& workspace) {
  const detail::FloatGuard guard;
  detail::ViewPairs pairs("initial", initial, "final", final, options);
  detail::Request request(*pairs, n, options);
  double work = kNaN;
  request.warm = start == Start::warm;
  request.output.dissipated_work = &work;
  detail::run(request, workspace);
  return work;
}

void write_gradient(const detail::Pairs& pairs, int n, const Options& options, double* work,
                    double* d_initial, double* d_final) {
  if (work == nullptr || d_initial == nullptr || d_final == nullptr) {
    throw std::invalid_argument("work, d_initial or d_final is a null pointer; pass room for each");
  }
  detail::Request request(pairs, n, options);
  request.output.dissipated_work = work;
  request.d_initial = d_initial;
  request.d_final = d_final;
  detail::Workspace workspace;
  detail::run(request, workspace);
}

}  // namespace

Protocol solve(View initial, View final, int n, const Options& options) {
  Protocol protocol;
  detail::Workspace workspace;
  solve_into(protocol, initial, final, n, options, Start::cold, workspace);
  return protocol;
}

double dissipation(View initial, View final, int n, const Options& options) {
  detail::Workspace workspace;
  return dissipation_with(initial, final, n, options, Start::cold, workspace);
}

std::vector<double> dissipation_curve(View initial, View final, const std::vector<int>& n,
                                      const Options& options) {
  const detail::FloatGuard guard;
  detail::ViewPairs pairs("initial", initial, "final", final, options);
  std::vector<double> work(n.size());
  detail::run_curves(detail::Request(*pairs, 0, options), n.data(), n.size(), work.data());
  return work;
}

Gradient dissipation_gradient(View initial, View final, int n, const Options& options) {
  const detail::FloatGuard guard;
  detail::ViewPairs pairs("initial", initial, "final", final, options);
  detail::check_memory(2.0 * static_cast<double>(initial.size()) * sizeof(double), "the gradient",
                       "use fewer states");
  Gradient found{kNaN, std::vector<double>(initial.size()), std::vector<double>(initial.size())};
  write_gradient(*pairs, n, options, &found.dissipated_work, found.d_initial.data(),
                 found.d_final.data());
  return found;
}

void dissipation_gradient_batch(View initial, View final, std::size_t states, int n, double* work,
                                double* d_initial, double* d_final, const Options& options) {
  const detail::FloatGuard guard;
  detail::ViewPairs pairs(initial, final, states, options);
  write_gradient(*pairs, n, options, work, d_initial, d_final);
}

void solve_batch(View initial, View final, std::size_t states, int n, const BatchOutput& output,
                 const Options& options) {
  const detail::FloatGuard guard;
  detail::ViewPairs pairs(initial, final, states, options);
  detail::Request request(*pairs, n, options);
  request.output = output;
  detail::Workspace workspace;
  detail::run(request, workspace);
}

std::vector<double> dissipation_batch(View initial, View final, std::size_t states, int n,
                                      const Options& options) {
  const detail::FloatGuard guard;
  detail::ViewPairs pairs(initial, final, states, options);
  std::vector<double> work(static_cast<std::size_t>((*pairs).batch.size()));
  BatchOutput output;
  output.dissipated_work = work.data();
  solve_batch(initial, final, states, n, output, options);
  return work;
}

struct Solver::State {
  Options options;
  std::vector<double> weights;
  detail::Workspace workspace;
  Protocol protocol;
};

Solver::Solver(const Options& options) : state_(std::make_unique<State>()) {
  const detail::FloatGuard guard;
  const detail::ViewArray checked("weights", options.weights);
  for (std::size_t x = 0; x < options.weights.size(); ++x)
    state_->weights.push_back(options.weights[x]);
  state_->options = options;
  state_->options.weights = state_->weights;
  state_->workspace.reused = true;
}

Solver::Solver(Solver&& other) noexcept = default;
Solver& Solver::operator=(Solver&& other) noexcept = default;
Solver::~Solver() = default;

const Protocol& Solver::solve(View initial, View final, int n, Start start) {
  solve_into(state_->protocol, initial, final, n, state_->options, start, state_->workspace);
  return state_->protocol;
}

double Solver::dissipation(View initial, View final, int n, Start start) {
  return dissipation_with(initial, final, n, state_->options, start, state_->workspace);
}

}  // namespace finrelax
