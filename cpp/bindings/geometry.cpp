#include "geometry.hpp"

#include "arguments.hpp"
#include "engine.hpp"

namespace finrelax::bindings {
namespace {

Options options_for(bool log, bool normalize) {
  Options options = interruptible();
  options.log = log;
  options.normalize = normalize;
  return options;
}

py::object fisher_rao_distance(py::handle p, py::handle q, bool log, bool normalize,
                               py::handle weights) {
  const Options options = options_for(log, normalize);
  const detail::Pairs pairs(borrow("p", p), borrow("q", q), borrow("weights", weights), options);
  detail::check_result_size(pairs, 0, 0);
  PerProblem<> distance(pairs.batch);
  without_gil([&] { detail::fisher_rao_distances(pairs, options, distance.data()); });
  return distance.value();
}

py::object fisher_rao_geodesic(py::handle p, py::handle q, py::handle t, bool log, bool normalize,
                               py::handle weights) {
  const Options options = options_for(log, normalize);
  detail::Pairs pairs(borrow("p", p), borrow("q", q), borrow("weights", weights), options);
  const detail::Array fraction = borrow("t", t);
  detail::include_fractions(pairs, fraction);
  auto points = new_array(pairs.batch, {pairs.states});
  double* out = points.mutable_data();
  without_gil([&] { detail::fisher_rao_points(pairs, fraction, options, out); });
  return points;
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
  module.def("fisher_rao_geodesic", &fisher_rao_geodesic);
  module.def("boltzmann", &boltzmann);
}

}  // namespace finrelax::bindings
