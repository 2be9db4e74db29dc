// Reads some states of a pair of ends into the cells of their log-ratios, one by one. That is for
// short pieces, and for those that binned.cpp declines: bad ones, or ones with an empty end.
#include <algorithm>
#include <array>
#include <cmath>
#include <stdexcept>
#include <string>

#include "finrelax/errors.hpp"
#include "input/reader.hpp"
#include "kernels/dispatch.hpp"
#include "levels/gaps.hpp"

namespace finrelax::detail::few {
namespace {

/// From so many states, the solver's bins save more in each state than their points cost.
constexpr std::size_t kLeastBinnedPiece = std::size_t{1} << 16U;
/// Cells are narrow out to |r| = 64. If normalising moves r by more than this, wide ones matter.
constexpr double kMostShift = 24;
/// Points are rounded in proportion to the shift. The spread must be this share of its square.
constexpr double kLeastSpread = 1e-6;

std::size_t checked_length(const Piece& piece) {
  for (const Array* end : {&piece.initial, &piece.final}) {
    if (end->rank != 1) {
      throw std::invalid_argument(describe_shape(*end) +
                                  "; a histogram takes one pair of ends, with one entry for each " +
                                  "state, so flatten any grid");
    }
  }
  const std::size_t states = piece.initial.states();
  const Array& weights = piece.weights;
  const auto refuse = [&](const Array& other, const char* rule) {
    throw std::invalid_argument(describe_shape(piece.initial) + " but " + describe_shape(other) +
                                rule);
  };
  if (piece.final.states() != states) refuse(piece.final, "; they must have the same length");
  if (weights.rank > 1 ||
      (weights.rank == 1 && weights.states() != states && weights.states() != 1))
    refuse(weights, "; give one weight for each state, or one for all");
  return states;
}

class PieceReader {
 public:
  PieceReader(const Piece& piece, Watch& watch)
      : piece_(piece),
        watch_(watch),
        states_(checked_length(piece)),
        empty_(piece.log ? -kInfinity : 0.0),
        initial_(row_of(piece.initial)),
        final_(row_of(piece.final)),
        weights_(row_of(piece.weights)) {}

  /// Checks the states too.
  [[nodiscard]] kernels::Summits summits() const {
    kernels::Summits all{-kInfinity, -kInfinity, true};
    for_each_stretch([&](const kernels::Stretch& stretch, std::size_t first) {
      const kernels::Summits found = level_kernels().summits(stretch);
      if (!found.valid) reject(first, std::min(first + kBlockStates, states_));
      all.initial = std::max(all.initial, found.initial);
      all.final = std::max(all.final, found.final);
    });
    return all;
  }

  /// The states, with p = initial / e^(top.initial + shift) and q = final / e^top.final.
  [[nodiscard]] Gaps gather(const kernels::Summits& top, double shift) const {
    const kernels::Frame frame = frame_of(top, shift);
    GapCells cells;
    BlockArray<> ratio;
    BlockArray<> mass;
    for_each_stretch([&](const kernels::Stretch& stretch, std::size_t /*first*/) {
      level_kernels().gaps(stretch, frame, ratio.data(), mass.data());
      for (std::size_t i = 0; i < stretch.count; ++i) cells.add({ratio[i], mass[i]});
    });
    return {Wide::sum(top.initial, shift), {top.final}, cells.reduced()};
  }

 private:
  static Row row_of(const Array& array) {
    if (array.rank == 0) return {};
    return {array.data, array.states() == 1 ? 0 : *array.strides, array.single};
  }

  [[nodiscard]] kernels::Frame frame_of(const kernels::Summits& top, double shift) const {
    const double initial = std::isinf(top.initial) ? top.final : top.initial;
    Wide gap = Wide::sum(initial, -top.final) + Wide{shift};
    if (std::isinf(gap.high))
      throw std::invalid_argument("initial and final differ by more than a double holds; rescale");
    const double twos = piece_.log ? 0 : std::round(gap.high / std::log(2.0));
    gap = gap - times_log_two(twos);
    return {initial, top.final, shift, twos, gap.high, gap.low};
  }

  template <class Visit>
  void for_each_stretch(Visit visit) const {
    std::array<BlockArray<>, 3> buffers;
    for (std::size_t first = 0; first < states_; first += kBlockStates) {
      if (first % kChunkStates == 0) watch_.poll();
      const std::size_t count = std::min(kBlockStates, states_ - first);
      const auto fetch = [&](const Row& row, double padding, BlockArray<>& buffer) {
        if (count == padded(count) && row.packed() != nullptr) return row.packed() + first;
        row.copy(first, count, buffer.data(), 1);
        std::fill(buffer.data() + count, buffer.data() + padded(count), padding);
        return std::as_const(buffer).data();
      };
      visit({fetch(initial_, empty_, buffers[0]), fetch(final_, empty_, buffers[1]),
             piece_.weights.rank > 0 ? fetch(weights_, 0, buffers[2]) : nullptr, padded(count),
             piece_.log},
            first);
    }
  }

  /// "final[7] is NaN"
  [[nodiscard]] std::string found(const char* name, const Row& row, std::size_t state) const {
    const bool is_shared = &row == &weights_ && piece_.weights.states() < states_;
    const std::string index = is_shared ? "" : "[" + std::to_string(piece_.first + state) + "]";
    return name + index + " is " + format_number(row[state]);
  }

  void check_entry(const char* name, const Row& row, std::size_t state) const {
    if (row[state] >= empty_ && row[state] < kInfinity) return;
    const std::string entry = found(name, row, state);
    if (piece_.log)
      throw std::invalid_argument(entry +
                                  "; log-weights must be finite, or -inf for an empty state");
    if (row[state] < 0)
      throw MissingOption(entry + "; probabilities cannot be negative: for log-weights", "log");
    throw std::invalid_argument(entry + "; probabilities must be finite numbers");
  }

  [[noreturn]] void reject(std::size_t begin, std::size_t end) const {
    for (std::size_t x = begin; x < end; ++x) {
      check_entry("initial", initial_, x);
      check_entry("final", final_, x);
      if (piece_.weights.rank > 0 && !(weights_[x] >= 0 && weights_[x] < kInfinity)) {
        throw std::invalid_argument(found("weights", weights_, x) +
                                    "; cell sizes must be finite and not negative");
      }
      if (final_[x] == empty_ && initial_[x] > empty_) {
        throw std::invalid_argument(
            found("final", final_, x) + " where " + found("initial", initial_, x) +
            ", so the dissipation would be infinite, as for any perfect erasure; allow a small "
            "probability of error by giving that state some final probability");
      }
    }
    throw std::invalid_argument(
        "the ends changed while being read; do not write to them in a call");
  }

  const Piece& piece_;
  Watch& watch_;
  std::size_t states_;
  double empty_;
  Row initial_;
  Row final_;
  Row weights_;
};

}  // namespace

/// The cells should be centred where the normalised ends are equal, which is known only afterwards.
/// The ends' largest terms nearly always give a good enough guess. If not, a second pass follows.
Gaps read_gaps(const Piece& piece, const Team& team) {
  const PieceReader reader(piece, *team.watch);
  if (piece.initial.states() >= kLeastBinnedPiece) {
    if (std::optional<Gaps> gaps = read_binned(piece, team)) return std::move(*gaps);
  }
  const kernels::Summits top = reader.summits();
  if (std::isinf(top.final)) return {};
  Gaps gaps = reader.gather(top, 0);
  const double shift = normalise(gaps);
  if (std::abs(shift) > kMostShift || spread_of(gaps.points) < kLeastSpread * shift * shift) {
    gaps = reader.gather(top, shift);
    normalise(gaps);
  }
  return gaps;
}

}  // namespace finrelax::detail::few
