#include "timed/minimise.hpp"

#include <algorithm>
#include <cmath>

#include "input/pairs.hpp"

namespace finrelax::detail::timed {
namespace {

constexpr std::size_t kMostPairs = 20;
/// The search may end only once the model's cushion is this thin.
constexpr double kThinCushion = 1e-9;

}  // namespace

const Descent& QuasiNewton::run(const Descent& rival) {
  values_.clear();
  at_.converged = false;
  at_.value = cost_.value(at_.x);
  if (!(at_.value < kInfinity)) return at_;
  slope_ = cost_.gradient();
  for (; at_.iterations < cost_.most_iterations; ++at_.iterations) {
    count_();
    values_.push_back(at_.value);
    if (is_outrun(rival)) break;

    const VectorXd direction = choose_direction();
    const double promise = -slope_.dot(direction);
    const double negligible = cost_.negligible();
    if (std::abs(promise) < negligible && gain(3) <= 3 * negligible) break;
    const bool stuck = !(promise > 1e-12 * std::abs(at_.value)) || !search(direction);
    const bool slowed = gain(10) < 1e-8 * std::abs(at_.value);
    if (!stuck && !slowed) continue;
    at_.converged = cushion_ <= kThinCushion && (slowed || pairs_.empty());
    if (at_.converged) break;
    cushion_ = std::max(cushion_ / 1000, kThinCushion / 1000);
    if (stuck) pairs_.clear();
  }
  return at_;
}

/// What the last few iterations gained. It is infinite before there are so many.
double QuasiNewton::gain(std::size_t iterations) const {
  return values_.size() > iterations
             ? values_.end()[-1 - static_cast<Index>(iterations)] - at_.value
             : kInfinity;
}

/// Whether it is behind, and is too slow to catch up or about to end in the same place.
bool QuasiNewton::is_outrun(const Descent& rival) const {
  const double lag = at_.value - rival.value;
  return lag >= 0 && (lag > 10 * gain(4) || lag < 1e-5 * rival.value ||
                      at_.iterations > std::max(15, rival.iterations));
}

/// 1 for the variables that a bound stops from moving along `direction`.
VectorXd QuasiNewton::blocked(const VectorXd& direction) const {
  if (!bounded()) return VectorXd::Zero(direction.size());
  return ((at_.x.array() <= cost_.lower.array() && direction.array() <= 0) ||
          (at_.x.array() >= cost_.upper.array() && direction.array() >= 0))
      .cast<double>();
}

VectorXd QuasiNewton::choose_direction() {
  VectorXd free = 1 - blocked(-slope_).array();
  for (;;) {
    cost_.model(cushion_, free);
    VectorXd direction = -inverse_hessian(free);
    // A wild step comes from old pairs, which knew some state when it was far more probable.
    while (direction.lpNorm<Eigen::Infinity>() > cost_.wild_step && !pairs_.empty()) {
      pairs_.resize(pairs_.size() / 2);
      direction = -inverse_hessian(free);
    }
    // Cutting the wild entries alone keeps the pace of the rest, if it still leads downhill.
    const double longest = direction.lpNorm<Eigen::Infinity>();
    if (cost_.is_wary && longest > cost_.wild_step) {
      const VectorXd clipped = direction.cwiseMin(cost_.wild_step).cwiseMax(-cost_.wild_step);
      direction *= cost_.wild_step / longest;
      if (slope_.dot(clipped) < slope_.dot(direction)) direction = clipped;
    }
    const VectorXd stopped = blocked(direction).cwiseProduct(free);
    if (stopped.sum() == 0) return direction;
    free -= stopped;
  }
}

/// The two-loop recursion, on the gradient.
VectorXd QuasiNewton::inverse_hessian(const VectorXd& free) {
  const auto modelled = [&](const VectorXd& vector) -> VectorXd {
    return cost_.precondition(vector.cwiseProduct(free)).cwiseProduct(free);
  };
  VectorXd result = slope_.cwiseProduct(free);
  std::vector<double> weights(pairs_.size());
  std::vector<double> shares(pairs_.size());
  double scale = 1;
  for (std::size_t k = 0; k < pairs_.size(); ++k) {
    const auto& [step, change] = pairs_[k];
    const double curvature = step.cwiseProduct(free).dot(change);
    if (!(curvature > 0.1 * step.dot(change))) continue;
    weights[k] = 1 / curvature;
    if (k == 0) scale = std::clamp(curvature / change.dot(modelled(change)), 1e-3, 1e3);
    shares[k] = weights[k] * step.dot(result);
    result -= shares[k] * change.cwiseProduct(free);
  }
  result = scale * modelled(result);
  for (std::size_t k = pairs_.size(); k-- > 0;) {
    const auto& [step, change] = pairs_[k];
    result += (shares[k] - weights[k] * change.dot(result)) * step.cwiseProduct(free);
  }
  return result;
}

/// Backtracks along `direction`, bent into the box. Returns whether it found a lower point.
bool QuasiNewton::search(const VectorXd& direction) {
  double contact = kInfinity;
  if (bounded()) {
    const ArrayXd ahead = (direction.array() < 0).select(cost_.lower, cost_.upper) - at_.x;
    contact = (direction.array() != 0).select(ahead / direction.array(), kInfinity).minCoeff();
    contact *= 1 + 1e-12;
  }
  const double promise = -slope_.dot(direction);
  for (double length = 1; length * promise > 1e-15 * std::abs(at_.value) && length > 1e-30;) {
    VectorXd step = length * direction;
    VectorXd x = at_.x + step;
    if (bounded()) {
      x = x.cwiseMax(cost_.lower).cwiseMin(cost_.upper);
      if (length >= contact) step = x.array().isFinite().select(x - at_.x, 0.0);
    }
    const double value = cost_.value(x);
    if (value < at_.value + 1e-4 * std::min(0.0, slope_.dot(step))) {
      cushion_ = std::clamp(cushion_ * (length == 1 ? 0.35 : 4), kThinCushion / 1000, 1.0);
      accept(std::move(x), value, std::move(step));
      return true;
    }
    // The least of a parabola, unless a bound comes first.
    const double fitted = 0.5 * length * promise / (value - at_.value + length * promise);
    const double shorter = length * (fitted > 0.1 ? std::min(fitted, 0.5) : 0.1);
    length = contact < length ? std::max(shorter, contact) : shorter;
  }
  cost_.value(at_.x);  // The next model is made here.
  slope_ = cost_.gradient();
  return false;
}

void QuasiNewton::accept(VectorXd x, double value, VectorXd step) {
  at_.x = std::move(x);
  at_.value = value;
  VectorXd change = -slope_;
  slope_ = cost_.gradient();
  change += slope_;
  if (!(step.dot(change) > 0)) return;
  pairs_.push_front({std::move(step), std::move(change)});
  if (pairs_.size() > kMostPairs) pairs_.pop_back();
}

VectorXd share_time(double duration, const Eigen::Ref<const VectorXd>& logits) {
  const VectorXd shares = logits.unaryExpr([](double logit) { return std::exp(logit); });
  return shares * (duration / shares.sum());
}

}  // namespace finrelax::detail::timed
