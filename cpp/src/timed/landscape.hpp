// The work of a course as a function of its settings, with a model of its Hessian.
#pragma once

#include <functional>
#include <optional>

#include "platform/random.hpp"
#include "timed/course.hpp"
#include "timed/minimise.hpp"
#include "timed/penalty.hpp"

namespace finrelax::detail::timed {

/// A subclass says how a column of settings makes each intermediary. The variables are those
/// columns, and then the logits of the holds if they are free too.
///
/// Both subclasses model the Hessian by linear response. A mode of variance P that relaxes x times
/// in a hold has nearly the inverse Hessian
///
///     (1 / 2x + tanh(x / 2) / T) / P,     T = tridiag(-1, 2, -1) over the holds.
///
/// With the friction G = xP and tanh(x / 2) taken as x / (x + 2), no mode need be known: the first
/// term is 1 / 2G, and the second puts 1 / d - 1 / (d + G / 2) for each pivot d of P T.
class Landscape : public Cost {
 public:
  Landscape(const Task& task, Motion& motion, Index settings)
      : task_(task), course_(task.course), motion_(motion), settings_(settings) {}

  using Settings = Eigen::Map<const MatrixXd>;

  /// What is added to the work, if there is a target.
  std::optional<Penalty> penalty;
  /// If it is set, it gives `negligible`.
  std::function<double()> pause;

  [[nodiscard]] const Task& task() const { return task_; }
  /// See Motion::effort.
  [[nodiscard]] double effort() const { return motion_.effort; }
  [[nodiscard]] Settings settings_of(const VectorXd& x) const {
    return {x.data(), settings_, course_.n()};
  }
  /// The variables of these settings, with equal holds.
  [[nodiscard]] VectorXd point(const MatrixXd& settings) const;

  /// Makes the holds variables too.
  void free_holds(double duration);

  /// One random column of settings, for a search that has found `near`.
  [[nodiscard]] virtual VectorXd draw(const Column& near, Random& random) const = 0;

  /// Sets the penalty's metric, at the point of the last `value`. `damping` is the share by which
  /// it overrates each gap's response, so that one which cannot move gets a finite weight.
  void measure(double damping);

  double value(const VectorXd& x) final;
  VectorXd gradient() final;
  void model(double cushion, const VectorXd& free) final;
  [[nodiscard]] VectorXd precondition(const VectorXd& slope) const final;
  [[nodiscard]] double negligible() const final { return pause ? pause() : 0; }

 protected:
  /// The diagonal of P after `stage` holds.
  [[nodiscard]] ArrayXd variances(Index stage, double floor) const;

  /// Writes the course's intermediaries.
  virtual void place(const Settings& settings) = 0;
  [[nodiscard]] virtual MatrixXd by_settings(const MatrixXd& by_energies) const = 0;
  /// `floor` is added to every probability.
  virtual void model_settings(double floor, const Settings& free) = 0;
  [[nodiscard]] virtual MatrixXd precondition_settings(const Settings& slope) const = 0;
  /// Nearly the inverse of the sum of G over the holds. By default it is left out.
  [[nodiscard]] virtual Penalty::Metric resistance(double /*damping*/) const { return {}; }

  const Task& task_;
  Course& course_;
  Motion& motion_;
  MatrixXd by_energies_;  ///< From the last gradient.

 private:
  [[nodiscard]] VectorXd slope_of(const MatrixXd& by_energies, const VectorXd& by_holds) const;
  [[nodiscard]] Penalty::Metric measure_each_gap(double damping);
  [[nodiscard]] Penalty::Metric model_all_gaps(double damping);

  Index settings_;
  Index logits_ = 0;
  double duration_ = 0;
  double cushion_ = 0.1;  ///< Of the last model.
  VectorXd by_holds_;
  ArrayXd clock_curvatures_;
};

}  // namespace finrelax::detail::timed
