#include <pybind11/stl.h>

#include <cstdint>
#include <optional>
#include <vector>

#include "arguments.hpp"
#include "platform/memory.hpp"
#include "timed/evaluation.hpp"
#include "timed/optimisation.hpp"
#include "topics.hpp"

namespace finrelax::bindings {
namespace {

using detail::timed::Evaluation;
using detail::timed::TimedBatch;
using StateIndices = py::array_t<std::size_t, py::array::c_style | py::array::forcecast>;

Rule rule_of(bool glauber) { return glauber ? Rule::glauber : Rule::symmetric; }

/// With `mirrored`, each entry stands for its transpose too.
Rates network_rates(std::size_t states, const StateIndices& rows, const StateIndices& columns,
                    const Doubles& values, bool mirrored) {
  if (rows.size() != values.size() || columns.size() != values.size())
    throw std::invalid_argument("rates has not as many values as edges");
  const auto count = static_cast<std::size_t>(values.size());
  const std::size_t* from = rows.data();
  const std::size_t* to = columns.data();
  const double* value = values.data();
  const Options options = interruptible();
  Rates rates;
  without_gil([&] {
    detail::Watch watch(options.interrupt);
    std::vector<Edge> entries;
    entries.reserve(mirrored ? 2 * count : count);
    for (std::size_t k = 0; k < count; ++k) {
      if (k % 65536 == 0) watch.poll();
      entries.push_back({from[k], to[k], value[k]});
      if (mirrored) entries.push_back({to[k], from[k], value[k]});
    }
    rates = Rates::from_entries(states, std::move(entries), options.interrupt);
  });
  return rates;
}

/// Arrays of the edges' two ends, and of their rates.
py::tuple edges_of(const Rates& rates) {
  const auto size = static_cast<py::ssize_t>(rates.edges().size());
  py::array_t<py::ssize_t> ends({size, py::ssize_t{2}});
  py::array_t<double> values(size);
  py::ssize_t* end = ends.mutable_data();
  double* value = values.mutable_data();
  for (const Edge& edge : rates.edges()) {
    *end++ = static_cast<py::ssize_t>(edge.from);
    *end++ = static_cast<py::ssize_t>(edge.to);
    *value++ = edge.rate;
  }
  return py::make_tuple(ends, values);
}

py::tuple diffusion_edges(const std::vector<Doubles>& axes, const Doubles& diffusivities) {
  const std::vector<View> views(axes.begin(), axes.end());
  const View each(diffusivities);
  Rates rates;
  without_gil([&] { rates = Rates::diffusion(views, each); });
  return edges_of(rates);
}

/// A call whose `setting` is Python's `Setting`. It lives on the stack, as a Call does.
struct TimedArguments {
  TimedArguments(const py::tuple& setting, std::int64_t n)
      : call(setting[0].cast<py::tuple>(), setting[5].cast<int>(), 1, setting[4].cast<bool>()),
        batch(call.pairs, call.options, n, setting[1].cast<const Rates&>(),
              rule_of(setting[2].cast<bool>()), borrow("beta", setting[3])) {}

  Call call;
  TimedBatch batch;
};

/// The same, with a given protocol.
struct GivenProtocol : TimedArguments {
  GivenProtocol(const py::tuple& setting, py::handle hamiltonians, py::handle holds)
      : TimedArguments(setting, static_cast<std::int64_t>(borrow("holds", holds).states())),
        evaluation(batch, borrow("hamiltonians", hamiltonians), borrow("holds", holds)) {}

  Evaluation evaluation;
};

/// Calls fill(output) without the GIL on new arrays, and returns them as the first fields of the
/// Python TimedProtocol, in its order.
template <class Fill>
py::tuple timed_fields(const TimedBatch& timed, Fill fill) {
  timed.check_size();
  const detail::Batch& batch = timed.pairs.batch;
  auto hamiltonians = new_array(batch, {timed.n + 2, timed.pairs.states});
  auto distributions = new_array(batch, {timed.n + 2, timed.pairs.states});
  auto holds = new_array(batch, {timed.n});
  auto steps = new_array(batch, {timed.n + 1});
  PerProblem<> work(batch);
  PerProblem<> difference(batch);
  PerProblem<bool> converged(batch);
  PerProblem<int> iterations(batch);
  const detail::timed::Output output{hamiltonians.mutable_data(),
                                     distributions.mutable_data(),
                                     holds.mutable_data(),
                                     steps.mutable_data(),
                                     work.data(),
                                     difference.data(),
                                     converged.data(),
                                     iterations.data()};
  without_gil([&] { fill(output); });
  return py::make_tuple(hamiltonians, distributions, holds, steps, work.value(), difference.value(),
                        converged.value(), iterations.value());
}

/// `count` is given the iterations since it was last called.
py::tuple solve_timed(const py::tuple& setting, std::int64_t n, py::handle durations,
                      bool optimal_holds, py::handle target, py::handle observables,
                      py::handle controls, py::handle bounds, py::handle start,
                      std::optional<std::size_t> restarts, const py::object& count) {
  TimedArguments arguments(setting, n);
  TimedBatch& batch = arguments.batch;
  arguments.call.options.interrupt = [&, interrupted = arguments.call.options.interrupt] {
    with_gil([&] { count(batch.progress.exchange(0)); });
    return interrupted();
  };
  const detail::timed::Wishes wishes{
      borrow("duration", durations), optimal_holds ? Holds::optimal : Holds::equal,
      borrow("target", target),      borrow("observables", observables),
      borrow("controls", controls),  borrow("bounds", bounds),
      borrow("start", start),        restarts};
  detail::timed::Optimisation optimisation(batch, wishes);
  auto parameters = new_array(batch.pairs.batch, {batch.n, optimisation.controls()});
  double* out = parameters.mutable_data();
  const auto fill = [&](const auto& output) { optimisation.run(output, out); };
  return py::make_tuple(timed_fields(batch, fill), parameters, optimisation.is_convex());
}

py::tuple evaluate_timed(const py::tuple& setting, py::handle hamiltonians, py::handle holds) {
  GivenProtocol given(setting, hamiltonians, holds);
  return timed_fields(given.batch, [&](const auto& output) { given.evaluation.protocols(output); });
}

py::tuple timed_gradient(const py::tuple& setting, py::handle hamiltonians, py::handle holds) {
  GivenProtocol given(setting, hamiltonians, holds);
  const TimedBatch& timed = given.batch;
  timed.check_size();
  PerProblem<> work(timed.pairs.batch);
  auto by_energies = new_array(timed.pairs.batch, {timed.n, timed.pairs.states});
  auto by_holds = new_array(timed.pairs.batch, {timed.n});
  without_gil([&, energies = by_energies.mutable_data(), times = by_holds.mutable_data()] {
    given.evaluation.gradients(work.data(), energies, times);
  });
  return py::make_tuple(work.value(), by_energies, by_holds);
}

py::object timed_variance(const py::tuple& setting, py::handle hamiltonians, py::handle holds) {
  GivenProtocol given(setting, hamiltonians, holds);
  PerProblem<> variance(given.batch.pairs.batch);
  without_gil([&] { given.evaluation.variances(variance.data()); });
  return variance.value();
}

py::array_t<double> timed_samples(const py::tuple& setting, py::handle hamiltonians,
                                  py::handle holds, std::size_t runs, std::uint64_t key) {
  GivenProtocol given(setting, hamiltonians, holds);
  const detail::Batch& batch = given.batch.pairs.batch;
  detail::check_memory(8 * batch.size() * static_cast<double>(runs), "the result",
                       "draw fewer runs");
  auto works = new_array(batch, {runs});
  without_gil([&, out = works.mutable_data()] { given.evaluation.samples(runs, key, out); });
  return works;
}

py::object relaxation_times(py::handle hamiltonians, const Rates& rates, bool glauber, double beta,
                            int threads) {
  Options options = interruptible();
  options.beta = beta;
  options.threads = threads;
  const detail::Array energies = borrow("hamiltonians", hamiltonians);
  PerProblem<> times(detail::timed::rows_of(energies));
  without_gil([&] {
    detail::timed::relaxation_times(energies, rates, rule_of(glauber), options, times.data());
  });
  return times.value();
}

}  // namespace

void bind_timed(py::module_& module) {
  py::class_<Rates>(module, "Rates")
      .def(py::init<double>())
      .def(py::init(&network_rates))
      .def_property_readonly("states", &Rates::states)
      .def_property_readonly("rate", &Rates::rate)
      .def("edges", &edges_of);
  module.def("diffusion_edges", &diffusion_edges);
  module.def("solve_timed", &solve_timed);
  module.def("evaluate_timed", &evaluate_timed);
  module.def("timed_gradient", &timed_gradient);
  module.def("timed_variance", &timed_variance);
  module.def("timed_samples", &timed_samples);
  module.def("relaxation_times", &relaxation_times);
}

}  // namespace finrelax::bindings
