#include "simulation/shooting.hpp"

#include <algorithm>
#include <stdexcept>
#include <utility>

#include "platform/arithmetic.hpp"
#include "simulation/root.hpp"

namespace finrelax::detail {
namespace {

/// Beyond this logarithm the last step is the whole gap, to rounding, and nothing is left to find.
constexpr double kDominantLog = 45;

bool is_dominant(Gap gap) { return gap.large() && gap.log > kDominantLog; }

double slope_scale(Gap gap) { return gap.large() && !is_dominant(gap) ? gap.value : 1; }

}  // namespace

Shooting::Shooting(std::vector<double> multipliers) : lambda_(std::move(multipliers)) {
  // log(rho_1 / final) is least where `initial` is zero, and it cannot be positive everywhere.
  constexpr double kFarOff = 1e3;
  walk({Gap::kLowest, 0}, -kInfinity, [&](std::size_t k, double v, double /*rate*/) {
    if (k > 0) origin_ += v;
  });
  if (origin_ > kFarOff) {
    throw std::invalid_argument(
        "constants are too small for their number: no pair of distributions has them; "
        "take them from a protocol or from fit_schedule");
  }
  origin_ = std::max(origin_, 0.0);
}

/// Calls visit(k, v_k, dv_k / d aim) for each step, and returns the sum of those rates. The aim is
/// v_0 for a low gap, and otherwise v_n. For a dominant gap the rates are multiplied by the gap,
/// and step n, which no level needs, is left out.
template <class Visit>
double Shooting::walk(Gap gap, double aim, Visit visit) const {
  const std::size_t n = lambda_.size();
  double v = aim;
  double rate = 1;
  double rates = 1;
  if (gap.low()) {
    visit(0, v, rate);
    for (std::size_t k = 0; k < n; ++k) {
      const double w = std::expm1(v);
      v = w + lambda_[k];
      rate += rate * w;
      rates += rate;
      visit(k + 1, v, rate);
    }
    return rates;
  }
  const bool dominant = is_dominant(gap);
  if (dominant) v = gap.log;
  std::size_t k = dominant ? n - 1 : n;
  visit(k, v, rate);
  while (k-- > 0) {
    const double w = v - lambda_[k];
    v = std::log1p(w);
    rate /= 1 + w;
    rates += rate;
    visit(k, v, rate);
  }
  return dominant ? 1 : rates;
}

double Shooting::take_aim(Gap gap, double start) const {
  if (is_dominant(gap)) return kNaN;
  const double ratio = gap.value + origin_;
  const auto defect = [&](double aim) {
    CompensatedSum sum;
    const double rates = walk(gap, aim, [&](std::size_t, double v, double) { sum.add(v); });
    const double miss = sum.value() - ratio;
    // Too high an aim overflows going forward, and too low a one leaves log1p's domain going back.
    const double lost = gap.low() ? kInfinity : -kInfinity;
    return Tangent{std::isfinite(miss) && std::isfinite(rates) ? miss : lost, rates};
  };
  if (std::isnan(start)) {
    // Each step takes an equal share of a small gap, and one step takes nearly all of a big one.
    const double spread = 2 * std::expm1(std::min(std::abs(gap.value), 100.0) / 2);
    const double share = 2 * std::log1p(spread / (2 * static_cast<double>(lambda_.size() + 1)));
    start = gap.low() ? -share : origin_ + share + std::max(0.0, gap.value - 100);
  }
  return find_root(defect, start, 1e-8 * std::max(1.0, gap.value));
}

Level Shooting::level(Gap gap, std::size_t i) const {
  CompensatedSum value;
  double before = 0;
  const double rates = walk(gap, take_aim(gap, kNaN), [&](std::size_t k, double v, double rate) {
    if (k < i) before += rate;
    if ((k >= i) == gap.low()) value.add(v);
  });
  return {gap.low() ? value.value() : -value.value(), before / rates * slope_scale(gap)};
}

void Shooting::levels(Gap gap, double& aim, Level* out) const {
  const std::size_t n = lambda_.size();
  aim = take_aim(gap, aim);
  // Each step is first stored with the intermediary whose level it completes, then summed.
  const double rates = walk(gap, aim, [&](std::size_t k, double v, double rate) {
    if (k < n) out[k].slope = rate;
    if (gap.low() && k > 0) out[k - 1].value = v;
    if (!gap.low() && k < n) out[k].value = -v;
  });
  CompensatedSum value;
  double before = 0;
  for (std::size_t k = 0; k < n; ++k) {
    before += out[k].slope;
    out[k].slope = before / rates * slope_scale(gap);
    Level& next = out[gap.low() ? n - 1 - k : k];
    value.add(next.value);
    next.value = value.value();
  }
}

}  // namespace finrelax::detail
