#include "levels/gaps.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "input/pairs.hpp"
#include "levels/pack.hpp"

namespace finrelax::detail::few {
namespace {

/// The cells on one side of 0: those below 2, those below 64, those of finite r, and all.
constexpr int kInnerCells = 15;
constexpr int kNearCells = kInnerCells + 31;
constexpr int kFiniteCells = kNearCells + 2 * (1024 - 6);
constexpr int kSideCells = kFiniteCells + 1;

/// A point is dropped if even its mass times its |r| is below this share of the spread. Sums and
/// products cannot raise that share.
constexpr double kNegligible = 1e-20;
/// The spread must be this share of a shift's square, for the shift's rounding not to show.
constexpr double kLeastSettledSpread = 1e-14;

/// The cell of |r| = 2^exponent (1 + fraction / 32), counted from 0 outwards.
int cell_of_size(int exponent, int fraction) {
  if (exponent < 1) return std::max(kInnerCells - 1 - -exponent / 4, 0);
  if (exponent < 6)  // |r| / 2
    return kInnerCells - 1 + static_cast<int>(std::ldexp(32 + fraction, exponent - 6));
  return std::min(kNearCells + 2 * (exponent - 6) + fraction / 16, kFiniteCells);
}

std::vector<std::uint16_t> number_gap_cells() {
  constexpr int kSizes = 2048 * 32;
  std::vector<std::uint16_t> cells(std::size_t{2} * kSizes);
  for (int bits = 0; bits < kSizes; ++bits) {
    const int cell = cell_of_size(bits / 32 - 1023, bits % 32);
    cells[bits] = static_cast<std::uint16_t>(kSideCells + cell);
    cells[kSizes + bits] = static_cast<std::uint16_t>(kSideCells - 1 - cell);
  }
  return cells;
}

/// A point with both of its probabilities.
struct GapState {
  double r;
  double p;
  double q;

  [[nodiscard]] Point point() const { return {r, r > 0 ? p : q}; }
};

std::vector<GapState> states_of(const Gaps& gaps) {
  std::vector<GapState> states;
  states.reserve(gaps.points.size());
  for (const auto [r, mass] : gaps.points) {
    const double lesser = mass * std::exp(-std::abs(r));
    states.push_back(r > 0 ? GapState{r, mass, lesser} : GapState{r, lesser, mass});
  }
  return states;
}

void drop_negligible(std::vector<Point>& points) {
  const double least = kNegligible * spread_of(points);
  const auto negligible = [&](Point point) {
    const double size = std::isinf(point.x) ? 1 : std::max(1.0, std::abs(point.x));
    return point.mass * size <= least;
  };
  points.erase(std::remove_if(points.begin(), points.end(), negligible), points.end());
}

[[noreturn]] void refuse_range() {
  throw std::invalid_argument(
      "the log-weights have grown too large: a state's log-ratio may be at most 1e304, and the log "
      "of a total must be finite; rescale them, or use fewer parts");
}

/// Divides p and q by their sums. Returns how far r fell.
double rescale(Gaps& gaps) {
  const std::vector<GapState> states = states_of(gaps);
  Totals totals;
  for (const auto [r, p, q] : states) {
    // Subtracting would lose the digits of p - q where r is small.
    totals.add({p, q, std::abs(r) < 0.5 ? q * std::expm1(r) : p - q, r});
  }
  if (totals.gap > kernels::kMaxRatio) refuse_range();
  const Wide log_sum{std::log(totals.final)};
  gaps.log_final = gaps.log_final + log_sum;
  if (totals.initial == 0) {
    gaps = {{-kInfinity}, gaps.log_final, {{-kInfinity, 1}}};
    return 0;
  }
  const double shift = states.size() == 1 ? states.front().r : totals.shift();
  gaps.log_initial = gaps.log_initial + log_sum + Wide{shift};
  for (std::size_t i = 0; i < states.size(); ++i) {
    const auto [r, p, q] = states[i];
    gaps.points[i] = GapState{r - shift, p / totals.initial, q / totals.final}.point();
  }
  return shift;
}

/// The log of a product of totals. It is -inf only if one of them is.
Wide joint_total(Wide a, Wide b) {
  const Wide total = a + b;
  if (std::isinf(total.high) && std::isfinite(a.high) && std::isfinite(b.high)) refuse_range();
  return total;
}

}  // namespace

GapCells::GapCells() : cells_(std::size_t{2} * kSideCells) {
  static const std::vector<std::uint16_t> numbers = number_gap_cells();
  cell_of_ = numbers.data();
}

std::vector<Point> GapCells::reduced() {
  std::vector<Point> points;
  for (Cell& cell : cells_) {
    if (cell.empty()) continue;
    reducer_.reduce(cell);
    points.insert(points.end(), cell.begin(), cell.end());
  }
  return points;
}

double spread_of(const std::vector<Point>& points) {
  double spread = 0;
  for (const auto [r, mass] : points) spread += mass * std::min(r * r, 1.0);
  return spread;
}

double normalise(Gaps& gaps) {
  if (gaps.points.empty()) {
    gaps = {};
    return 0;
  }
  const double shift = rescale(gaps);
  // A shift leaves a rounding error in every r. That counts as spread if there is hardly any other,
  // as when one state has nearly all the probability. The next shift takes it out.
  for (double last = shift; spread_of(gaps.points) < kLeastSettledSpread * last * last;)
    last = rescale(gaps);
  drop_negligible(gaps.points);
  return shift;
}

Gaps merged(const Gaps& a, const Gaps& b) {
  if (a.points.empty() || b.points.empty()) return a.points.empty() ? b : a;
  Gaps sum{std::max(a.log_initial, b.log_initial), std::max(a.log_final, b.log_final), {}};
  GapCells cells;
  for (const Gaps* part : {&a, &b}) {
    // The logs of what takes the part's p and q to the common scale.
    const bool starts_empty = std::isinf(part->log_initial.high);
    const Wide of_p = starts_empty ? part->log_initial : part->log_initial - sum.log_initial;
    const Wide of_q = part->log_final - sum.log_final;
    const GapState factor{(of_p - of_q).high, std::exp(of_p.high), std::exp(of_q.high)};
    for (const auto [r, p, q] : states_of(*part))
      cells.add(GapState{r + factor.r, p * factor.p, q * factor.q}.point());
  }
  sum.points = cells.reduced();
  normalise(sum);
  return sum;
}

Gaps product(const Gaps& a, const Gaps& b, Watch& watch) {
  const bool a_is_longer = a.points.size() > b.points.size();
  const std::vector<GapState> inner = states_of(a_is_longer ? a : b);
  GapCells cells;
  for (const GapState outer : states_of(a_is_longer ? b : a)) {
    watch.poll();
    for (const auto [r, p, q] : inner)
      cells.add(GapState{r + outer.r, p * outer.p, q * outer.q}.point());
  }
  Gaps joint{joint_total(a.log_initial, b.log_initial), joint_total(a.log_final, b.log_final),
             cells.reduced()};
  normalise(joint);
  return joint;
}

Gaps power(const Gaps& base, double count, Watch& watch) {
  if (!(count >= 1 && count < kInfinity && count == std::floor(count))) {
    throw std::invalid_argument("count is " + format_number(count) +
                                "; it is a number of parts, so a whole number from 1");
  }
  Gaps result = base;
  for (int bit = std::ilogb(count) - 1; bit >= 0; --bit) {
    result = product(result, result, watch);
    if (std::fmod(std::ldexp(count, -bit), 2) >= 1) result = product(result, base, watch);
  }
  return result;
}

/// The contents are the two logs, each as high and low, and then r and mass for each point.
std::vector<double> pack(const Gaps& gaps) {
  std::vector<double> contents = {gaps.log_initial.high, gaps.log_initial.low, gaps.log_final.high,
                                  gaps.log_final.low};
  for (const auto [r, mass] : gaps.points) contents.insert(contents.end(), {r, mass});
  return kHistogramPack.seal(contents);
}

Gaps unpack_gaps(View pack) {
  const std::vector<double> contents = kHistogramPack.open(pack);
  kHistogramPack.require(contents.size() >= 4 && contents.size() % 2 == 0, "a point is missing");
  Gaps gaps{{contents[0], contents[1]}, {contents[2], contents[3]}, {}};
  for (const Wide total : {gaps.log_initial, gaps.log_final})
    kHistogramPack.require(total.high < kInfinity && std::isfinite(total.low), "a total is wrong");
  for (std::size_t i = 4; i < contents.size(); i += 2) {
    const Point point{contents[i], contents[i + 1]};
    kHistogramPack.require(point.x < kInfinity && point.mass > 0 && point.mass < 2,
                           "a point is out of range");
    gaps.points.push_back(point);
  }
  return gaps;
}

}  // namespace finrelax::detail::few
