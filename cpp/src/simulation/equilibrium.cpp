#include "simulation/equilibrium.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <locale>
#include <sstream>
#include <vector>

#include "input/pairs.hpp"
#include "simulation/mbar.hpp"
#include "simulation/scatter.hpp"

namespace finrelax::detail {
namespace {

/// The chance of being the first window's is the logistic function of intercept + slope x.
class Regression {
 public:
  struct Fit {
    double intercept;
    double slope;
    double likelihood = 0;
    std::array<double, 2> score{};
    std::array<double, 3> information{};  ///< The sums of p (1 - p) times 1, x and x^2.
  };

  Regression(const Samples& samples, std::size_t a, std::size_t b, Watch& watch)
      : firsts_(samples.counts[a]), watch_(watch) {
    // Beyond this a gap says only which side it is on, and must not rule the fit.
    constexpr double kFar = 50;
    x_.reserve(firsts_ + samples.counts[b]);
    for (const std::size_t own : {a, b}) {
      for (std::size_t j = 0; j < samples.counts[own]; ++j)
        x_.push_back(std::clamp(samples.at(a, own, j) - samples.at(b, own, j), -kFar, kFar));
    }
  }

  /// Newton's method, with the slope held unless it is `free`.
  [[nodiscard]] Fit maximise(Fit fit, bool free) const {
    constexpr int kMaxPasses = 100;
    constexpr double kSmallGain = 0.05;
    double t = 1;
    for (int pass = 0; pass < kMaxPasses; ++pass) {
      const auto [count, sum, squares] = fit.information;
      const double mean = sum / count;
      const double slope =
          free ? (fit.score[1] - mean * fit.score[0]) / (squares * (1 + 1e-9) - mean * sum) : 0;
      const double intercept = fit.score[0] / count - mean * slope;
      if (!(t * (intercept * fit.score[0] + slope * fit.score[1]) > kSmallGain)) break;
      const Fit next = at(fit.intercept + t * intercept, fit.slope + t * slope);
      const bool better = next.likelihood > fit.likelihood;
      if (better) fit = next;
      t = better ? 1 : t / 4;
    }
    return fit;
  }

  /// Writes each sample's residual too, if asked.
  [[nodiscard]] Fit at(double intercept, double slope, double* residuals = nullptr) const {
    Fit fit{intercept, slope};
    std::array<double, kTileSamples> small{};
    for (std::size_t first = 0; first < x_.size(); first += kTileSamples) {
      if (first % (kTileSamples << 9U) == 0) watch_.poll();
      const std::size_t size = std::min(kTileSamples, x_.size() - first);
      for (std::size_t j = 0; j < size; ++j)
        small[j] = -std::abs(intercept + slope * x_[first + j]);
      tile_kernels().exp(small.data(), 1, kLeastLogShare, small.data());
      double product = 1;
      for (std::size_t j = 0; j < size; ++j) {
        const double x = x_[first + j];
        const double sign = first + j < firsts_ ? 1 : -1;
        const double odds = sign * (intercept + slope * x);
        const double likelier = 1 / (1 + small[j]);
        const double residual = sign * likelier * std::max(small[j], odds < 0 ? 1.0 : 0.0);
        const double weight = small[j] * likelier * likelier;
        product *= likelier;
        fit.likelihood += std::min(odds, 0.0);
        fit.score = {fit.score[0] + residual, fit.score[1] + residual * x};
        fit.information = {fit.information[0] + weight, fit.information[1] + weight * x,
                           fit.information[2] + weight * x * x};
        if (residuals != nullptr) residuals[first + j] = residual;
      }
      small.fill(0);
      fit.likelihood += std::log(product);
    }
    return fit;
  }

  /// What correlation does to the variance of the slope. Only the second half of each chain is
  /// read, since an unequilibrated start would pass for a long correlation and so excuse itself.
  /// So would sorted samples, which have lost their order in time.
  [[nodiscard]] double inefficiency(const Fit& fit) const {
    std::vector<double> series(x_.size());
    const auto [count, sum, squares] = at(fit.intercept, fit.slope, series.data()).information;
    for (std::size_t j = 0; j < x_.size(); ++j) series[j] *= x_[j] - sum / count;
    Scatter scatter;
    const auto add = [&](std::size_t first, std::size_t size) {
      const double* const x = &x_[first];
      if (std::is_sorted(x, x + size) || std::is_sorted(x, x + size, std::greater())) return;
      scatter.add(&series[first + size / 2], size - size / 2);
    };
    add(0, firsts_);
    add(firsts_, x_.size() - firsts_);
    return scatter.inefficiency();
  }

 private:
  std::vector<double> x_;
  std::size_t firsts_;
  Watch& watch_;
};

}  // namespace

SlopeTest test_equilibrium(const Samples& samples, std::size_t a, std::size_t b, Watch& watch) {
  // Real simulations have small biases, which enough samples would always show.
  constexpr double kTolerance = 0.25;
  constexpr double kDeviations = 6;
  const Regression regression(samples, a, b, watch);
  const double prior =
      std::log(static_cast<double>(samples.counts[a]) / static_cast<double>(samples.counts[b]));
  const Regression::Fit held = regression.maximise(regression.at(prior, 1), false);
  const Regression::Fit free = regression.maximise(held, true);
  const double deviance = 2 * (free.likelihood - held.likelihood) / (kDeviations * kDeviations);
  return {std::round(100 * free.slope) / 100 + 0.0, std::abs(free.slope - 1) <= kTolerance ||
                                                        deviance <= 1 ||
                                                        deviance <= regression.inefficiency(held)};
}

std::string in_digits(double value, int digits) {
  std::ostringstream text;
  text.imbue(std::locale::classic());
  text.precision(digits);
  text << value;
  return text.str();
}

std::string two_digits(double value) {
  return value >= 99.5 && value < 1e6 ? in_digits(std::round(value), 6) : in_digits(value, 2);
}

}  // namespace finrelax::detail
