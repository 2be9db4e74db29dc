#include "timed/bath.hpp"

#include <algorithm>

#include "input/pairs.hpp"
#include "platform/arithmetic.hpp"

namespace finrelax::detail::timed {

// With `after` for the distribution at the end, this is the divergence of rho from `after`, plus
// (rho - after) log(after / target).
double BathHold::dissipation(double rho, double target, double log_ratio) const {
  if (log_ratio == kInfinity) return kInfinity;
  // Work from the larger of the two, whose share of `after` is `own`.
  const bool falls = log_ratio > 0;
  const double size = std::abs(log_ratio);
  const double own = falls ? kept : renewed;
  const double other = falls ? renewed : kept;
  const double gap = std::expm1(-size);
  const double log_renewed = std::log(renewed);
  const double log_own = falls ? log_kept : log_renewed;
  const double log_other = falls ? log_renewed : log_kept;
  // The logs of `after` over the larger, and over the smaller.
  const double to_larger =
      other * gap > -0.5 ? std::log1p(other * gap) : log_add(log_own, log_other - size);
  const double to_smaller =
      size < 700 ? std::log1p(own * std::expm1(size)) : log_add(log_own + size, log_other);
  const double flow = -renewed * gap * (falls ? rho : target);
  const double after = kept * rho + renewed * target;
  return falls ? divergence_term(rho, after, -to_larger) + flow * to_smaller
               : divergence_term(rho, after, -to_smaller) - flow * to_larger;
}

double Bath::advance(Index i, const Column& energies, double hold, VectorXd& rho) {
  const BathHold mix(rate_ * hold);
  const VectorXd target = equilibrium(energies);
  effort += 200 * static_cast<double>(rho.size() + 16);
  if (i == 0) records_.clear();
  if (retraceable_) records_.push_back({mix, rho, target});
  CompensatedSum sum;
  bool infinite = false;
  for (Index x = 0; x < rho.size(); ++x) {
    if (x % 65536 == 0) watch_.poll();
    infinite = infinite || (rho[x] > 0 && energies[x] == kInfinity);
    const double log_ratio = rho[x] > 0 ? std::log(rho[x]) + energies[x] : -kInfinity;
    sum.add(mix.dissipation(rho[x], target[x], log_ratio));
  }
  rho = mix.kept * rho + mix.renewed * target;
  return infinite ? kInfinity : sum.value();
}

double Bath::retrace(Index i, VectorXd& worth, Eigen::Ref<VectorXd> slope) {
  const auto& [hold, start, target] = records_[i];
  worth.array() -= target.dot(worth);
  slope -= hold.renewed * target.cwiseProduct(worth);
  worth *= hold.kept;
  return hold.log_kept * worth.dot(start);
}

MatrixXd Bath::friction(Index i, const MatrixXd& features, double floor) const {
  const auto& [hold, start, target] = records_[i];
  return -hold.log_kept * scatter(features, (start + target).array() / 2 + floor);
}

MatrixXd scatter(const MatrixXd& features, const VectorXd& weights) {
  const Eigen::RowVectorXd mean = weights.transpose().lazyProduct(features) / weights.sum();
  const MatrixXd centred = weights.cwiseSqrt().asDiagonal() * (features.rowwise() - mean);
  return centred.transpose().lazyProduct(centred);
}

}  // namespace finrelax::detail::timed
