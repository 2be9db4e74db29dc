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

BathNewton::BathNewton(const double* mass, const double* ratio, Index states, Index n, Watch& watch)
    : mass_(mass), ratio_(ratio), states_(states), n_(n), watch_(watch) {
  check_memory(sizeof(Stage) * static_cast<double>(states) * static_cast<double>(n + 1),
               "the solver's workspace", "use fewer intermediaries");
  stages_.resize(static_cast<std::size_t>(states * (n + 1)));
  chains_.resize(static_cast<std::size_t>(states));
}

template <class Visit>
void BathNewton::for_each_state(Visit visit) const {
  for (Index x = 0, unwatched = 0; x < states_; ++x) {
    unwatched += n_ + 1;
    if (unwatched > 20'000) {
      watch_.poll();
      unwatched = 0;
    }
    visit(x);
  }
}

/// The roots of the targets go in a straight line, at the pace that is best near equilibrium. A
/// state that falls cannot follow that line, so it takes only its last step from it, and the others
/// from the conditions.
void BathNewton::start() {
  double total = 0;
  for (const BathHold& hold : holds_) total += hold.renewed / (1 + hold.kept);
  multipliers_.setZero(n_);
  for_each_state([&](Index x) {
    Stage* stage = stages(x);
    const double r = ratio_[x];
    const double pace = -std::expm1(-std::abs(r) / 2) / total;
    if (r <= 0) {
      double root = std::exp(r / 2);
      double rho = root * root;
      for (Index j = 0; j <= n_; ++j) {
        const BathHold& hold = holds_[j];
        const double target = std::pow(root + pace / (1 + hold.kept), 2);
        stage[j].y = r < -1e-6 ? std::log(rho / target) : r / total / (1 + hold.kept);
        rho = hold.kept * rho + hold.renewed * target;
        root += pace * hold.renewed / (1 + hold.kept);
      }
      return;
    }
    double level = stage[n_].y = r + 2 * std::log1p((1 - total) * pace);
    for (Index j = n_; j-- > 0;) {
      const double kept = holds_[j].kept;
      const double excess = level / (1 + kept / (1 + kept * level / 4));
      stage[j].y = std::log1p(excess);
      level = stage[j].y + kept * excess;
    }
  });
}

void BathNewton::linearise() {
  flows_.setZero(n_);
  compliances_.setZero(n_);
  for_each_state([&](Index x) {
    Stage* stage = stages(x);
    // The probabilities are anchored at the larger end.
    const bool falls = ratio_[x] > 0;
    double gap = ratio_[x] - stage[n_].y;
    stage[n_].excess = 0;
    stage[n_].compliance = 1;
    for (Index j = 0; j < n_; ++j) {
      Stage& s = stage[j];
      const BathHold& hold = holds_[j];
      const double t = s.y < -0.5 ? std::exp(s.y) : 1 + (s.excess = std::expm1(s.y));
      if (s.y < -0.5) s.excess = t - 1;
      const double per_after = 1 / (hold.kept * t + hold.renewed);
      s.flow = hold.renewed * s.excess * per_after;  // Over the next rho, for now.
      s.rho = t * per_after;                         // The same.
      s.fall = s.flow > -0.5 ? std::log1p(s.flow) : std::log(s.rho);
      s.compliance = hold.renewed * per_after / (1 + hold.kept * t);
      gap -= s.fall;
    }
    double rho = falls ? 1 : std::exp(stage[n_].y);
    if (falls) {
      for (Index j = 0; j < n_; ++j) rho = std::max(rho / std::exchange(stage[j].rho, rho), 1e-305);
      stage[n_].rho = rho;
    } else {
      stage[n_].rho = rho;
      for (Index j = n_; j-- > 0;) rho = stage[j].rho = std::max(stage[j].rho * rho, 1e-305);
    }

    double total = stage[n_].compliance /= stage[n_].rho;
    for (Index j = 0; j < n_; ++j) {
      Stage& s = stage[j];
      const Stage& next = stage[j + 1];
      s.defect =
          (s.excess - holds_[j + 1].kept * next.excess) + (s.y - s.fall - next.y) + multipliers_[j];
      s.flow *= next.rho;
      flows_[j] += mass_[x] * s.flow;
      compliances_[j] += mass_[x] * next.rho * s.compliance;
      total += s.compliance /= s.rho;
    }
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
      s.y = bent_step(s.y, share * step);
      change = std::max(change, std::abs(step));
    });
    stage[n_].y += share * last;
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
  solved_ = solved_ && iterate(1);
  // Whole steps have been seen to fail only for log-ratios beyond 1e20.
  for (int caution = 1; !solved_ && caution < 100; caution *= 8) {
    start();
    solved_ = iterate(caution);
  }
  return solved_;
}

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

VectorXd BathNewton::by_holds() const {
  VectorXd sums = VectorXd::Zero(n_);
  for_each_state([&](Index x) {
    for (Index j = 0; j < n_; ++j) sums[j] += mass_[x] * stages(x)[j].flow * stages(x)[j].excess;
  });
  for (Index j = 0; j < n_; ++j) sums[j] *= holds_[j].log_kept * holds_[j].kept / holds_[j].renewed;
  return sums;
}

MatrixXd BathNewton::levels() const {
  MatrixXd logs(states_, n_);
  for_each_state([&](Index x) {
    for (Index j = 0; j < n_; ++j) logs(x, j) = std::log(stages(x)[j].rho) - stages(x)[j].y;
  });
  return logs;
}

}  // namespace finrelax::detail::timed
