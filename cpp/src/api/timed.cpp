#include "finrelax/timed.hpp"

#include <stdexcept>
#include <string>

#include "input/view_pairs.hpp"
#include "platform/float_guard.hpp"
#include "platform/memory.hpp"
#include "timed/evaluation.hpp"
#include "timed/optimisation.hpp"

namespace finrelax {
namespace {

Options common_options(const TimedOptions& timed) {
  Options options;
  options.beta = timed.beta;
  options.log = timed.log;
  options.normalize = timed.normalize;
  options.weights = timed.weights;
  options.on_error = timed.on_error;
  options.threads = timed.threads;
  options.interrupt = timed.interrupt;
  return options;
}

/// One problem, as the core's batch. It guards the floating-point state, so it lives on the stack.
struct TimedCall {
  TimedCall(View initial, View final, std::int64_t n, const TimedOptions& timed)
      : options(common_options(timed)),
        pairs("initial", initial, "final", final, options),
        batch(*pairs, options, n, timed.rates, timed.rule) {}

  /// Calls fill(output) on the arrays of the protocol that it returns.
  template <class Fill>
  [[nodiscard]] TimedProtocol protocol(Fill fill) const {
    batch.check_size();
    TimedProtocol made;
    made.n = static_cast<int>(batch.n);
    made.states = batch.pairs.states;
    made.beta = options.beta;
    made.hamiltonians.resize((batch.n + 2) * made.states);
    made.distributions.resize((batch.n + 2) * made.states);
    made.holds.resize(batch.n);
    made.step_dissipation.resize(batch.n + 1);
    fill(detail::timed::Output{made.hamiltonians.data(), made.distributions.data(),
                               made.holds.data(), made.step_dissipation.data(),
                               &made.dissipated_work, &made.free_energy_difference, &made.converged,
                               &made.iterations});
    made.total_work = made.free_energy_difference + made.dissipated_work;
    made.rates = batch.rates;
    made.rule = batch.rule;
    for (std::size_t x = 0; x < options.weights.size(); ++x)
      made.weights.push_back(options.weights[x]);
    return made;
  }

  detail::FloatGuard guard;
  Options options;
  detail::ViewPairs pairs;
  detail::timed::TimedBatch batch;
};

/// Returns use(call, evaluation), for a given protocol.
template <class Use>
auto with_evaluation(View initial, View final, View hamiltonians, View holds,
                     const TimedOptions& options, Use use) {
  TimedCall call(initial, final, static_cast<std::int64_t>(holds.size()), options);
  if (hamiltonians.size() != holds.size() * initial.size()) {
    throw std::invalid_argument("hamiltonians has " + std::to_string(hamiltonians.size()) +
                                " entries; give it a row of " + std::to_string(initial.size()) +
                                " for each of the " + std::to_string(holds.size()) + " holds");
  }
  const detail::ViewArray energies("hamiltonians", hamiltonians, initial.size());
  const detail::ViewArray times("holds", holds);
  detail::timed::Evaluation evaluation(call.batch, energies.array(), times.array());
  return use(call, evaluation);
}

/// The same for a result, under its own dynamics. One that failed gives NaN.
template <class Use>
auto with_evaluation(const TimedProtocol& protocol, const TimedOptions& running, Use use) {
  const detail::FloatGuard guard;
  const std::size_t states = protocol.states;
  const std::size_t stages = protocol.holds.size() * states;
  if (states == 0 || protocol.hamiltonians.size() != stages + 2 * states) {
    throw std::invalid_argument(
        "the protocol's hamiltonians do not fit its holds and states; pass a result of solve_timed "
        "or evaluate_timed");
  }
  std::vector<double> initial(states);
  std::vector<double> final(states);
  for (std::size_t x = 0; x < states; ++x) {
    initial[x] = -protocol.beta * protocol.hamiltonians[x];
    final[x] = -protocol.beta * protocol.hamiltonians[states + stages + x];
  }
  TimedOptions options;
  options.rates = protocol.rates;
  options.rule = protocol.rule;
  options.beta = protocol.beta;
  options.log = true;
  options.weights = protocol.weights;
  options.on_error = OnError::nan;
  options.threads = running.threads;
  options.interrupt = running.interrupt;
  return with_evaluation(initial, final, {&protocol.hamiltonians[states], stages}, protocol.holds,
                         options, use);
}

}  // namespace

TimedProtocol solve_timed(View initial, View final, int n, double duration,
                          const TimedOptions& options) {
  TimedCall call(initial, final, n, options);
  const std::size_t states = initial.size();
  const detail::ViewArray durations("duration", View(&duration, 1));
  const detail::ViewArray target("target", options.target);
  const detail::ViewArray observables("observables", options.observables, states);
  const detail::ViewArray controls("controls", options.controls.values, states);
  std::vector<double> limits;
  for (const Limits& pair : options.controls.bounds)
    limits.insert(limits.end(), {pair.low, pair.high});
  const detail::ViewArray bounds("bounds", limits, 2);
  const std::size_t count = options.controls.values.size() / states;
  const std::size_t columns = count > 0 ? count : states;
  // Numbers that make no whole rows stay flat, for the refusal to show.
  const detail::ViewArray start = options.start.size() % columns == 0
                                      ? detail::ViewArray("start", options.start, columns)
                                      : detail::ViewArray("start", options.start);

  const auto given = [](const detail::ViewArray& view) {
    return view.array().shape[0] > 0 ? view.array() : detail::Array();
  };
  const detail::timed::Wishes wishes{durations.array(),  options.holds,   given(target),
                                     given(observables), given(controls), given(bounds),
                                     given(start),       options.restarts};
  detail::timed::Optimisation optimisation(call.batch, wishes);
  std::vector<double> parameters(call.batch.n * optimisation.controls());
  TimedProtocol best =
      call.protocol([&](const auto& output) { optimisation.run(output, parameters.data()); });
  best.optimum = optimisation.is_convex() ? Optimum::global : Optimum::local;
  best.parameters = std::move(parameters);
  return best;
}

TimedProtocol evaluate_timed(View initial, View final, View hamiltonians, View holds,
                             const TimedOptions& options) {
  const auto use = [](const TimedCall& call, detail::timed::Evaluation& evaluation) {
    return call.protocol([&](const auto& output) { evaluation.protocols(output); });
  };
  return with_evaluation(initial, final, hamiltonians, holds, options, use);
}

TimedGradient timed_gradient(View initial, View final, View hamiltonians, View holds,
                             const TimedOptions& options) {
  const auto use = [&](const TimedCall& call, detail::timed::Evaluation& evaluation) {
    call.batch.check_size();
    TimedGradient gradient;
    gradient.d_hamiltonians.resize(hamiltonians.size());
    gradient.d_holds.resize(holds.size());
    evaluation.gradients(&gradient.dissipated_work, gradient.d_hamiltonians.data(),
                         gradient.d_holds.data());
    return gradient;
  };
  return with_evaluation(initial, final, hamiltonians, holds, options, use);
}

double work_variance(const TimedProtocol& protocol, const TimedOptions& options) {
  return with_evaluation(protocol, options, [&](const TimedCall&, auto& evaluation) {
    double variance = 0;
    evaluation.variances(&variance);
    return variance / protocol.beta / protocol.beta;
  });
}

std::vector<double> sample_work(const TimedProtocol& protocol, std::size_t runs, std::uint64_t seed,
                                const TimedOptions& options) {
  return with_evaluation(protocol, options, [&](const TimedCall&, auto& evaluation) {
    detail::check_memory(8 * static_cast<double>(runs), "the result", "draw fewer runs");
    std::vector<double> works(runs);
    evaluation.samples(runs, seed, works.data());
    for (double& work : works) work /= protocol.beta;
    return works;
  });
}

std::vector<double> relaxation_times(View hamiltonians, std::size_t states,
                                     const TimedOptions& options) {
  const detail::FloatGuard guard;
  const detail::ViewArray rows("hamiltonians", hamiltonians, states);
  std::vector<double> times(hamiltonians.size() / states);
  detail::timed::relaxation_times(rows.array(), options.rates, options.rule,
                                  common_options(options), times.data());
  return times;
}

}  // namespace finrelax
