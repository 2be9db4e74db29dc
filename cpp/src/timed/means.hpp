// Two convex problems in the means of a few features, each of which runs from 0 to 1.
#pragma once

#include <functional>

#include "timed/course.hpp"

namespace finrelax::detail::timed {

/// The least share of a distribution with the means `from` that must be replaced to give it the
/// means `to`. Only states of finite energy may be used. It is 1 or more if there is no way.
double least_share_moved(const MatrixXd& features, const Column& energies, const VectorXd& from,
                         const VectorXd& to, const Task& task);

/// Where some process ends, if it heads for given energies.
struct Response {
  VectorXd rho;
  /// Nearly how much each probability falls as its own energy rises.
  VectorXd compliance;
};

/// Finds the `energies` + features . mu, with a free energy of 0, whose response has the `wanted`
/// means. That response must be the gradient of a concave function of the energies, which `respond`
/// gets up to a constant. Its last call is at the result, which the caller must check.
VectorXd tilt_to_means(const MatrixXd& features, const VectorXd& wanted, const VectorXd& energies,
                       const Task& task, const std::function<Response(const VectorXd&)>& respond);

/// The inverse of a positive semidefinite matrix in the variables where `free` is 1, after its
/// diagonal has grown by the share `ridge`.
MatrixXd inverse_among(const MatrixXd& matrix, const VectorXd& free, double ridge = 1e-12);

}  // namespace finrelax::detail::timed
