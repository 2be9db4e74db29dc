// Finite holds with a few controls, in the coordinates that solve_controlled uses.
#include <algorithm>

#include "control/family.hpp"
#include "control/search.hpp"
#include "platform/memory.hpp"
#include "timed/bath.hpp"
#include "timed/means.hpp"
#include "timed/search.hpp"
#include "timed/solvers.hpp"

namespace finrelax::detail::timed {
namespace {

/// A target that is out of reach draws the settings on without end. Far past this many kT from the
/// starts, rounding wipes out the final Hamiltonian, and the search would meet the target by what
/// is left.
constexpr double kFarthestSetting = 1e7;

class KnobLandscape final : public Landscape {
 public:
  KnobLandscape(const Task& task, Motion& motion, const control::Family& family,
                const control::Ends& ends)
      : Landscape(task, motion, family.size()),
        features_(family.features().topRows(task.course.states())),
        base_(-(ends.log_final + ends.log_weights).head(task.course.states())),
        stages_(task.course.n()) {
    lower = family.lower.replicate(course_.n(), 1);
    upper = family.upper.replicate(course_.n(), 1);
  }

  /// Narrows the box to settings of at most this size.
  void confine(double reach) {
    lower = lower.cwiseMax(-reach);
    upper = upper.cwiseMin(reach);
  }

  /// Settings that go evenly from the least-squares fit of the first end's energies to the last's.
  [[nodiscard]] MatrixXd interpolation() const {
    const Index n = course_.n();
    const VectorXd weights = course_.distributions.col(0) + course_.distributions.col(n + 1);
    const Eigen::RowVectorXd shares = Eigen::RowVectorXd::LinSpaced(n + 2, 1, 0).segment(1, n);
    const VectorXd last = fit(course_.energies.col(n + 1), weights);
    return (fit(course_.energies.col(0), weights) - last).lazyProduct(shares).colwise() + last;
  }

  /// The settings that come closest to the course's intermediaries, where the system is.
  [[nodiscard]] MatrixXd imitation() const {
    MatrixXd settings(features_.cols(), course_.n());
    for (Index i = 0; i < course_.n(); ++i)
      settings.col(i) =
          fit(course_.energies.col(i + 1), course_.distributions.middleCols(i, 2).rowwise().sum());
    return settings;
  }

  /// Probability moves cheaply only between states of about equal energy. Such settings lie in
  /// layers too thin for a blind draw to hit, so this one levels a few random states, and moves
  /// from `near` no further than that takes.
  [[nodiscard]] VectorXd draw(const Column& near, Random& random) const override {
    const Index size = features_.cols();
    VectorXd energies = base_ - features_.lazyProduct(near);
    const ArrayXd depths = course_.energies.col(0).cwiseMin(base_);
    VectorXd weights = VectorXd::Constant(base_.size(), 1e-4 / static_cast<double>(base_.size()));
    const double noise = random.between(0, 4);
    const double level = energies.minCoeff();
    for (Index count = random.chance(0.6) ? size + 1 : 2 + random.below(size + 1); count-- > 0;) {
      // Of two states, the likelier at either end is taken more often than not.
      Index x = random.below(base_.size());
      const Index other = random.below(base_.size());
      if (depths[other] < depths[x] && random.chance(0.5)) x = other;
      weights[x] = 1;
      energies[x] = level + random.between(-noise, noise);
    }
    return fit(energies, weights);
  }

 private:
  struct Stage {
    MatrixXd links;  ///< The next hold's coupling to this one, times the inverse pivot.
    MatrixXd slow;   ///< 1 / 2G
    MatrixXd fast;   ///< 1 / d - 1 / (d + G / 2)
  };

  /// Weighted least squares for some energies. A setting that leaves the box stops at it.
  [[nodiscard]] VectorXd fit(const Column& energies, const VectorXd& weights) const {
    task_.team.watch->poll();
    const Index size = features_.cols();
    const ArrayXd gaps = base_ - energies;
    MatrixXd both(features_.rows(), size + 1);
    both << features_, gaps.isFinite().select(gaps, 0.0).matrix();
    const MatrixXd moments = scatter(both, gaps.isFinite().select(weights, 0.0));
    const MatrixXd normal = moments.topLeftCorner(size, size);
    VectorXd settings = VectorXd::Zero(size);
    for (VectorXd free = VectorXd::Ones(size);;) {
      const VectorXd misfit = moments.col(size).head(size) - normal.lazyProduct(settings);
      settings += inverse_among(normal, free).lazyProduct(misfit);
      const VectorXd inside = settings.cwiseMax(lower.head(size)).cwiseMin(upper.head(size));
      const double were_free = free.sum();
      free = (inside.array() == settings.array()).select(free, 0.0);
      settings = inside;
      if (free.sum() == were_free) return settings;
    }
  }

  void place(const Settings& settings) override {
    course_.intermediaries() = (-features_.lazyProduct(settings)).colwise() + base_;
  }

  [[nodiscard]] MatrixXd by_settings(const MatrixXd& by_energies) const override {
    return -features_.transpose().lazyProduct(by_energies);
  }

  void model_settings(double floor, const Settings& free) override {
    const auto covariance = [&](Index i) { return scatter(features_, variances(i, floor)); };
    MatrixXd behind = covariance(0);
    for (Index i = 0; i < course_.n(); ++i) {
      task_.team.watch->poll();
      const MatrixXd ahead = covariance(i + 1);
      const MatrixXd pivot = behind + ahead;
      const MatrixXd friction = motion_.friction(i, features_, floor);
      const MatrixXd inverse = inverse_among(pivot, free.col(i));
      stages_[i] = {ahead.lazyProduct(inverse), inverse_among(2 * friction, free.col(i)),
                    inverse - inverse_among(pivot + friction / 2, free.col(i))};
      behind = ahead - stages_[i].links.lazyProduct(ahead);
    }
  }

  [[nodiscard]] MatrixXd precondition_settings(const Settings& slope) const override {
    const Index n = course_.n();
    MatrixXd step(slope.rows(), n);
    VectorXd carried = VectorXd::Zero(slope.rows());
    for (Index i = 0; i < n; ++i) {
      const VectorXd sum = carried + slope.col(i);
      step.col(i) = stages_[i].fast.lazyProduct(sum);
      carried = stages_[i].links.lazyProduct(sum);
    }
    carried.setZero();
    for (Index i = n; i-- > 0;) {
      carried = (step.col(i) + stages_[i].links.transpose().lazyProduct(carried)).eval();
      step.col(i) = carried + stages_[i].slow.lazyProduct(slope.col(i));
    }
    return step;
  }

  MatrixXd features_;
  VectorXd base_;  ///< The energies of the final end, to which the controls add.
  std::vector<Stage> stages_;
};

void check_knob_workspace(const Task& task, const control::Knobs& knobs) {
  const auto count = static_cast<double>(knobs.lower.size());
  const auto states = static_cast<double>(task.course.states());
  const auto n = static_cast<double>(task.course.n());
  const double size = static_cast<double>(knobs.most_features()) + 2;
  const double rows = 5 * states + static_cast<double>(task.batch.rates.edges().size());
  check_memory(8 * (rows * (count + n + 4) + 16 * n * size * size), "the solver's workspace",
               "use fewer controls or fewer intermediaries");
}

}  // namespace

void solve_with_knobs(const Task& task, const Goal& goal, const control::Ends& ends,
                      const control::KnobBatch& knobs, double* parameters) {
  Course& course = task.course;
  const Index n = course.n();
  const control::Knobs own = knobs.knobs(task.problem);
  check_knob_workspace(task, own);
  const std::vector<double> given = knobs.start(task.problem);
  const control::Family family(ends, own, task.beta, task.team);
  const std::unique_ptr<Motion> motion = task.motion(true);
  KnobLandscape landscape(task, *motion, family, ends);

  std::vector<MatrixXd> starts;
  if (family.size() > 0 && task.network != nullptr) {
    // Behind a high barrier the work is flat, and no other start finds the knob that lowers it.
    sketch_unrestricted(task);
    starts.push_back(landscape.imitation());
  }
  if (goal.target != nullptr) {
    // Controls cannot forbid a state, so the aim may only make it rare.
    const ArrayXd allowed = -(ends.log_final + ends.log_weights).head(course.states());
    const ArrayXd aim = course.energies.col(n + 1);
    course.set_end(n + 1, (aim < kInfinity).select(aim, allowed + 40));
  }
  if (family.size() > 0) {
    if (goal.target == nullptr) {
      control::Objective relaxed(ends, family, task.team);
      starts.push_back(control::search(relaxed, n).chain.eta);
    }
    starts.push_back(family.clamp(landscape.interpolation()));
  }
  starts.push_back(family.clamp(MatrixXd::Zero(family.size(), n)));
  MatrixXd own_start(family.size(), 0);
  if (!given.empty()) {
    const Eigen::Map<const MatrixXd> theta(given.data(), static_cast<Index>(knobs.count()), n);
    own_start = family.clamp(family.coordinates(theta));
  }
  if (goal.target != nullptr) {
    double reach = own_start.norm();
    for (const MatrixXd& start : starts) reach = std::max(reach, start.norm());
    landscape.confine(reach + kFarthestSetting);
  }
  Goal wanted = goal;
  if (family.size() == 0) wanted.restarts = 0;
  family.write_parameters(search_landscape(landscape, starts, own_start, wanted, true), parameters);
}

}  // namespace finrelax::detail::timed
