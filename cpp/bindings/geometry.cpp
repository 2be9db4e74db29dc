#include "geometry.hpp"

#include "arguments.hpp"
#include "engine.hpp"
#include "models/bounds.hpp"
#include "models/centroid.hpp"
#include "topics.hpp"

namespace finrelax::bindings {
namespace {

py::object fisher_rao_distance(py::handle p, py::handle q, bool log, bool normalize,
                               py::handle weights) {
  const Options options = options_for(log, normalize);
  const detail::Pairs pairs(borrow("p", p), borrow("q", q), borrow("weights", weights), options);
  detail::check_result_size(pairs, 0, 0);
  PerProblem<> distance(pairs.batch);
  without_gil([&] { detail::fisher_rao_distances(pairs, options, distance.data()); });
  return distance.value();
}

template <auto WritePoints>
py::object path(py::handle p, py::handle q, py::handle t, bool log, bool normalize,
                py::handle weights) {
  const Options options = options_for(log, normalize);
  detail::Pairs pairs(borrow("p", p), borrow("q", q), borrow("weights", weights), options);
  const detail::Array fraction = borrow("t", t);
  detail::include_fractions(pairs, fraction);
  auto points = new_array(pairs.batch, {pairs.states});
  double* out = points.mutable_data();
  without_gil([&] { WritePoints(pairs, fraction, options, out); });
  return points;
}

py::object bound_terms(py::handle initial, py::handle final, bool one_intermediary, bool log,
                       bool normalize, py::handle weights, bool nan_on_error, int threads) {
  Options options = options_for(log, normalize, threads);
  options.on_error = nan_on_error ? OnError::nan : OnError::raise;
  const detail::Pairs pairs(borrow("initial", initial), borrow("final", final),
                            borrow("weights", weights), options);
  detail::check_bounds_fit(pairs);
  py::dict terms;
  const auto add = [&](const char* name, std::initializer_list<std::size_t> tail = {}) {
    auto array = new_array(pairs.batch, tail);
    terms[name] = array;
    return array.mutable_data();
  };
  double* distance = add("distance");
  double* renyi_half = add("renyi_half");
  without_gil([&] { detail::lower_bound_terms(pairs, options, distance, renyi_half); });
  if (one_intermediary) {
    detail::Request request(pairs, 1, options);
    request.output.available_work = add("divergence");
    request.output.step_dissipation = add("steps", {2});
    double* renyi_two = add("renyi_two");
    double* rarest = add("rarest");
    without_gil([&] {
      detail::Workspace workspace;
      detail::run(request, workspace);
      detail::upper_bound_terms(pairs, options, renyi_two, rarest);
    });
  }
  return terms;
}

py::object histogram_means(py::handle histograms, py::handle shares, bool log, bool normalize) {
  const Options options = options_for(log, normalize);
  const detail::Array rows = borrow("histograms", histograms);
  detail::Pairs pairs(rows, rows, detail::Array(), options);
  const detail::Array share = borrow("weights", shares);
  const detail::Batch sets = detail::include_shares(pairs, share);
  auto arithmetic = new_array(sets, {pairs.states});
  auto geometric = new_array(sets, {pairs.states});
  double* log_arithmetic = arithmetic.mutable_data();
  double* log_geometric = geometric.mutable_data();
  without_gil([&] { detail::log_means(pairs, share, options, log_arithmetic, log_geometric); });
  return py::make_tuple(arithmetic, geometric);
}

py::object boltzmann(py::handle energies, double beta) {
  const detail::Array array = borrow("energies", energies);
  const detail::Batch batch = detail::batch_of_energies(array);
  auto probabilities = new_array(batch, {array.states()});
  double* out = probabilities.mutable_data();
  without_gil([&] { detail::boltzmann_rows(array, beta, out); });
  return probabilities;
}

}  // namespace

void bind_geometry(py::module_& module) {
  module.def("fisher_rao_distance", &fisher_rao_distance);
  module.def("fisher_rao_geodesic", &path<detail::fisher_rao_points>);
  module.def("mixture_path", &path<detail::mixture_points>);
  module.def("exponential_path", &path<detail::exponential_points>);
  module.def("bound_terms", &bound_terms);
  module.def("histogram_means", &histogram_means);
  module.def("boltzmann", &boltzmann);
}

}  // namespace finrelax::bindings
