// Reads many states through the solver's own bins, which is the fastest pass that there is.
#include <cmath>
#include <vector>

#include "levels/gaps.hpp"
#include "solver/nodes.hpp"
#include "solver/rules.hpp"

namespace finrelax::detail::few {

std::optional<Gaps> read_binned(const Piece& piece, const Team& team) {
  Options options;
  options.log = piece.log;
  options.normalize = true;
  const Pairs pairs(piece.initial, piece.final, piece.weights, options);
  Workspace workspace;
  const Nodes nodes(pairs, 0, Route::binned, workspace, team);
  if (pairs.judge(nodes.totals()) != Verdict::good) return std::nullopt;

  const auto [mass, ratio, count] = nodes.points();
  // The first bin holds the states whose ends were equal.
  constexpr std::size_t kEach = kernels::kBinPoints;
  const kernels::BinnedPoints others{mass + kEach, ratio + kEach, count / kEach - 1, *ratio};
  std::vector<Point> rules(others.bins * kernels::kBinRulePoints);
  level_kernels().bin_rules(bin_rule(), others, rules.data());
  GapCells cells;
  cells.add({*ratio, *mass});
  for (const Point point : rules) {
    if (point.mass > 0) cells.add(point);
  }
  Gaps gaps{{}, {}, cells.reduced()};
  normalise(gaps);
  const kernels::Scale& scale = nodes.reader().scale;
  const auto level = [&](const kernels::EndScale& end) {
    return piece.log ? Wide{*end.level} : times_log_two(*end.level);
  };
  const Wide log_sum{std::log(nodes.totals().final)};
  gaps.log_initial = level(scale.initial) + log_sum + Wide{*scale.shift};
  gaps.log_final = level(scale.final) + log_sum;
  return gaps;
}

}  // namespace finrelax::detail::few
