// Where the heat bath's Newton iteration starts. Near equilibrium, the roots of the best targets go
// in a straight line, and each hold covers a share of it in proportion to (1 - k) / (1 + k).
#include <algorithm>
#include <cmath>

#include "timed/bath_newton.hpp"

namespace finrelax::detail::timed {

/// A state that rises follows that line. `total` is the sum of the shares.
void BathNewton::start_rising(Stage* stage, double ratio, double total) const {
  const Index stages = pinned_ ? n_ : n_ + 1;
  if (ratio > -1e-6) {
    const double fall = pinned_ ? whole_.fall(ratio) : ratio;
    for (Index j = 0; j < stages; ++j) stage[j].y = fall / total / (1 + holds_[j].kept);
    return;
  }
  const double pace = -std::expm1(ratio / 2) / total;
  const auto for_each_target = [&](auto visit) {
    double root = std::exp(ratio / 2);
    for (Index j = 0; j < stages; ++j) {
      const BathHold& hold = holds_[j];
      visit(j, hold, std::pow(root + pace / (1 + hold.kept), 2));
      root += pace * hold.renewed / (1 + hold.kept);
    }
  };
  // Pinned targets are scaled to bring in as much as the one equilibrium would.
  double brought = pinned_ ? 0 : whole_.renewed;
  if (pinned_) {
    for_each_target([&](Index, const BathHold& hold, double target) {
      brought = hold.kept * brought + hold.renewed * target;
    });
  }
  double rho = std::exp(ratio);
  for_each_target([&](Index j, const BathHold& hold, double target) {
    target *= whole_.renewed / brought;
    stage[j].y = std::log(rho / target);
    rho = hold.kept * rho + hold.renewed * target;
  });
}

/// A state that falls cannot follow the line. From the `y` of stage `last`, it takes the earlier
/// ones from the conditions with no multipliers, t - 1 + log(1 + k (t - 1)) = y' + k' (t' - 1).
void BathNewton::start_falling(Stage* stage, Index last, double y) const {
  stage[last].y = y;
  double level = last < n_ ? y + holds_[last].kept * std::expm1(y) : y;
  for (Index j = last; j-- > 0;) {
    const double kept = holds_[j].kept;
    const double excess = level / (1 + kept / (1 + kept * level / 4));  // Right at either extreme.
    stage[j].y = std::log1p(excess);
    level = stage[j].y + kept * excess;
  }
}

/// Bisects the log of the last y, until the falls add up.
void BathNewton::start_pinned(Stage* stage, double ratio, double total) const {
  double low = whole_.fall(ratio) / total / 4;
  double high = std::min(4 * ratio, 700.0);
  while (true) {
    const double y = std::sqrt(low * high);
    start_falling(stage, n_ - 1, y);
    if (high - low < 0.1 * std::min(high, 1.0)) return;
    (find_falls(stage, ratio) > 0 ? low : high) = y;
  }
}

void BathNewton::start() {
  double total = pinned_ ? 0 : 1;
  for (Index j = 0; j < n_; ++j) total += holds_[j].renewed / (1 + holds_[j].kept);
  multipliers_.setZero(n_);
  for_each_state([&](Index x) {
    Stage* stage = stages(x);
    const double ratio = ratio_[x];
    stage[n_].y = 0;
    if (ratio < 1e-6) {
      start_rising(stage, ratio, total);
    } else if (pinned_) {
      start_pinned(stage, ratio, total);
    } else {  // Only its last step is the line's.
      const double pace = -std::expm1(-ratio / 2) / total;
      start_falling(stage, n_, ratio + 2 * std::log1p((1 - total) * pace));
    }
  });
}

}  // namespace finrelax::detail::timed
