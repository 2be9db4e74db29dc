// From the points of a histogram to the ends of an ordinary problem.
#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "levels/gaps.hpp"

namespace finrelax::detail::few {
namespace {

/// Rounding two log-probabilities moves their difference by 1e-15. Below this |r|, that would cost
/// the work its twelfth digit.
constexpr double kDelicateRatio = 1e-3;

void require_both_ends(const Gaps& gaps) {
  if (gaps.points.empty())
    throw std::invalid_argument("the histogram is empty; add some states that have probability");
  if (std::isinf(gaps.log_initial.high)) {
    throw std::invalid_argument(
        "initial is empty in every state that was added, so its sum is 0; at least one state must "
        "have some probability");
  }
}

/// A point whose r survives the rounding of its logs, and that has the same mass * r^2, to which
/// its work is proportional. It is a little farther out, so it is a little lighter.
struct RoundedPoint {
  double r;
  double log_mass;
  double spare_mass;

  explicit RoundedPoint(Point point) {
    const double size = std::abs(point.x);
    // Both logs will be multiples of a unit, and small enough that a double holds them exactly.
    const double depth = 1 - std::log(point.mass) - 2 * std::log(std::min(1.0, size * 0x1p40));
    const double unit = std::ldexp(1.0, std::ilogb(depth) - 51);
    r = std::copysign(std::ceil(size / unit) * unit, point.x);
    const double shrink = point.x / r;
    log_mass = std::round((std::log(point.mass) + 2 * std::log(shrink)) / unit) * unit;
    spare_mass = point.mass * (1 - shrink * shrink);
  }
};

}  // namespace

std::pair<std::vector<double>, std::vector<double>> log_ends(const Gaps& gaps) {
  require_both_ends(gaps);
  std::pair<std::vector<double>, std::vector<double>> ends;
  const auto append = [&](double r, double log_mass) {
    ends.first.push_back(log_mass + std::min(r, 0.0));
    ends.second.push_back(log_mass - std::max(r, 0.0));
  };
  const bool nearly_equal = spread_of(gaps.points) < kDelicateRatio * kDelicateRatio;
  double idle_mass = 0;  // It goes to one more state, whose r is 0.
  for (const Point point : gaps.points) {
    if (!nearly_equal || std::abs(point.x) > kDelicateRatio) {
      append(point.x, std::log(point.mass));
    } else if (point.x == 0) {
      idle_mass += point.mass;
    } else {
      const RoundedPoint rounded(point);
      append(rounded.r, rounded.log_mass);
      idle_mass += rounded.spare_mass;
    }
  }
  if (idle_mass > 0) append(0, std::log(idle_mass));
  return ends;
}

double free_energy_difference(const Gaps& gaps) {
  require_both_ends(gaps);
  return (gaps.log_initial - gaps.log_final).high;
}

}  // namespace finrelax::detail::few
