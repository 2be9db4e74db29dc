#include <cmath>
#include <cstdint>
#include <limits>
#include <stdexcept>
#include <string>

#include "control/control.hpp"
#include "control/shortest_path.hpp"
#include "input/reader.hpp"
#include "platform/arithmetic.hpp"

namespace finrelax::detail::control {
namespace {

/// The log of the equilibrium density of one entry, or nothing if no path can pass through it.
/// That is so if it fills a state that `final` lacks, or lacks one that `initial` fills.
ArrayXd log_density(const Ends& ends, const Array& hamiltonians, std::size_t entry, double beta) {
  ArrayXd logs = ArrayXd::Constant(ends.mass.size(), kInfinity);
  row_of(hamiltonians, entry).copy(0, ends.states, logs.data(), 1);
  const auto counts = ends.log_weights > -kInfinity;
  const auto allowed = logs < kInfinity;
  if ((counts && allowed.select(ends.log_final == -kInfinity, ends.log_initial > -kInfinity)).any())
    return {};
  const double lowest = counts.select(logs, kInfinity).minCoeff();
  logs = allowed.select((beta * (lowest - logs)).max(-kernels::kMaxRatio), -kInfinity);
  CompensatedSum total;
  for (const double mass : exponential(logs + ends.log_weights)) total.add(mass);
  return logs - std::log(total.value());
}

/// The entries that a path can pass through, followed by the two ends.
class Stops {
 public:
  Stops(const Ends& ends, const Array& hamiltonians, double beta, const Team& team)
      : team_(team),
        logs_(ends.mass.size(), hamiltonians.shape[0] + 2),
        masses_(logs_.rows(), logs_.cols()),
        words_(divide_up(logs_.rows(), 64)) {
    for (Index entry = 0; entry < hamiltonians.shape[0]; ++entry) {
      team.watch->poll();
      const ArrayXd logs = log_density(ends, hamiltonians, entry, beta);
      if (logs.size() == 0) continue;
      entries.push_back(entry);
      add(logs + ends.log_weights);
    }
    add(ends.log_initial + ends.log_weights);
    add(ends.log_final + ends.log_weights);
  }

  std::vector<std::size_t> entries;

  [[nodiscard]] Index initial() const { return count_ - 2; }
  [[nodiscard]] Index final() const { return count_ - 1; }

  /// D(a || b), to full relative accuracy.
  [[nodiscard]] double step(Index a, Index b) const {
    if (!fits(a, b)) return kInfinity;
    return divergence(masses_.col(a).data(), masses_.col(b).data(), logs_.col(a).data(),
                      logs_.col(b).data(), logs_.rows(), team_);
  }

  /// Column a holds D(a || b) for each entry b.
  [[nodiscard]] MatrixXd steps_between_entries() const {
    // The product gives cross-entropies, and a divergence is the difference of two. Where that
    // would cancel more than three digits, it is summed term by term instead.
    constexpr double kLeastShare = 1e-3;
    const Index size = initial();
    const MatrixXd surprises =
        (logs_.leftCols(size).array() > -kInfinity).select(-logs_.leftCols(size), 0.0);
    MatrixXd steps = MatrixXd::Zero(size, size);
    parallel_ranges(team_, size, 64, [&](std::size_t begin, std::size_t end, std::size_t) {
      const auto from = static_cast<Index>(begin);
      const auto count = static_cast<Index>(end - begin);
      for_each_strip(logs_.rows(), team_, [&](Index x, Index states) {
        team_.watch->poll();
        steps.middleCols(from, count).noalias() +=
            surprises.middleRows(x, states).transpose() * masses_.block(x, from, states, count);
      });
      const VectorXd entropies = steps.diagonal().segment(from, count);
      for (Index b = 0; b < size; ++b) {
        if (b % 16 == 0) team_.watch->poll();
        for (Index a = from; a < from + count; ++a) {
          const double entropy = entropies[a - from];
          // D(a || b) = -sum a log b + sum a log a
          const double rough = steps(b, a) - entropy;
          steps(b, a) = rough > kLeastShare * (1 + entropy) && fits(a, b) ? rough : step(a, b);
        }
      }
    });
    return steps;
  }

 private:
  void add(const ArrayXd& logs) {
    // Subnormal masses would slow the matrix product down many times.
    const ArrayXd masses = exponential(logs);
    masses_.col(count_) = (masses < std::numeric_limits<double>::min()).select(0.0, masses);
    logs_.col(count_) = logs;
    supports_.resize(supports_.size() + words_);
    for (Index x = 0; x < logs.size(); ++x) {
      if (logs[x] > -kInfinity)
        supports_[count_ * words_ + x / 64] |= std::uint64_t{1} << static_cast<unsigned>(x % 64);
    }
    ++count_;
  }

  /// Whether b allows every state that a does.
  [[nodiscard]] bool fits(Index a, Index b) const {
    std::uint64_t missing = 0;
    for (std::size_t word = 0; word < words_; ++word)
      missing |= supports_[a * words_ + word] & ~supports_[b * words_ + word];
    return missing == 0;
  }

  const Team& team_;
  Index count_ = 0;
  MatrixXd logs_;  ///< Of probabilities, not densities.
  MatrixXd masses_;
  std::size_t words_;
  std::vector<std::uint64_t> supports_;  ///< A bit for each state of each stop.
};

/// Drops the stops that save no more than rounding can explain, such as a copy of a neighbour.
std::vector<std::size_t> needed_entries(const Stops& stops, const std::vector<std::size_t>& path) {
  std::vector<std::size_t> kept;
  Index last = stops.initial();
  for (std::size_t i = 0; i < path.size(); ++i) {
    const auto stop = static_cast<Index>(path[i]);
    const Index next = i + 1 < path.size() ? static_cast<Index>(path[i + 1]) : stops.final();
    const double through = stops.step(last, stop) + stops.step(stop, next);
    // An error e in the logs moves a divergence D by about e sqrt(D).
    if (stops.step(last, next) <= through * (1 + kTie) + 1e-14 * std::sqrt(through)) continue;
    kept.push_back(stops.entries[stop]);
    last = stop;
  }
  return kept;
}

void check_menu(const Pairs& pairs, const Array& hamiltonians) {
  for (const Array* array : {&pairs.initial, &pairs.final, &pairs.weights}) {
    if (array->rank <= 1) continue;
    throw std::invalid_argument(describe_shape(*array) +
                                ", but solve_menu takes no batch, as the paths would differ in "
                                "length; call it once for each problem");
  }
  check_table(hamiltonians, pairs);
  for (std::ptrdiff_t entry = 0; entry < hamiltonians.shape[0]; ++entry) {
    const Row energies = row_of(hamiltonians, entry);
    double least = kInfinity;
    for (std::size_t x = 0; x < pairs.states; ++x) {
      least = std::min(least, energies[x]);
      if (energies[x] > -kInfinity) continue;
      throw std::invalid_argument("hamiltonians[" + std::to_string(entry) + ", " +
                                  std::to_string(x) + "] is " + format_number(energies[x]) +
                                  "; energies must be finite, or inf for a forbidden state");
    }
    if (least < kInfinity) continue;
    throw std::invalid_argument("the least energy of hamiltonians[" + std::to_string(entry) +
                                "] is inf; an entry cannot forbid every state, so give one a "
                                "finite energy");
  }
}

/// No step can empty a state at a finite cost, so if the direct step is infinite then all paths
/// are.
bool has_finite_path(const Pairs& pairs, const Options& options, const Team& team) {
  const Totals totals = Reader(pairs, 0).measure(team);
  const Verdict verdict = pairs.judge(totals);
  if (verdict == Verdict::good || options.on_error == OnError::nan) return verdict == Verdict::good;
  try {
    pairs.reject(0, totals);
  } catch (const std::invalid_argument& error) {
    if (verdict == Verdict::bad) throw;
    throw std::invalid_argument(std::string("the menu has no finite path: ") + error.what());
  }
}

}  // namespace

std::vector<std::size_t> choose_from_menu(const Pairs& pairs, const Array& hamiltonians,
                                          std::size_t n, const Options& options) {
  const Crew team(options);
  check_beta(options.beta);
  check_menu(pairs, hamiltonians);
  if (!has_finite_path(pairs, options, team) || n == 0) return {};
  const auto size = static_cast<double>(hamiltonians.shape[0]);
  const double square = n == 1 ? 0 : size * (size + std::min(size, static_cast<double>(n)));
  check_memory(
      sizeof(double) * (square + (3 * size + 16) * static_cast<double>(padded(pairs.states))),
      "comparing the entries of the menu", "use a shorter menu");

  const Ends ends(pairs, 0, team);
  const Stops stops(ends, hamiltonians, options.beta, team);
  Graph graph;
  graph.direct = ends.available;
  graph.first.resize(stops.initial());
  graph.last.resize(stops.initial());
  for (Index stop = 0; stop < stops.initial(); ++stop) {
    team.watch->poll();
    graph.first[stop] = stops.step(stops.initial(), stop);
    graph.last[stop] = stops.step(stop, stops.final());
  }
  if (n > 1) graph.between = stops.steps_between_entries();
  return needed_entries(stops, shortest_path(graph, n, team));
}

void follow_menu(const Request& request, const Array& hamiltonians, const std::size_t* choices) {
  const Crew team(request.options);
  if (request.n == 0 && !has_finite_path(request.pairs, request.options, team))
    return write_unsolved(request, 0, kNaN);
  const Ends ends(request.pairs, 0, team);
  PathWriter writer(request, 0, ends, request.options.beta, team);
  for (std::size_t i = 0; i < request.n; ++i) {
    const ArrayXd logs = log_density(ends, hamiltonians, choices[i], request.options.beta);
    if (logs.size() == 0) {
      throw std::invalid_argument(
          "the arguments changed while being read; do not write to them during a call");
    }
    writer.add(logs);
  }
  writer.finish(0, 0);
}

}  // namespace finrelax::detail::control
