#include "timed/target.hpp"

#include <algorithm>
#include <cmath>
#include <locale>
#include <sstream>
#include <stdexcept>

#include "control/knobs.hpp"
#include "timed/means.hpp"

namespace finrelax::detail::timed {
namespace {

/// The promised miss of a probability or a mean.
constexpr double kMostMiss = 1e-8;
/// Jumps need not push the tails of a whole distribution below this in all.
constexpr double kTails = 1e-9;
/// A mean of a wide range may miss by this share of it, which is near the master equation's error.
constexpr double kLeastShareMissed = 1e-11;
/// A mean near one end of its range must have its distance from that end right to this share.
constexpr double kMostRelativeMiss = 1e-3;
/// That distance, as a share of the range, must stand above the rounding of the master equation.
constexpr double kLeastMeanOfJumps = 1e-16;
/// Under a heat bath, only its square must fit a double.
constexpr double kLeastMeanOfBath = 1e-150;

std::string rounded(double value) {
  std::ostringstream text;
  text.imbue(std::locale::classic());
  text << value;
  return text.str();
}

/// The least and the largest value on the states of finite energy.
std::pair<double, double> range_of(const Column& values, const Column& energies) {
  const auto allowed = energies.array() < kInfinity;
  return {allowed.select(values, kInfinity).minCoeff(),
          allowed.select(values, -kInfinity).maxCoeff()};
}

}  // namespace

void check_target_shape(const Array& target, const Array& observables, const TimedBatch& batch) {
  if (observables.data == nullptr) {
    if (target.data == nullptr || (target.rank > 0 && target.states() == batch.pairs.states))
      return;
    throw std::invalid_argument(describe_shape(target) + " but " +
                                describe_shape(batch.pairs.final) +
                                "; give it as the ends are given, or for means pass observables");
  }
  if (target.data == nullptr)
    throw std::invalid_argument("observables needs their wanted means; pass target too");
  control::check_table(observables, batch.pairs);
  if (target.rank == 0 || static_cast<std::ptrdiff_t>(target.states()) != observables.shape[0] ||
      target.states() == 0) {
    throw std::invalid_argument(describe_shape(target) + " but " + describe_shape(observables) +
                                "; give one mean for each observable, and at least one, on the "
                                "last axis: for a batch of single means, pass target[:, None]");
  }
  for (std::size_t j = 0; j < target.states(); ++j) {
    const Row row = control::row_of(observables, j);
    for (std::size_t x = 0; x < batch.pairs.states; ++x) {
      if (std::isfinite(row[x])) continue;
      throw std::invalid_argument("observables[" + std::to_string(j) + ", " + std::to_string(x) +
                                  "] is " + format_number(row[x]) + "; they must be finite");
    }
  }
}

Target::Target(const Task& task, const Array& given, const Array& observables, double duration)
    : task_(task), given_(given), duration_(duration) {
  const double log_left = observables.rank == 0 ? read_distribution() : read_means(observables);
  // The heat bath leaves the share exp(-rate * duration) of the initial end where it was.
  const double shortest = -log_left / task.batch.rates.rate();
  if (task.network != nullptr || task.course.n() == 0 || duration > shortest) return;
  throw std::invalid_argument(cannot_be_met() +
                              ": under this heat bath, the shortest duration is " +
                              format_number(shortest) + "; allow more time than that");
}

double Target::read_distribution() {
  const Course& course = task_.course;
  Pairs pairs = task_.batch.pairs;
  pairs.final = given_;
  const control::Ends ends(pairs, task_.problem, task_.team);
  aim = -(ends.log_final + ends.log_weights).head(course.states());
  for (Index x = 0; x < aim.size(); ++x) {
    if (aim[x] == kInfinity || course.energies(x, course.n() + 1) < kInfinity) continue;
    throw std::invalid_argument(name(x) +
                                " is a state that final leaves empty, so the dissipation would be "
                                "infinite; leave it empty in both, or in neither");
  }
  if (task_.network != nullptr) {
    const double deepest = std::log(static_cast<double>(aim.size()) / kTails);
    aim = (aim.array() < kInfinity)
              .select(aim.cwiseMin(course.energies.col(0).cwiseMax(deepest)), aim);
    normalise_energies(aim);
  }
  wanted = equilibrium(aim);
  units_.setOnes(aim.size());
  tolerances_.setConstant(aim.size(), kMostMiss - kTails);
  return -(aim.array() < kInfinity).select(ends.ratio.head(aim.size()), 0.0).maxCoeff();
}

/// A mean at one end of its range leaves empty every state that has another value.
void Target::forbid_beyond_edges(const MatrixXd& values, const VectorXd& means) {
  const auto occupied = task_.course.energies.col(0).array() < kInfinity;
  for (Index j = 0; j < means.size(); ++j) {
    const auto [low, high] = range_of(values.col(j), aim);
    const double rounding = low == high ? 1e-14 * std::abs(low) : 0;
    const auto refuse = [&, from = low, to = high](const char* why) {
      throw std::invalid_argument(name(j) + " is " + format_number(means[j]) +
                                  ", and observables[" + std::to_string(j) + "] runs from " +
                                  format_number(from) + " to " + format_number(to) + why);
    };
    if (!(means[j] >= low - rounding && means[j] <= high + rounding))
      refuse(", so no distribution has that mean; choose one within that range");
    if (low == high || (means[j] > low && means[j] < high)) continue;
    const auto beyond = values.col(j).array() != means[j];
    if ((beyond && occupied).any()) {
      refuse(
          ", so the dissipation would be infinite, as for any perfect erasure; allow a small "
          "error");
    }
    aim = beyond.select(kInfinity, aim);
    j = -1;  // The other ranges may have shrunk.
  }
}

double Target::read_means(const Array& observables) {
  const Course& course = task_.course;
  const auto count = static_cast<Index>(given_.states());
  features.resize(course.states(), count);
  wanted.resize(count);
  task_.batch.pairs.batch.row(given_, task_.problem).copy(0, count, wanted.data(), 1);
  for (Index j = 0; j < count; ++j)
    control::row_of(observables, j).copy(0, course.states(), features.col(j).data(), 1);
  aim = course.energies.col(course.n() + 1);
  forbid_beyond_edges(features, wanted);

  units_.resize(count);
  tolerances_.resize(count);
  for (Index j = 0; j < count; ++j) {
    auto [origin, end] = range_of(features.col(j), aim);
    if (wanted[j] - origin > end - wanted[j]) std::swap(origin, end);
    if (origin == end) wanted[j] = origin;
    units_[j] = origin == end ? 1 : end - origin;
    features.col(j) = ((features.col(j).array() - origin) / units_[j]).min(1.0).max(0.0);
    wanted[j] = (wanted[j] - origin) / units_[j];
    tolerances_[j] = std::clamp(kMostMiss / std::abs(units_[j]), kLeastShareMissed, kMostMiss);
    if (wanted[j] > 0) tolerances_[j] = std::min(tolerances_[j], kMostRelativeMiss * wanted[j]);
    const double least = task_.network != nullptr ? kLeastMeanOfJumps : kLeastMeanOfBath;
    if (wanted[j] > 0 && wanted[j] < least) {
      throw std::invalid_argument(name(j) + " is within " + rounded(least) +
                                  " of one end of its observable's range, which these rates cannot "
                                  "resolve; allow a larger error");
    }
  }

  const VectorXd from = means(course.distributions.col(0));
  const double moved = least_share_moved(features, aim, from, wanted, task_);
  // No more than wanted / from can stay. Where that sets the share, it has the digits that
  // 1 - moved has lost.
  const double most = (from.array() > 0).select(wanted.array() / from.array(), 1.0).minCoeff();
  const bool is_tight = most > 0 && most < 0.5 && std::abs(1 - moved - most) < 1e-14;
  if (!(moved < 1) && !is_tight) {
    throw std::invalid_argument(
        name() +
        " cannot be met in any duration: no distribution has all these "
        "means at once, short of a perfect erasure; change one, or drop it");
  }
  aim = tilt_to_means(features, wanted, aim, task_, [](const VectorXd& energies) {
    VectorXd rho = control::exponential(energies.minCoeff() - energies.array());
    rho /= rho.sum();
    return Response{rho, rho};
  });
  return is_tight ? std::log(most) : std::log1p(-moved);
}

VectorXd Target::means(const Column& rho) const {
  if (is_whole()) return rho;
  return features.transpose().lazyProduct(rho);
}

VectorXd Target::by_states(const VectorXd& weights) const {
  if (is_whole()) return weights;
  return features.lazyProduct(weights);
}

double Target::miss(const Column& rho) const {
  const ArrayXd misses = (means(rho) - wanted).array().abs() / tolerances_.array();
  return misses.allFinite() ? misses.maxCoeff() : kInfinity;
}

std::string Target::name(Index entry) const {
  return task_.batch.pairs.batch.label(given_, task_.problem, entry);
}

std::string Target::cannot_be_met() const {
  const Batch& batch = task_.batch.pairs.batch;
  return name() + " cannot be met" +
         (batch.rank() > 0 ? " by " + batch.label("problem", task_.problem) : "") +
         " in a duration of " + format_number(duration_);
}

void Target::refuse_miss(const Column& rho, bool has_controls) const {
  const VectorXd misses = means(rho) - wanted;
  Index worst = 0;
  (misses.array().abs() / tolerances_.array()).maxCoeff(&worst);
  const double excess = misses[worst] * units_[worst];
  const char* const remedy =
      task_.course.n() == 0 ? "with no intermediary nothing moves, so allow one"
      : !has_controls       ? "allow more time, and check that rates connects the states"
      : is_whole() ? "allow more time, controls or range, or ask only for the means of observables"
                   : "allow more time, more controls or wider bounds";
  throw std::invalid_argument(cannot_be_met() + ": the closest miss found is " +
                              rounded(std::abs(excess)) +
                              (is_whole() ? " in probability, " : ", ") +
                              (excess > 0 ? "above " : "below ") + name(worst) + "; " + remedy);
}

}  // namespace finrelax::detail::timed
