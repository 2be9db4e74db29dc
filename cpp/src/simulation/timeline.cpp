#include "simulation/timeline.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>

#include "simulation/exchange.hpp"
#include "simulation/scatter.hpp"

namespace finrelax::detail {
namespace {

/// Exchanges must show by this many standard deviations, in the best of about twenty tests. Chance
/// does so in one run of 200, and costs it only some precision in its errors.
constexpr double kClearExchange = 3.7;
/// Windows that are without a sample for this share of their time are taking turns.
constexpr double kMostAbsence = 0.2;

using Ticks = std::vector<std::size_t>;

/// The rank of each sample's time among all the times.
Ticks ticks_of_times(View times) {
  std::vector<double> clock;
  // Windows mostly share their times, so a run that repeats those already listed is left out.
  for (std::size_t j = 0, next = 0; j < times.size(); ++j, ++next) {
    if (times[j] == times[0]) next = 0;
    if (next >= clock.size() || clock[next] != times[j]) clock.push_back(times[j]);
  }
  std::sort(clock.begin(), clock.end());
  clock.erase(std::unique(clock.begin(), clock.end()), clock.end());
  Ticks ticks(times.size());
  auto at = clock.begin();
  for (std::size_t j = 0; j < ticks.size(); ++j, ++at) {
    if (at == clock.end() || *at != times[j])
      at = std::lower_bound(clock.begin(), clock.end(), times[j]);
    ticks[j] = static_cast<std::size_t>(at - clock.begin());
  }
  return ticks;
}

/// The ways that windows may have run side by side. If their counts differ, some have lost their
/// ends, or their starts, or have been thinned.
std::vector<Ticks> ticks_of_counts(const std::vector<std::size_t>& starts) {
  std::vector<std::size_t> counts;
  for (std::size_t k = 0; k + 1 < starts.size(); ++k) {
    if (starts[k + 1] > starts[k]) counts.push_back(starts[k + 1] - starts[k]);
  }
  const auto [shortest, longest] = std::minmax_element(counts.begin(), counts.end());
  std::vector<Ticks> ways(*shortest == *longest ? 1 : 3);
  for (Ticks& ticks : ways) ticks.reserve(starts.back());
  for (const std::size_t count : counts) {
    for (std::size_t j = 0; j < count; ++j) ways[0].push_back(j);
    for (std::size_t j = 0; j < count && ways.size() > 1; ++j) {
      ways[1].push_back(j + *longest - count);
      ways[2].push_back(j * *longest / count);
    }
  }
  return ways;
}

/// Each chain's inefficiency. They are noisy, so each log is drawn toward their mean, by the share
/// of their spread that its noise explains. Chains that do not vary get the mean.
std::vector<double> pooled_inefficiencies(const std::vector<Scatter::Variance>& chains) {
  const auto varies = [](const Scatter::Variance& chain) { return chain.independent > 0; };
  const auto log_of = [](const Scatter::Variance& chain) {
    return std::log(chain.correlated / chain.independent);
  };
  const auto count = static_cast<double>(std::count_if(chains.begin(), chains.end(), varies));
  double mean = 0;
  for (const Scatter::Variance& chain : chains) mean += varies(chain) ? log_of(chain) / count : 0;
  double spread = 0;  // The variance of the true logs: that of the estimates, less 2 / freedom.
  for (const Scatter::Variance& chain : chains)
    spread += varies(chain) ? (std::pow(log_of(chain) - mean, 2) - 2 / chain.freedom) / count : 0;
  std::vector<double> pooled;
  for (const Scatter::Variance& chain : chains) {
    const bool own = varies(chain) && spread > 0;
    pooled.push_back(std::exp(
        own ? mean + (log_of(chain) - mean) * spread / (spread + 2 / chain.freedom) : mean));
  }
  return pooled;
}

}  // namespace

Timeline::Timeline(std::vector<std::size_t> starts, View times, std::vector<double> gaps)
    : starts_(std::move(starts)) {
  std::vector<ExchangeTest::Chain> chains;
  for (std::size_t k = 0; k + 1 < starts_.size(); ++k) {
    if (count(k) == 0) continue;
    ++sampled_;
    const double* const gap = &gaps[starts_[k]];
    if (std::is_sorted(gap, gap + count(k)) != std::is_sorted(gap, gap + count(k), std::greater()))
      continue;
    chains_.push_back(k);
    chains.push_back({starts_[k], count(k)});
  }
  if (chains.size() < 2) return;

  const ExchangeTest test(std::move(chains), std::move(gaps));
  std::vector<Ticks> ways;
  if (times.size() > 0) {
    ways.push_back(ticks_of_times(times));
  } else {
    ways = ticks_of_counts(starts_);
  }
  double clearest = kClearExchange;
  for (Ticks& ticks : ways) {
    const std::size_t length = *std::max_element(ticks.begin(), ticks.end()) + 1;
    const ExchangeTest::Result found = test.run(ticks, length);
    const bool shown = found.deviations > clearest;
    if (!shown && !(times.size() > 0 && found.absence > kMostAbsence)) continue;
    clearest = found.deviations;
    exchanged_ = shown;
    ticks_ = std::move(ticks);
    length_ = length;
  }
}

std::vector<StandardError> Timeline::errors(Influences influences, const Team& team) const {
  std::vector<StandardError> errors(influences.variances.size());
  parallel_for(team, errors.size(), [&](std::size_t i, std::size_t) {
    errors[i] = error(influences.row(i), influences.variances[i]);
  });
  return errors;
}

StandardError Timeline::error(double* series, double variance) const {
  const std::size_t windows = starts_.size() - 1;
  const double few = student_factor(static_cast<double>(starts_.back() - sampled_));
  if (few == kInfinity || variance == kInfinity)
    return {kInfinity, kInfinity, std::vector<double>(windows, 1.0)};

  Scatter scatter(!ticks_.empty());
  double inefficiency = 1;
  std::vector<double> each(windows, 1.0);
  if (ticks_.empty()) {
    std::vector<Scatter::Variance> parts(windows);
    for (const std::size_t k : chains_) parts[k] = scatter.add(series + starts_[k], count(k));
    inefficiency = scatter.inefficiency();
    if (inefficiency > 1) each = pooled_inefficiencies(parts);
    // Scale them so that their parts add up to the whole.
    double whole = 0;
    double sum = 0;
    for (const std::size_t k : chains_) {
      whole += parts[k].independent * inefficiency;
      sum += parts[k].independent * each[k];
    }
    for (double& own : each) own *= sum > 0 ? whole / sum : 1;
  } else {
    std::vector<double> summed(length_);
    double squares = 0;
    for (const std::size_t k : chains_) {
      subtract_mean(series + starts_[k], count(k));
      squares += lagged_sum(series + starts_[k], count(k), 0);
      for (std::size_t j = starts_[k]; j < starts_[k + 1]; ++j) summed[ticks_[j]] += series[j];
    }
    const double correlated = scatter.add(summed.data(), length_).correlated;
    inefficiency =
        exchanged_ && squares > 0 ? std::max(1.0, correlated / squares) : scatter.inefficiency();
    each.assign(windows, inefficiency);
  }

  const double error = std::sqrt(std::max(0.0, variance));
  const double widest = inefficiency > 1 ? std::max(few, student_factor(scatter.freedom())) : few;
  for (double& own : each) own *= widest * widest;
  return {few * error, widest * std::sqrt(inefficiency) * error, std::move(each)};
}

}  // namespace finrelax::detail
