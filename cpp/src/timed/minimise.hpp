// Limited-memory BFGS in a box, around a model of the Hessian that the problem supplies.
#pragma once

#include <deque>
#include <functional>
#include <vector>

#include "input/pairs.hpp"
#include "timed/elimination.hpp"

namespace finrelax::detail::timed {

/// A function to minimise. Tolerances are relative to its size.
class Cost {
 public:
  virtual ~Cost() = default;

  /// NaN or infinity turns the search back.
  virtual double value(const VectorXd& x) = 0;
  /// At the point of the last `value`, as is `model`.
  virtual VectorXd gradient() = 0;

  /// Models the Hessian in the variables where `free` is 1. The model spreads a probability of
  /// about `cushion` over the states, which keeps the steps of empty ones short.
  virtual void model(double cushion, const VectorXd& free) = 0;
  /// The model's inverse times a vector.
  [[nodiscard]] virtual VectorXd precondition(const VectorXd& slope) const = 0;

  /// A descent pauses once its next step promises less than this, and its last three gained
  /// no more. With infinity it pauses at once.
  [[nodiscard]] virtual double negligible() const { return 0; }

  /// Empty if there are no bounds.
  VectorXd lower;
  VectorXd upper;
  /// A change of one variable that is too large to trust.
  double wild_step = kInfinity;
  /// Whether such a change is cut short, even if the model alone asks for it.
  bool is_wary = false;
  int most_iterations = 3000;
};

struct Descent {
  VectorXd x;
  double value = kInfinity;
  int iterations = 0;
  bool converged = false;
};

class QuasiNewton {
 public:
  /// It calls `count` at each iteration.
  QuasiNewton(Cost& cost, const VectorXd& start, std::function<void()> count)
      : cost_(cost), count_(std::move(count)), at_{start} {}

  /// Goes downhill, and leaves the cost evaluated where it ends. It gives up once it is unlikely to
  /// get below `rival`. The cost may change between runs, each of which goes on from the last.
  const Descent& run(const Descent& rival = {});
  /// Forgets the curvature that it has learnt.
  void forget() { pairs_.clear(); }
  /// Of all its runs.
  [[nodiscard]] int iterations() const { return at_.iterations; }

 private:
  struct Pair {
    VectorXd step;
    VectorXd change;  ///< Of the gradient.
  };

  [[nodiscard]] double gain(std::size_t iterations) const;
  [[nodiscard]] bool is_outrun(const Descent& rival) const;
  [[nodiscard]] bool bounded() const { return cost_.lower.size() > 0; }
  [[nodiscard]] VectorXd blocked(const VectorXd& direction) const;
  VectorXd choose_direction();
  VectorXd inverse_hessian(const VectorXd& free);
  bool search(const VectorXd& direction);
  void accept(VectorXd x, double value, VectorXd step);

  Cost& cost_;
  std::function<void()> count_;
  Descent at_;
  VectorXd slope_;
  std::deque<Pair> pairs_;  ///< The newest first.
  double cushion_ = 0.1;
  std::vector<double> values_;  ///< At the start of each iteration of this run.
};

/// Holds that share a duration in proportion to exp(logits).
VectorXd share_time(double duration, const Eigen::Ref<const VectorXd>& logits);

/// From derivatives by the logs of such holds to derivatives by the logits.
inline VectorXd by_logits(const VectorXd& holds, const VectorXd& by_holds) {
  return by_holds - by_holds.sum() * (holds / holds.sum());
}

/// Logits stay within this of 0, so that no hold vanishes.
inline constexpr double kMostLogit = 12;

}  // namespace finrelax::detail::timed
