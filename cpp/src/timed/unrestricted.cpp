// Jumps over a network, with every energy free.
#include <algorithm>
#include <cmath>

#include "finrelax/solve.hpp"
#include "platform/memory.hpp"
#include "timed/arrival.hpp"
#include "timed/jumps.hpp"
#include "timed/search.hpp"
#include "timed/solvers.hpp"

namespace finrelax::detail::timed {
namespace {

/// The inverse of a diagonal plus a weighted Laplacian, or if it is rough, of their whole diagonal.
class Smoother {
 public:
  void set(const JumpNetwork& network, const ArrayXd& weights, const ArrayXd& degrees,
           const ArrayXd& diagonal, bool is_rough, Watch& watch) {
    whole_diagonal_.resize(0);
    if (is_rough) {
      whole_diagonal_ = diagonal + degrees;
    } else {
      factors_.factorise(network.elimination, weights, weights, diagonal, watch);
    }
  }

  [[nodiscard]] VectorXd operator()(VectorXd values) const {
    if (whole_diagonal_.size() > 0) return values.array() / whole_diagonal_;
    factors_.solve(values.data());
    return values;
  }

 private:
  ArrayXd whole_diagonal_;
  Factors factors_;
};

/// A network that is much dearer to eliminate than a plane usually mixes fast, and then the
/// diagonal is close. If the search drags on, it does not, and the factors are worth their price.
bool should_be_rough(const JumpNetwork& network, int models_so_far) {
  const double cost = network.elimination.cost_to_factorise;
  const auto edges = static_cast<double>(network.size);
  if (cost > 4000 * edges) return true;
  return models_so_far < 40 && cost > 100 * edges &&
         cost > 15 * std::pow(static_cast<double>(network.states), 1.5);
}

class FreeLandscape final : public Landscape {
 public:
  FreeLandscape(const Task& task, Jumps& jumps)
      : Landscape(task, jumps, task.course.states()), jumps_(jumps), stages_(task.course.n()) {
    wild_step = 3;
  }

  /// The energies are scaled, and then shaken by up to a few kT.
  [[nodiscard]] VectorXd draw(const Column& near, Random& random) const override {
    const double size = random.between(0, 4);
    VectorXd energies = random.between(0.3, 1.5) * near;
    for (double& energy : energies) energy += random.between(-size, size);
    return energies;
  }

 private:
  struct Stage {
    ArrayXd pivots;
    ArrayXd links;  ///< To the next hold, over the pivots.
    Smoother slow;  ///< 1 / 2G
    Smoother fast;  ///< 1 / (d + G / 2)
  };

  void place(const Settings& settings) override { course_.intermediaries() = settings; }

  [[nodiscard]] MatrixXd by_settings(const MatrixXd& by_energies) const override {
    return by_energies;
  }

  void model_settings(double floor, const Settings& /*free*/) override {
    const JumpNetwork& network = *task_.network;
    Watch& watch = *task_.team.watch;
    const bool is_rough = should_be_rough(network, models_++);
    ArrayXd behind = variances(0, floor);
    for (Index i = 0; i < course_.n(); ++i) {
      watch.poll();
      Stage& stage = stages_[i];
      const ArrayXd weights = jumps_.conductances(i, floor);
      ArrayXd degrees = ArrayXd::Zero(network.states);
      // Far from equilibrium, a state's energy also matters by the heat of the currents through it.
      // The slope adds enough curvature to keep its step within about 1 kT.
      const ArrayXd heat = jumps_.currents(i).square() / (2 * weights + 1e-300);
      network.for_each_edge([&](Index e, Index x, Index y) {
        degrees[x] += weights[e];
        degrees[y] += weights[e];
        behind[x] += heat[e];
        behind[y] += heat[e];
      });
      behind += by_energies_.col(i).array().abs();
      const ArrayXd ahead = variances(i + 1, floor);
      stage.pivots = behind + ahead;
      stage.links = ahead / stage.pivots;
      behind *= stage.links;
      // G is singular, since a constant added to the energies of a piece changes nothing.
      const ArrayXd anchors = (degrees > 1e-200).select(1e-6 * degrees.min(stage.pivots), 1.0);
      stage.slow.set(network, 2 * weights, 2 * degrees, anchors, is_rough, watch);
      stage.fast.set(network, weights / 2, degrees / 2, stage.pivots, is_rough, watch);
    }
  }

  [[nodiscard]] MatrixXd precondition_settings(const Settings& slope) const override {
    const Index n = course_.n();
    MatrixXd step(slope.rows(), n);
    ArrayXd carried = ArrayXd::Zero(slope.rows());
    for (Index i = 0; i < n; ++i) {
      carried += slope.col(i).array();
      step.col(i) = carried / stages_[i].pivots - stages_[i].fast(carried).array();
      carried *= stages_[i].links;
    }
    carried.setZero();
    for (Index i = n; i-- > 0;) {
      carried = step.col(i).array() + stages_[i].links * carried;
      step.col(i) = carried + stages_[i].slow(slope.col(i)).array();
    }
    return step;
  }

  // NOLINTBEGIN(bugprone-unchecked-optional-access): only a search with a target asks.
  [[nodiscard]] Penalty::Metric resistance(double damping) const override {
    const JumpNetwork& network = *task_.network;
    ArrayXd weights = ArrayXd::Zero(network.size);
    for (Index i = 0; i < course_.n(); ++i) weights += jumps_.conductances(i, penalty->floor);
    ArrayXd degrees = ArrayXd::Zero(network.states);
    network.for_each_edge([&](Index e, Index x, Index y) {
      degrees[x] += weights[e];
      degrees[y] += weights[e];
    });
    const ArrayXd sizes = course_.arrival().array() + penalty->floor;
    Smoother smoother;
    smoother.set(network, weights, degrees,
                 (degrees > 1e-200).select(damping * degrees.min(sizes), 1.0),
                 should_be_rough(network, models_), *task_.team.watch);
    return smoother;
  }
  // NOLINTEND(bugprone-unchecked-optional-access)

  Jumps& jumps_;
  std::vector<Stage> stages_;
  int models_ = 0;
};

/// The optimum under full relaxation. If it `must_arrive`, its last hold is under the end itself.
MatrixXd relaxed_energies(const Task& task, bool must_arrive) {
  Course& course = task.course;
  Options options;
  options.log = true;
  options.threads = task.team.threads;
  options.interrupt = [&] { return task.team.watch->poll(), false; };
  const VectorXd initial = -course.energies.col(0);
  const VectorXd final = -course.energies.col(course.n() + 1);
  const auto n = static_cast<int>(course.n());
  const Protocol relaxed = solve(initial, final, must_arrive ? n - 1 : n, options);
  return Eigen::Map<const MatrixXd>(&relaxed.hamiltonians[relaxed.states], course.states(),
                                    course.n());
}

MatrixXd interpolated_energies(const Course& course, bool must_arrive) {
  const Index n = course.n();
  const auto final = course.energies.col(n + 1).array();
  // A state that starts empty is only raised a long way, so that the search can lower it.
  const auto given = course.energies.col(0).array();
  const ArrayXd initial = (given < kInfinity).select(given, final + 30);
  MatrixXd energies(course.states(), n);
  for (Index i = 0; i < n; ++i) {
    const double share = static_cast<double>(i + 1) / static_cast<double>(must_arrive ? n : n + 1);
    energies.col(i) = (final < kInfinity).select((1 - share) * initial + share * final, kInfinity);
  }
  return energies;
}

/// The relaxed optimum's barriers can be too high for any flow to show that they should come down.
MatrixXd with_low_barriers(const MatrixXd& energies) {
  const double floor = 0.01 / static_cast<double>(energies.rows());
  return energies.unaryExpr([&](double energy) {
    return energy < kInfinity ? -std::log(std::exp(-energy) + floor) : energy;
  });
}

void check_free_workspace(const Task& task) {
  const JumpNetwork& network = *task.network;
  const auto states = static_cast<double>(network.states);
  const auto edges = static_cast<double>(network.size);
  const double links = std::min(network.elimination.links, 64 * (states + edges));
  check_memory(8 * static_cast<double>(task.batch.n) * (64 * states + edges + 4 * links),
               "the solver's workspace", "use fewer states or fewer intermediaries");
}

}  // namespace

void solve_unrestricted(const Task& task, const Goal& goal, const MatrixXd& start) {
  check_free_workspace(task);
  const Course& course = task.course;
  Jumps jumps(*task.network, true, *task.team.watch);
  const bool must_arrive = goal.target != nullptr;
  const MatrixXd relaxed = relaxed_energies(task, must_arrive);
  std::vector<MatrixXd> starts = {relaxed, with_low_barriers(relaxed),
                                  interpolated_energies(course, must_arrive)};
  // A target needs a flow from the first iteration, and takes too long to try in vain.
  if (must_arrive) std::swap(starts[0], starts[1]);
  // A state that the far end forbids cannot be left again at a finite cost.
  const auto allowed = course.energies.col(course.n() + 1).array() < kInfinity;
  const MatrixXd given = allowed.replicate(1, start.cols()).select(start, kInfinity);
  FreeLandscape landscape(task, jumps);
  landscape.is_wary = must_arrive;  // A penalty can ask for steps that empty a state for good.
  search_landscape(landscape, starts, given, goal, false);
}

void sketch_unrestricted(const Task& task) {
  check_free_workspace(task);
  Jumps jumps(*task.network, true, *task.team.watch);
  FreeLandscape landscape(task, jumps);
  landscape.most_iterations = 20;
  descend(landscape, with_low_barriers(relaxed_energies(task, false)).reshaped());
}

}  // namespace finrelax::detail::timed
