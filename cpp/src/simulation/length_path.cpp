#include "simulation/length_path.hpp"

#include <algorithm>
#include <cmath>

#include "simulation/root.hpp"

namespace finrelax::detail {
namespace {

/// A spread of 0 counts as e^-this of the other end's.
constexpr double kMostGrowth = 12;
/// The skew is the first term of a series, so it changes a step's work by e^this at most.
constexpr double kMostSkew = 2;
/// The model's relative error in a step's work: a constant, and a part for each unit of length and
/// of skew. With these, two errors cover the truth on the legs of alchemtest, but for steps so
/// long that atoms come to clash.
constexpr double kModelError = 0.02;
constexpr double kModelErrorOfLength = 0.04;
constexpr double kModelErrorOfSkew = 0.15;

/// The Box-Cox transform of e^x, (e^(p x) - 1) / p, and its inverse.
double box_cox(double p, double x) { return p == 0 ? x : std::expm1(p * x) / p; }
double box_cox_inverse(double p, double y) { return p == 0 ? y : std::log1p(p * y) / p; }

/// The power, from -1 to 1, in which the spreads of three windows lie on a line. A spring has -1,
/// and a coupling that starts smoothly has 1.
double straightening_power(double growth_before, double span_before, double growth_after,
                           double span_after) {
  if (growth_before * growth_after <= 0) return 1;
  const auto bend = [&](double p) {
    return box_cox(p, growth_after) / span_after + box_cox(p, -growth_before) / span_before;
  };
  return bisect(bend, -1, 1);
}

/// Of unit Gaussians d apart: e^(-d^2 / 8) times the mean of sech(d x / 2), for normal x.
double gaussian_overlap(double d) {
  const double width = 0.7 / (1 + d);  // The trapezoid rule is then right to 1e-12.
  // At x = i width, `normal` is e^(-x^2 / 2), which gains the factor `fall`; `decay` is e^(-d x /
  // 2).
  const double first_fall = std::exp(-width * width / 2);
  const double first_decay = std::exp(-d * width / 2);
  double sum = 1;
  double fall = first_fall;
  double normal = fall;
  double decay = first_decay;
  while (normal * decay > 1e-14) {
    sum += 4 * normal * decay / (1 + decay * decay);
    fall *= first_fall * first_fall;
    normal *= fall;
    decay *= first_decay;
  }
  constexpr double kRootTwoPi = 2.5066282746310002;
  return std::min(1.0, std::exp(-d * d / 8) * sum * width / kRootTwoPi);
}

/// The inverse. An overlap lies between e^(-d^2 / 4) and e^(-d^2 / 8).
double gaussian_distance(double overlap) {
  const double least = std::sqrt(-4 * std::log(std::clamp(overlap, 1e-100, 1.0)));
  return bisect([&](double d) { return overlap - gaussian_overlap(d); }, least, 1.5 * least);
}

/// Unit Gaussians on a grid, with these distances between them.
Digest gaussian_digest(const std::vector<double>& distances) {
  constexpr double kWidth = 0.2;
  constexpr double kTail = 7;
  constexpr double kFarthest = 50;  // Beyond this they share nothing in any case.
  std::vector<double> centres = {kTail};
  for (const double d : distances) centres.push_back(centres.back() + std::min(d, kFarthest));
  const auto points = static_cast<std::size_t>((centres.back() + kTail) / kWidth);
  Digest digest(centres.size(), points);
  for (std::size_t i = 0; i < centres.size(); ++i) {
    for (std::size_t j = 0; j < points; ++j) {
      const double x = kWidth * static_cast<double>(j) - centres[i];
      if (std::abs(x) < kFarthest / 2) digest.at(i, j) = std::exp(-x * x / 2);
    }
  }
  return digest;
}

template <class Mark, class Measure>
std::vector<double> for_each_step(const std::vector<Mark>& marks, Measure measure) {
  std::vector<double> found;
  for (std::size_t i = 0; i + 1 < marks.size(); ++i)
    found.push_back(measure(marks[i], marks[i + 1]));
  return found;
}

/// A square table. Below its diagonal, it repeats the steps forward.
template <class Mark, class Measure>
std::vector<double> for_each_two(const std::vector<Mark>& marks, const Team& team,
                                 Measure measure) {
  const std::size_t count = marks.size();
  std::vector<double> table(count * count);
  for (std::size_t a = 0; a < count; ++a) {
    team.watch->poll();
    for (std::size_t b = a; b < count; ++b)
      table[a * count + b] = table[b * count + a] = measure(marks[a], marks[b]);
  }
  return table;
}

}  // namespace

LengthPath::LengthPath(const std::vector<Segment>& segments, const Couplings& couplings)
    : windows_(1) {
  for (const Segment& segment : segments) {
    const double growth = std::log(segment.spread_after / segment.spread_before);
    shapes_.push_back({0, std::isnan(growth) ? 0 : std::clamp(growth, -kMostGrowth, kMostGrowth)});
  }
  for (std::size_t k = 0; k < segments.size(); ++k) {
    const Segment& segment = segments[k];
    Shape& shape = shapes_[k];
    const double sides = (couplings.smooth(k) ? 1 : 0) + (couplings.smooth(k + 1) ? 1 : 0);
    for (const std::size_t window : {k, k + 1}) {
      if (!couplings.smooth(window)) continue;
      shape.power += straightening_power(shapes_[window - 1].growth, couplings.span(window - 1),
                                         shapes_[window].growth, couplings.span(window)) /
                     sides;
    }
    if (sides == 0) shape.power = 1;

    // The mean of the spread along the segment, from its larger end.
    const double fall = -std::abs(shape.growth);
    double length = std::max(segment.spread_before, segment.spread_after);
    if (fall < 0) length *= box_cox(shape.power + 1, fall) / box_cox(shape.power, fall);
    double skew = segment.skewness * length / 6;
    bool wall = false;
    if (segment.measured) {
      length = gaussian_distance(segment.measured->overlap);
      skew = length > 1e-4 ? std::log(2 * segment.measured->divergence / (length * length)) : 0;
      wall = segment.measured->divergence == kInfinity;
    }
    const Mark start = windows_.back();
    windows_.push_back({start.length + length, start.skew + std::clamp(skew, -kMostSkew, kMostSkew),
                        start.walls + (wall ? 1 : 0)});
  }
  // A path that turns back is no short cut, as far as this model can tell.
  for (const std::size_t k : couplings.corners())
    corners_.push_back({windows_[k].length, std::clamp(segments[k].cosine, 0.0, 1.0)});
}

std::vector<LengthPath::Mark> LengthPath::marks(const Numbers& positions) const {
  std::vector<Mark> found;
  for (const double position : positions) {
    const auto k = static_cast<std::size_t>(position);
    double t = position - static_cast<double>(k);
    Mark& mark = found.emplace_back(windows_[k]);
    if (t == 0) continue;
    // The spread has grown by e^x there, and its integral is in proportion to box_cox(p + 1, x).
    const auto [p, growth] = shapes_[k];
    if (growth != 0)
      t = box_cox(p + 1, box_cox_inverse(p, t * box_cox(p, growth))) / box_cox(p + 1, growth);
    mark.length += t * (windows_[k + 1].length - mark.length);
    mark.skew += t * (windows_[k + 1].skew - mark.skew);
    mark.walls += t * (windows_[k + 1].walls - mark.walls);
  }
  return found;
}

// The pieces between corners add as vectors. `carried` is the part of their sum so far that points
// along the next.
double LengthPath::distance(const Mark& a, const Mark& b) const {
  double squares = 0;
  double carried = 0;
  double from = a.length;
  const auto go_to = [&](const Corner& corner) {
    const double piece = corner.length - from;
    squares += piece * (piece + 2 * carried);
    carried = (carried + piece) * corner.cosine;
    from = corner.length;
  };
  for (const Corner& corner : corners_) {
    if (corner.length > a.length && corner.length < b.length) go_to(corner);
  }
  go_to({b.length, 1});
  return std::sqrt(squares);
}

// D = d^2 / 2 + skewness d^3 / 12 + ...
double LengthPath::divergence(const Mark& a, const Mark& b) const {
  if (b.walls > a.walls) return kInfinity;
  return std::pow(distance(a, b), 2) / 2 *
         std::exp(std::clamp(b.skew - a.skew, -kMostSkew, kMostSkew));
}

std::vector<double> LengthPath::lengths(const Numbers& positions, const Team& /*team*/) const {
  return for_each_step(marks(positions), [&](Mark a, Mark b) { return distance(a, b); });
}

std::vector<double> LengthPath::steps(const Numbers& positions, const Team& /*team*/) const {
  return for_each_step(marks(positions), [&](Mark a, Mark b) { return divergence(a, b); });
}

std::vector<double> LengthPath::overlaps(const Numbers& positions, const Team& /*team*/) const {
  return for_each_step(marks(positions),
                       [&](Mark a, Mark b) { return gaussian_overlap(distance(a, b)); });
}

std::vector<double> LengthPath::all_steps(const Numbers& positions, const Team& team) const {
  return for_each_two(marks(positions), team, [&](Mark a, Mark b) { return divergence(a, b); });
}

std::vector<double> LengthPath::all_overlaps(const Numbers& positions, const Team& team) const {
  return for_each_two(marks(positions), team,
                      [&](Mark a, Mark b) { return gaussian_overlap(distance(a, b)); });
}

Forecast LengthPath::forecast(const Numbers& positions, const Roster& roster,
                              const Team& team) const {
  Forecast found;
  found.steps = steps(positions, team);
  found.overlaps = overlaps(positions, team);
  const std::vector<Mark> at = marks(positions);
  const auto model_error = [&](Mark a, Mark b) {
    return kModelError + kModelErrorOfLength * distance(a, b) +
           kModelErrorOfSkew * std::abs(b.skew - a.skew);
  };
  double work = 0;
  double model = 0;
  for (std::size_t i = 0; i < found.steps.size(); ++i) {
    work += found.steps[i];
    // A step is no surer than the segment that it starts in.
    const auto k = std::min(static_cast<std::size_t>(positions[i]), shapes_.size() - 1);
    model += found.steps[i] *
             std::max(model_error(at[i], at[i + 1]), model_error(windows_[k], windows_[k + 1]));
  }
  found.work_error = work < kInfinity ? std::hypot(sampling_error * work, model) : kInfinity;

  Numbers members;
  for (const std::size_t member : roster.members) members.push_back(positions[member]);
  if (!members.empty()) found.digest = gaussian_digest(lengths(members, team));
  return found;
}

}  // namespace finrelax::detail
