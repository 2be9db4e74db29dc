#include "timed/jumps.hpp"

#include <algorithm>
#include <cmath>

#include "finrelax/errors.hpp"
#include "input/pairs.hpp"
#include "platform/memory.hpp"

namespace finrelax::detail::timed {
namespace {

/// The coefficients are good to 2e-16, and the terms' 1-norms multiply that.
constexpr double kMostGrowth = 1000;
/// Below this growth, a piece of twice the length will probably pass.
constexpr double kLittleGrowth = 50;
constexpr int kDeepestLevel = 50;
/// An explicit hold lasts at most 2^this times the shortest series.
constexpr int kMostHoldDoublings = 16;
constexpr double kRecordBytes = 128e6;
/// A longer series is used only if its terms fit in this.
constexpr double kSeriesBytes = 4e6;

}  // namespace

Jumps::Jumps(const JumpNetwork& network, bool retraceable, Watch& watch)
    : network_(network), retraceable_(retraceable), watch_(watch) {
  const StateElimination& elimination = network.elimination;
  const auto states = static_cast<double>(network.states);
  const auto edges = static_cast<double>(network.size);
  // There and back. The explicit step is charged extra, since drift cuts its series sooner.
  const double either = 2 * edges + 4 * states;
  int terms = ExponentialSeries::implicit_series().terms();
  const double implicit_cost =
      2 * elimination.cost_to_factorise + terms * (2 * elimination.cost_to_solve + either);
  cost_to_cross_ = terms * (std::min(elimination.cost_to_solve, 64 * edges) + either + 60);
  break_even_terms_ = implicit_cost / (1.5 * (4 * edges + either));
  while (terms < break_even_terms_ && most_doublings_ < ExponentialSeries::kMostDoublings) {
    const int more = ExponentialSeries::explicit_series(most_doublings_ + 1).terms();
    if (8 * states * more > kSeriesBytes) break;
    terms = more;
    ++most_doublings_;
  }
  const double links = std::min(elimination.links, StateElimination::kMostLinks);
  const double bytes = 8 * (2 * links + 2 * edges + (terms + 2) * states);
  most_records_ = retraceable ? static_cast<std::size_t>(std::max(1.0, kRecordBytes / bytes)) : 1;
}

const ExponentialSeries& Jumps::Hold::series(int level) const {
  return is_explicit ? ExponentialSeries::explicit_series(std::max(0, doublings - level))
                     : ExponentialSeries::implicit_series();
}

/// Chooses the cheaper kind of step, and returns the level of the longest piece that it allows.
int Jumps::first_level(Hold& hold) const {
  if (break_even_terms_ <= ExponentialSeries::implicit_series().terms()) return 0;
  JumpFlows flows;
  flows.set(network_, Eigen::Map<const VectorXd>(hold.energies, network_.states), hold.length);
  const double span =
      2 * flows.fastest_exit(network_) / ExponentialSeries::explicit_series(0).steps;
  if (!(span <= std::exp2(kMostHoldDoublings))) return 0;
  hold.doublings = static_cast<int>(std::ceil(std::log2(std::max(span, 1.0))));
  const int level = std::max(0, hold.doublings - most_doublings_);
  const int terms = ExponentialSeries::explicit_series(hold.doublings - level).terms();
  hold.is_explicit = std::ldexp(terms, level) < break_even_terms_;
  return hold.is_explicit ? level : 0;
}

Jumps::Record& Jumps::record_of(std::size_t piece) {
  const std::size_t slot = piece % most_records_;
  if (slot == records_.size()) records_.emplace_back();
  return records_[slot];
}

double Jumps::carry(std::size_t piece, VectorXd& end) {
  const auto& [i, level, start] = pieces_[piece];
  const Hold& hold = holds_[i];
  const ExponentialSeries& series = hold.series(level);
  const auto has_step = [&, &wanted = pieces_[piece]](const Record& other) {
    return other.hold == wanted.hold && other.level == wanted.level;
  };
  Record& record = record_of(piece);
  if (!has_step(record) && piece > 0 && has_step(record_of(piece - 1))) {
    record.step = record_of(piece - 1).step;
  } else if (!has_step(record)) {
    record.step.set(network_, Eigen::Map<const VectorXd>(hold.energies, network_.states),
                    std::ldexp(hold.length, -level) / series.steps, hold.is_explicit, watch_);
  }
  effort += cost_to_cross_;
  record.piece = piece;
  record.hold = i;
  record.level = level;
  record.sources.resize(network_.states, series.terms());

  VectorXd term = start;
  VectorXd before = start;
  VectorXd stepped(network_.states);
  end.setZero(network_.states);
  double growth = 0;
  for (int k = 0; k < series.terms() && growth <= kMostGrowth; ++k) {
    if (k == 0 || network_.size > 10'000) watch_.poll();
    record.step.apply(term, stepped, record.sources.col(k));
    end += series.end[k] * stepped;
    if (k == 0) {
      term = 2 * stepped - term;
    } else {
      before = 4 * stepped - 2 * term - before;
      term.swap(before);
    }
    growth = std::max(term.lpNorm<1>(), growth);
  }
  return growth;
}

double Jumps::advance(Index i, const Column& energies, double hold, VectorXd& rho) {
  const double excess = divergence_from(rho, energies);
  begin_hold(i, energies, hold);
  cross_hold(rho);
  return excess < kInfinity ? std::max(0.0, excess - divergence_from(rho, energies)) : excess;
}

void Jumps::begin_hold(Index i, const Column& energies, double hold) {
  if (i == 0 || !retraceable_) {
    holds_.clear();
    pieces_.clear();
    for (Record& record : records_) record.hold = -1;
  }
  holds_.push_back({energies.data(), hold, false, 0, 0, pieces_.size(), {}, {}});
  holds_.back().longest = first_level(holds_.back());
}

void Jumps::cross_hold(VectorXd& rho) {
  const int longest = holds_.back().longest;
  int level = longest;
  for (double done = 0; done < 1;) {
    pieces_.push_back({static_cast<Index>(holds_.size()) - 1, level, rho});
    VectorXd end;
    const double growth = carry(pieces_.size() - 1, end);
    const bool passed = growth <= kMostGrowth;
    if (!passed || !retraceable_) pieces_.pop_back();
    if (!passed) {
      if (++level <= kDeepestLevel) continue;
      throw ConvergenceError(
          "the master equation could not be solved; check that the rates, the holds and the "
          "energies are of sizes that a double can resolve");
    }
    if (pieces_.size() % 256 == 255) {
      check_memory(4096.0 * static_cast<double>(network_.states), "retracing the holds",
                   "use fewer states or slower rates");
    }
    rho = end.cwiseMax(0.0);
    rho /= rho.sum();
    done += std::ldexp(1.0, -level);
    const bool aligned = std::fmod(done, std::ldexp(2.0, -level)) == 0;
    if (level > longest && aligned && growth < kLittleGrowth) --level;
  }
}

// With detailed balance, L = -G exp(E) for a symmetric Laplacian G. The derivative through exp(E)
// involves no rate, and that through G only net flows, so stiff rates do not amplify rounding.
double Jumps::carry_back(std::size_t piece, VectorXd& worth, Eigen::Ref<VectorXd>& slope) {
  const Index states = network_.states;
  VectorXd stepped(states);
  const Record& record = record_of(piece);
  if (record.piece != piece) carry(piece, stepped);
  Hold& hold = holds_[record.hold];
  const ExponentialSeries& series = hold.series(record.level);
  const JumpFlows& flows = record.step.flows();

  VectorXd term = VectorXd::Zero(states);
  VectorXd after = VectorXd::Zero(states);
  VectorXd seed(states);
  ArrayXd by_state = ArrayXd::Zero(states);
  ArrayXd by_edge = ArrayXd::Zero(network_.size);
  for (int k = series.terms(); k-- > 0;) {
    if (k == 0 || network_.size > 10'000) watch_.poll();
    const double twice = k == 0 ? 1 : 2;
    const auto source = record.sources.col(k);
    seed = series.end[k] * worth + 2 * twice * term;
    record.step.apply_transposed(seed, stepped);
    const VectorXd& value = hold.is_explicit ? seed : stepped;  // Of a state, during the step.
    by_state += (stepped - seed).array() * (source.array() * flows.scale);
    network_.for_each_edge([&](Index e, Index x, Index y) {
      by_edge[e] +=
          (value[y] - value[x]) * (flows.forward[e] * source[x] - flows.backward[e] * source[y]);
    });
    after = stepped - twice * term - after;
    term.swap(after);
  }
  worth.swap(term);

  slope.array() += by_state;
  const VectorXd mean = (record.sources.lazyProduct(series.mean) * series.steps).cwiseMax(0.0);
  network_.for_each_edge([&](Index e, Index x, Index y) {
    const double both = flows.forward[e] + flows.backward[e];
    const double share = network_.rule == Rule::glauber && both > 0 ? flows.forward[e] / both : 0.5;
    slope[x] -= share * by_edge[e];
    slope[y] -= (1 - share) * by_edge[e];
    hold.traffic[e] += flows.forward[e] * mean[x] + flows.backward[e] * mean[y];
    hold.current[e] += flows.forward[e] * mean[x] - flows.backward[e] * mean[y];
  });
  return by_state.sum();
}

double Jumps::retrace(Index i, VectorXd& worth, Eigen::Ref<VectorXd> slope) {
  holds_[i].traffic.setZero(network_.size);
  holds_[i].current.setZero(network_.size);
  double by_length = 0;
  const bool is_last = i + 1 == static_cast<Index>(holds_.size());
  for (auto piece = is_last ? pieces_.size() : holds_[i + 1].first_piece;
       piece-- > holds_[i].first_piece;)
    by_length += carry_back(piece, worth, slope);
  return by_length;
}

ArrayXd Jumps::conductances(Index i, double floor) const {
  const Hold& hold = holds_[i];
  ArrayXd weights = hold.traffic / 2;
  network_.for_each_edge([&](Index e, Index x, Index y) {
    if (hold.energies[x] + hold.energies[y] < kInfinity)
      weights[e] += floor * network_.edges[e].rate * hold.length;
  });
  return weights;
}

MatrixXd Jumps::friction(Index i, const MatrixXd& features, double floor) const {
  const ArrayXd weights = conductances(i, floor);
  MatrixXd gaps(network_.size, features.cols());
  network_.for_each_edge([&](Index e, Index x, Index y) {
    gaps.row(e) = std::sqrt(weights[e]) * (features.row(y) - features.row(x));
  });
  return gaps.transpose().lazyProduct(gaps);
}

}  // namespace finrelax::detail::timed
