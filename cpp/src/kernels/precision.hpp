// All that Newton's method does differently in doubles and in floats.
#pragma once

#include "floats.hpp"

namespace finrelax::kernels::FINRELAX_ISA {

template <class Single>
struct Precision {
  /// Probabilities are carried 2^kHeadroom too large and reaches as much too small, which keeps
  /// both in range up to kMaxRatio. Sums over states come out too large by the same factor.
  static constexpr double kHeadroom = 128;
  static constexpr double kUnscale = 0x1p-128;
  /// The range of log(rho / mass) that the headroom allows.
  static constexpr double kLeastLevel = -790;
  static constexpr double kMostLevel = 500;

  /// A step this short leaves an error of about its square.
  static constexpr double kFinalStep = 3e-7;
  /// No step counts as shorter.
  static constexpr double kLeastStep = 0;
  /// The work is stationary, so it settles about one step before the path does: when the fourth
  /// power of the step is this small beside it, and no state is still far off.
  static constexpr double kWorkTolerance = 2e-14;
  static constexpr double kNearStep = 0.25;

  /// Conjugate gradients cut the squared residual by this factor at most, and not below this share
  /// of the squared chord, which is the rounding of the flows.
  static constexpr double kLeastResidual = 1e-12;
  static constexpr double kNoise = 1e-32;
};

#ifdef FINRELAX_FLOATS
/// These affect only the time, since doubles judge what floats have found.
template <>
struct Precision<Floats> {
  /// A smaller mass counts as none.
  static constexpr double kLeastMass = 0x1p-40;
  /// Floats that have not converged by now probably never will.
  static constexpr int kMaxIterations = 10;

  static constexpr double kHeadroom = 32;
  static constexpr double kUnscale = 0x1p-32;
  static constexpr double kLeastLevel = -80;
  static constexpr double kMostLevel = 50;

  static constexpr double kFinalStep = 1e-4;
  /// Its fourth power times kLeastMass is a normal number. Subnormal ones are slow.
  static constexpr double kLeastStep = 0x1p-20;
  /// The judge mends the states' errors, so this is looser. With 1e-11 it refuses many drafts.
  static constexpr double kWorkTolerance = 1e-12;
  static constexpr double kNearStep = 0.25;

  static constexpr double kLeastResidual = 1e-8;
  static constexpr double kNoise = 1e-15;
};
#endif

template <class P>
using PrecisionOf = Precision<RegisterOf<P>>;

}  // namespace finrelax::kernels::FINRELAX_ISA
