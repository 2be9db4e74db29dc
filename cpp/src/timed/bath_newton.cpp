#include "timed/bath_newton.hpp"

#include <algorithm>

#include "input/pairs.hpp"
#include "kernels/dispatch.hpp"
#include "platform/memory.hpp"

namespace finrelax::detail::timed {
namespace {

/// Shorter holds have the same targets, to rounding, and their flows would underflow.
constexpr double kShortestHold = 1e-100;

/// Newton's step, taken in y + exp(y). The conditions are nearly linear in that, at either extreme.
double bent_step(double y, double change) {
  if (std::abs(change) < 0.02) return y + change;
  const double t = std::exp(y);
  const double sum = y + t + (1 + t) * change;
  double next = 0;
  active_kernels().map(kernels::Function::wright_omega, &sum, &next, 1);
  return sum < 1 ? sum - next : std::log(next);
}

}  // namespace

BathNewton::BathNewton(const double* mass, const double* ratio, Index states, Index n, bool pinned,
                       Watch& watch)
    : mass_(mass), ratio_(ratio), states_(states), n_(n), pinned_(pinned), watch_(watch) {
  check_memory(sizeof(Stage) * static_cast<double>(states) * static_cast<double>(n + 1),
               "the solver's workspace", "use fewer intermediaries");
  stages_.resize(static_cast<std::size_t>(states * (n + 1)));
  chains_.resize(static_cast<std::size_t>(states));
}

/// Fills what follows from each y alone, and returns the chain's gap.
double BathNewton::find_falls(Stage* stage, double ratio) const {
  double gap = pinned_ ? whole_.fall(ratio) : ratio - stage[n_].y;
  for (Index j = 0; j < n_; ++j) {
    Stage& s = stage[j];
    const BathHold& hold = holds_[j];
    // Whichever of t and t - 1 is small is the one that needs its own digits.
    s.excess = s.y < -0.5 ? 0 : std::expm1(s.y);
    const double t = s.y < -0.5 ? std::exp(s.y) : 1 + s.excess;
    if (s.y < -0.5) s.excess = t - 1;
    s.per_after = 1 / (hold.kept * t + hold.renewed);
    s.drop = t * s.per_after;
    const double lost = hold.renewed * s.excess * s.per_after;  // drop - 1
    s.fall = lost > -0.5 ? std::log1p(lost) : std::log(s.drop);
    gap -= s.fall;
  }
  // No hold can fall by more than its length. Near that limit the gap is better known as the
  // difference of two slacks, and their log is the more nearly linear in y.
  const double wanted = pinned_ && ratio > 1 ? whole_.slack(ratio) : kInfinity;
  if (wanted > std::min(1.0, -whole_.log_kept / 2)) return gap;
  double slack = 0;
  for (Index j = 0; j < n_; ++j) slack += holds_[j].slack(stage[j].y);
  return slack * std::log(slack / wanted);
}

/// The probabilities are anchored at the larger end.
void BathNewton::find_probabilities(Stage* stage, double ratio) const {
  constexpr double kLeast = 1e-305;
  if (ratio > 0) {
    stage[0].rho = 1;
    for (Index j = 0; j < n_; ++j)
      stage[j + 1].rho = std::max(stage[j].rho / stage[j].drop, kLeast);
    return;
  }
  stage[n_].rho = pinned_ ? whole_.kept * std::exp(ratio) + whole_.renewed : std::exp(stage[n_].y);
  for (Index j = n_; j-- > 0;) stage[j].rho = std::max(stage[j].drop * stage[j + 1].rho, kLeast);
}

void BathNewton::linearise() {
  flows_.setZero(n_);
  compliances_.setZero(n_);
  for_each_state([&](Index x) {
    Stage* stage = stages(x);
    const double gap = find_falls(stage, ratio_[x]);
    find_probabilities(stage, ratio_[x]);
    // The final quench has k = 0, and its y stands for its fall.
    stage[n_].excess = 0;
    double total = stage[n_].compliance = pinned_ ? 0 : 1 / stage[n_].rho;
    for (Index j = 0; j < n_; ++j) {
      Stage& s = stage[j];
      const Stage& next = stage[j + 1];
      const BathHold& hold = holds_[j];
      // t - k' t' + log(target' / target) + multiplier = 0, with the 1s moved into the multiplier.
      s.defect =
          (s.excess - holds_[j + 1].kept * next.excess) + (s.y - s.fall - next.y) + multipliers_[j];
      // rho - rho' = (1 - k) (t - 1) target
      s.flow = hold.renewed * s.excess * s.per_after * next.rho;
      // d fall / dy = (1 - k) target / rho', and dJ / dy = rho (1 + k t).
      const double give = hold.renewed * s.per_after / (1 + hold.kept * (1 + s.excess));
      total += s.compliance = give / s.rho;
      flows_[j] += mass_[x] * s.flow;
      compliances_[j] += mass_[x] * next.rho * give;
    }
    if (pinned_) stage[n_ - 1].defect = 0;  // The pin takes the place of the last condition.
    chains_[x] = {gap, 1 / total};
  });
}

/// One state's linear response to shifts of the multipliers. J grows by rho (defect + shift) from
/// stage to stage, and the sum of the falls fixes where it starts. Calls visit(j, J_j).
template <bool kWithDefects, class Visit>
void BathNewton::respond(Index x, const VectorXd& shifts, Visit visit) const {
  const Stage* stage = stages(x);
  const auto push = [&](Index j) {
    return stage[j + 1].rho * (kWithDefects ? stage[j].defect + shifts[j] : shifts[j]);
  };
  double current = 0;
  double left = kWithDefects ? chains_[x].gap : 0;
  for (Index j = 0; j < n_; ++j) {
    current += push(j);
    left -= stage[j + 1].compliance * current;
  }
  current = left * chains_[x].stiffness;
  for (Index j = 0; j < n_; ++j) {
    visit(j, current);
    current += push(j);
  }
}

/// The net flows' response: d flow = flow d log(rho) + rho' d fall, summed over the states.
template <bool kWithDefects>
VectorXd BathNewton::flow_change(const VectorXd& shifts) const {
  VectorXd change = VectorXd::Zero(n_);
  for_each_state([&](Index x) {
    const Stage* stage = stages(x);
    double log_rho = kWithDefects && ratio_[x] <= 0 ? chains_[x].gap : 0;
    respond<kWithDefects>(x, shifts, [&](Index j, double current) {
      const double fall = stage[j].compliance * current;
      change[j] += mass_[x] * (stage[j].flow * log_rho + stage[j + 1].rho * fall);
      log_rho -= fall;
    });
  });
  return change;
}

/// The shifts of the multipliers that cancel the net flows, by conjugate gradients. The equations
/// are symmetric in the shifts' running sums, and near equilibrium are diagonal less rank one.
VectorXd BathNewton::balance(double tolerance) const {
  const auto differences = [&](const VectorXd& sums) -> VectorXd {
    VectorXd shifts = -sums;
    shifts.head(n_ - 1) += sums.tail(n_ - 1);
    return shifts;
  };
  VectorXd sums = VectorXd::Zero(n_);
  VectorXd residual = -flows_ - flow_change<true>(sums);
  // Between pinned ends the flows sum to 0 by themselves, and the last multiplier does nothing.
  if (pinned_) residual -= residual.sum() / compliances_.cwiseAbs().sum() * compliances_.cwiseAbs();
  VectorXd direction = sums;
  double first = 0;
  double last = 1;
  for (int round = 0; round < 100; ++round) {
    const VectorXd guess = residual.array() / compliances_.array().abs() + residual.sum();
    const double size = residual.dot(guess);
    if (round == 0) first = size;
    if (!(size > tolerance * tolerance * first)) break;
    direction = guess + size / std::exchange(last, size) * direction;
    const VectorXd change = flow_change<false>(differences(direction));
    const double curvature = direction.dot(change);
    if (!(curvature > 0)) break;
    sums += size / curvature * direction;
    residual -= size / curvature * change;
  }
  return differences(sums / std::max(1.0, sums.lpNorm<Eigen::Infinity>()));
}

/// Takes a share of Newton's step, and returns the step's size, relative to the unknowns if they
/// are all small.
double BathNewton::move(const VectorXd& shifts, double share) {
  double change = 0;
  double size = 1e-300;
  for_each_state([&](Index x) {
    Stage* stage = stages(x);
    double last = chains_[x].gap;
    respond<true>(x, shifts, [&](Index j, double current) {
      Stage& s = stage[j];
      const double step = current / (s.rho * (1 + holds_[j].kept * (1 + s.excess)));
      last -= s.compliance * current;
      // A pin scales all the t together, and takes the last out of the conditions.
      const bool is_straight = pinned_ && (step < 0 || j + 1 == n_);
      s.y = is_straight ? s.y + share * step : bent_step(s.y, share * step);
      change = std::max(change, std::abs(step));
    });
    if (!pinned_) stage[n_].y += share * last;
    size = std::max(size, std::abs(ratio_[x]));
    const double relative = std::abs(last) / std::max(1.0, stage[n_].y);
    if (!(relative <= change)) change = std::isnan(relative) ? kInfinity : relative;
  });
  multipliers_ += share * shifts;
  return change / std::min(size, 1.0);
}

bool BathNewton::iterate(int caution) {
  double change = 1;
  for (int round = 0; round < 40 * caution && change < kInfinity; ++round, ++iterations) {
    linearise();
    if (change < 1e-8) return (flows_.array().abs() <= 1e-6 * compliances_.array().abs()).all();
    change =
        move(balance(std::clamp(change * change, 1e-6, 1e-2)), change > 0.01 ? 1.0 / caution : 1);
  }
  return false;
}

bool BathNewton::solve(const VectorXd& lengths) {
  holds_.clear();
  for (const double length : lengths) holds_.emplace_back(std::max(length, kShortestHold));
  shrinkage_ = (lengths / kShortestHold).cwiseMin(1.0);
  holds_.emplace_back(kInfinity);
  whole_ = BathHold(lengths.cwiseMax(kShortestHold).sum());
  solved_ = solved_ && iterate(1);
  // Log-ratios beyond about 1e20 need shortened steps.
  for (int caution = 1; !solved_ && caution < 100; caution *= 8) {
    start();
    solved_ = iterate(caution);
  }
  return solved_;
}

// A hold dissipates D(rho || rho') + (rho - rho') . log(rho' / target).
VectorXd BathNewton::steps() const {
  VectorXd sums = VectorXd::Zero(n_ + 1);
  for_each_state([&](Index x) {
    const Stage* stage = stages(x);
    for (Index j = 0; j < n_; ++j) {
      const Stage& s = stage[j];
      const double kept = holds_[j].kept * s.excess;
      const double to_target = kept > -0.5 ? std::log1p(kept) : s.y - s.fall;
      sums[j] += mass_[x] * (divergence_term(s.rho, stage[j + 1].rho, s.fall) + s.flow * to_target);
    }
    const Stage& last = stage[n_];
    sums[n_] += mass_[x] * divergence_term(last.rho, std::exp(-std::max(ratio_[x], 0.0)), last.y);
  });
  sums.head(n_).array() *= shrinkage_.array();
  return sums.cwiseMax(0.0);
}

// At the optimum, d work / d log(length) = -length k sum target (t - 1)^2.
VectorXd BathNewton::by_holds() const {
  VectorXd sums = VectorXd::Zero(n_);
  for_each_state([&](Index x) {
    for (Index j = 0; j < n_; ++j)
      sums[j] += mass_[x] * stages(x)[j].flow * (holds_[j].kept * stages(x)[j].excess);
  });
  for (Index j = 0; j < n_; ++j) sums[j] *= holds_[j].log_kept / holds_[j].renewed;
  return sums;
}

MatrixXd BathNewton::levels() const {
  MatrixXd logs(states_, n_);
  for_each_state([&](Index x) {
    for (Index j = 0; j < n_; ++j) logs(x, j) = std::log(stages(x)[j].rho) - stages(x)[j].y;
  });
  return logs;
}

// A change of the log-ratio is shared among the falls in proportion to their compliances.
MatrixXd BathNewton::arrival_levels() const {
  MatrixXd logs(states_, 2);
  for_each_state([&](Index x) {
    double in_holds = 0;
    for (Index j = 0; j < n_; ++j) in_holds += stages(x)[j].compliance;
    logs(x, 0) = std::log(stages(x)[n_].rho);
    logs(x, 1) = logs(x, 0) + std::log(std::max(in_holds * chains_[x].stiffness, 1e-300));
  });
  return logs;
}

}  // namespace finrelax::detail::timed
