// The heat bath, under which a hold takes rho to kept * rho + renewed * equilibrium.
#pragma once

#include <cmath>
#include <vector>

#include "platform/arithmetic.hpp"
#include "timed/motion.hpp"

namespace finrelax::detail::timed {

struct BathHold {
  /// `length` is the rate times the time.
  explicit BathHold(double length)
      : log_kept(-length), kept(std::exp(-length)), renewed(-std::expm1(-length)) {}

  /// One state's share of the dissipation, as a sum of two terms that cannot be negative. It keeps
  /// its relative accuracy however short the hold. `log_ratio` is log(rho / target).
  [[nodiscard]] double dissipation(double rho, double target, double log_ratio) const;

  /// log(rho / the next rho) = -log(kept + renewed exp(-y)), for y = log(rho / target).
  [[nodiscard]] double fall(double y) const {
    const double change = renewed * std::expm1(-y);
    return change > -0.5 ? -std::log1p(change) : -log_add(log_kept, std::log(renewed) - y);
  }
  /// What that lacks of the hold's length, which no fall can pass.
  [[nodiscard]] double slack(double y) const {
    return log_add(0, std::log(renewed) - log_kept - y);
  }

  double log_kept;
  double kept;
  double renewed;
};

class Bath final : public Motion {
 public:
  Bath(double rate, bool retraceable, Watch& watch)
      : rate_(rate), retraceable_(retraceable), watch_(watch) {}

  double advance(Index i, const Column& energies, double hold, VectorXd& rho) override;
  double retrace(Index i, VectorXd& worth, Eigen::Ref<VectorXd> slope) override;
  [[nodiscard]] MatrixXd friction(Index i, const MatrixXd& features, double floor) const override;

 private:
  struct Record {
    BathHold hold;
    VectorXd start;
    VectorXd target;
  };

  double rate_;
  bool retraceable_;
  Watch& watch_;
  std::vector<Record> records_;
};

/// The covariance of the features, one in each column, under unnormalised `weights`, times their
/// sum.
MatrixXd scatter(const MatrixXd& features, const VectorXd& weights);

}  // namespace finrelax::detail::timed
