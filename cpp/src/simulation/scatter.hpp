// How much correlation in time adds to the variance of a sum over chains of samples.
#pragma once

#include <array>
#include <cstddef>
#include <vector>

namespace finrelax::detail {

class Scatter {
 public:
  /// The variance of one chain's sum.
  struct Variance {
    double independent = 0;  ///< As it would be for independent samples.
    double correlated = 0;   ///< Never less.
    double freedom = 0;      ///< The degrees of freedom of `correlated`.
  };

  /// A `lone` scatter will have only one chain.
  explicit Scatter(bool lone = false) : lone_(lone) {}

  /// Adds one chain, which is independent of the others. It overwrites `series`.
  Variance add(double* series, std::size_t count);

  /// The variance of the sum, over what it would be for independent samples. It is exactly 1 unless
  /// the chains show a correlation that chance cannot explain.
  [[nodiscard]] double inefficiency() const;
  /// The degrees of freedom of that estimate.
  [[nodiscard]] double freedom() const;

 private:
  /// The covariance of neighbouring blocks of one length, and its variance if there is none.
  struct Evidence {
    double covariance = 0;
    double variance = 0;
  };

  bool lone_;
  std::array<Evidence, 64> evidence_{};
  double independent_ = 0;
  double correlated_ = 0;
  double noise_ = 0;  ///< Half the variance of `correlated_`.
};

/// The sum of x_j x_{j + lag}.
double lagged_sum(const double* x, std::size_t count, std::size_t lag);

/// Takes their mean from some numbers.
void subtract_mean(double* x, std::size_t count);

/// The correlation of two lists of one length, or 1 if either does not vary.
double correlation_of(std::vector<double> x, std::vector<double> y);

/// Adds them in pairs, into the first half.
void join_pairs(double* x, std::size_t count);

/// What widens a standard error that has few degrees of freedom, so that two of them cover the
/// truth 95% of the time. It is exactly 1 where it would be under 1.05.
double student_factor(double freedom);

}  // namespace finrelax::detail
