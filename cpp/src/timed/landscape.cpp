#include "timed/landscape.hpp"

#include <algorithm>
#include <cmath>

#include "timed/means.hpp"

namespace finrelax::detail::timed {
namespace {

/// A whole distribution of more states than this gets a modelled metric, since a measured one takes
/// an adjoint sweep for each.
constexpr Index kMostStatesMeasured = 24;

}  // namespace

VectorXd Landscape::point(const MatrixXd& settings) const {
  VectorXd x(settings.size() + logits_);
  x << settings.reshaped(), VectorXd::Zero(logits_);
  return x;
}

void Landscape::free_holds(double duration) {
  logits_ = course_.n();
  duration_ = duration;
  const auto extend = [&](VectorXd& limits, double sign) {
    if (limits.size() == 0) limits.setConstant(settings_ * logits_, sign * kInfinity);
    limits.conservativeResize(limits.size() + logits_);
    limits.tail(logits_).setConstant(sign * kMostLogit);
  };
  extend(lower, -1);
  extend(upper, 1);
}

double Landscape::value(const VectorXd& x) {
  place(settings_of(x));
  if (logits_ > 0) course_.holds = share_time(duration_, x.tail(logits_));
  const double work = course_.follow(motion_);
  return penalty ? penalty->share * work + penalty->value(course_.arrival()) : work;
}

VectorXd Landscape::slope_of(const MatrixXd& by_energies, const VectorXd& by_holds) const {
  VectorXd slope(settings_ * course_.n() + logits_);
  slope << by_settings(by_energies).reshaped(), by_logits(course_.holds, by_holds).head(logits_);
  return slope;
}

VectorXd Landscape::gradient() {
  VectorXd worth = VectorXd::Zero(course_.states());
  if (penalty) worth = penalty->by_states(course_.arrival(), penalty->pull(course_.arrival()));
  course_.retrace(motion_, penalty ? penalty->share : 1, std::move(worth), by_energies_, by_holds_);
  // Without the work, the slopes by the holds would say nothing of its curvature.
  if (!penalty || penalty->share > 0) {
    const ArrayXd gains = by_holds_.array().abs();
    clock_curvatures_ = (gains + gains.mean()) / 2 + 1e-9 * course_.work;
  }
  return slope_of(by_energies_, by_holds_);
}

void Landscape::model(double cushion, const VectorXd& free) {
  cushion_ = cushion;
  model_settings(cushion * std::min(1.0, course_.work) / static_cast<double>(course_.states()),
                 settings_of(free));
}

VectorXd Landscape::precondition(const VectorXd& slope) const {
  VectorXd step(slope.size());
  step << precondition_settings(settings_of(slope)).reshaped(),
      slope.tail(logits_).array() / clock_curvatures_.head(logits_);
  return step;
}

ArrayXd Landscape::variances(Index stage, double floor) const {
  ArrayXd sizes = course_.distributions.col(stage).array() + floor;
  if (penalty && stage == course_.n()) sizes += penalty->tension(course_.arrival());
  return sizes;
}

// NOLINTBEGIN(bugprone-unchecked-optional-access): only a search with a target measures.
void Landscape::measure(double damping) {
  gradient();
  const bool is_large = penalty->target->is_whole() && course_.states() > kMostStatesMeasured;
  penalty->metric = is_large ? model_all_gaps(damping) : measure_each_gap(damping);
  penalty->is_measured = true;
}

// With the Jacobian A of the gaps and the model H of the Hessian, W = (A H^-1 A^T)^-1.
Penalty::Metric Landscape::measure_each_gap(double damping) {
  VectorXd free = VectorXd::Ones(settings_ * course_.n() + logits_);
  if (lower.size() > 0) free = (lower.array() < upper.array()).cast<double>();
  model(cushion_, free);
  const Index count = penalty->multipliers.size();
  MatrixXd slopes(free.size(), count);
  MatrixXd responses(count, count);
  MatrixXd by_energies;
  VectorXd by_holds;
  for (Index j = 0; j < count; ++j) {
    course_.retrace(motion_, 0, penalty->by_states(course_.arrival(), VectorXd::Unit(count, j)),
                    by_energies, by_holds);
    slopes.col(j) = slope_of(by_energies, by_holds).cwiseProduct(free);
    const VectorXd row =
        slopes.leftCols(j + 1).transpose().lazyProduct(precondition(slopes.col(j)));
    responses.row(j).head(j + 1) = responses.col(j).head(j + 1) = row;
  }
  // A gap that takes more than this much work to close is taken not to respond at all.
  responses.diagonal().array() += 1e-12 / (1 + course_.work);
  return [inverse = inverse_among(responses, VectorXd::Ones(count), damping)](
             const VectorXd& gaps) -> VectorXd { return inverse.lazyProduct(gaps); };
}

// By linear response, to move the arrival by d = P g takes d . (1 / P + 2 / sum G) d / 2. Far from
// equilibrium, the first term is that of what the last hold starts with.
Penalty::Metric Landscape::model_all_gaps(double damping) {
  const ArrayXd sizes = (course_.arrival() + penalty->target->wanted).array() / 2 + penalty->floor;
  const ArrayXd weights = sizes + course_.distributions.col(course_.n() - 1).array();
  // A multiplier is a force on some probability. Where that has left, it would act on too little.
  if (penalty->loads.size() > 0)
    penalty->multipliers.array() *= (2 * weights / penalty->loads).min(1.0);
  penalty->loads = weights;
  return [sizes, weights, slow = resistance(damping)](const VectorXd& gaps) {
    VectorXd result = weights * gaps.array();
    if (slow) result.array() += 2 * sizes * slow(sizes * gaps.array()).array();
    return result;
  };
}
// NOLINTEND(bugprone-unchecked-optional-access)

}  // namespace finrelax::detail::timed
