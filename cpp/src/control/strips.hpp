// The loops over states that restricted control needs. strips.cpp is compiled once for each
// instruction set, so the rules of kernels/interface.hpp hold here too.
#pragma once

#include <cstddef>

#include "platform/isa.hpp"

namespace finrelax::kernels {

/// The most states in a strip. Sums are taken by strips, to keep rounding small.
inline constexpr std::size_t kStripStates = 256;

/// Some consecutive states of the features phi_k(x). Every array of states that goes with it starts
/// at the strip's first state.
struct Strip {
  const double* features;  ///< Feature k starts at k * stride.
  std::size_t stride;
  std::size_t size;    ///< The number of features.
  std::size_t states;  ///< A multiple of kMaxWidth.
};

/// Sums of weight(x) times products of c_k = phi_k(x) - mean_k. Only entries with j >= k are
/// summed.
struct Spread {
  const double* mean;
  const double* direction;
  double* deviation;   ///< [k]: |c_k|
  double* covariance;  ///< [k * size + j]: c_j c_k
  double* skew;        ///< [k * size + j]: c_j c_k (direction . c). If null, only `covariance`.
  double* scratch;     ///< (size + 1) * states
};

/// Strips go by value: a vector store may alias anything, and would force reloads through a
/// reference.
struct StripTable {
  /// Sets out = base + eta . phi, and returns its largest entry.
  double (*tilt)(Strip strip, const double* eta, const double* base, double* out);
  /// Turns logs into weights exp(log - peak) in place, adds the weighted features to `sums`, and
  /// returns the sum of the weights.
  double (*weigh)(Strip strip, double peak, double* weights, double* sums);
  /// With r = (ceiling - log)^(-1/2), turns logs into r^5 in place, adds r^3 (phi - mean) to
  /// `sums`, and returns the sum of r. `scratch` holds a strip.
  double (*repel)(Strip strip, double ceiling, const double* mean, double* logs, double* sums,
                  double* scratch);
  /// Adds to the sums of `out`.
  void (*spread)(Strip strip, const double* weights, Spread out);
  /// The sum of p log(p / q) - p + q, with log(p / q) = log_p - log_q. No term is negative. Where
  /// log_q is -inf, so must log_p be.
  double (*divergence)(const double* p, const double* q, const double* log_p, const double* log_q,
                       std::size_t states);
};

FINRELAX_DECLARE_KERNELS(StripTable, kStripTable)

}  // namespace finrelax::kernels
