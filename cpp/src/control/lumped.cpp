#include "control/lumped.hpp"

#include <algorithm>
#include <cmath>
#include <queue>
#include <utility>
#include <vector>

#include "input/view_pairs.hpp"

namespace finrelax::detail::control {
namespace {

/// There are 8 sqrt(M) cells: they grow finer with the states, but their share of the time falls.
constexpr double kCellsPerRoot = 8;

/// A state's features, in units of their spread, and how much it matters.
struct Site {
  Eigen::Array3d place = Eigen::Array3d::Zero();
  double weight = 0;
  Index state = 0;
};

/// Some consecutive sites, with their mean and their sums of squares about it.
struct Cell {
  Cell(Site* first, Site* last) : begin(first), end(last) {
    double total = 0;
    for (const Site* site = begin; site != end; ++site) {
      const Eigen::Array3d offset = site->place - begin->place;
      total += site->weight;
      mean += site->weight * offset;
      squares += site->weight * offset.square();
    }
    // sum w (x - mean)^2 = sum w d^2 - (sum w d)^2 / sum w, with d = x - the first site
    squares -= mean * (mean / total);
    mean = begin->place + mean / total;
    spread = squares.sum();
  }

  bool operator<(const Cell& other) const { return spread < other.spread; }

  Site* begin;
  Site* end;
  Eigen::Array3d mean = Eigen::Array3d::Zero();
  Eigen::Array3d squares = Eigen::Array3d::Zero();
  double spread = 0;
};

/// The states that can be occupied. Improbable ones count too, as a member may well fill them.
std::vector<Site> sites_of(const Objective& whole) {
  const auto features = whole.family.features();
  const ArrayXd weights = whole.reach().square();
  const double total = weights.sum();
  Eigen::Array3d scales;
  for (Index k = 0; k < features.cols(); ++k) {
    const auto feature = features.col(k).array();
    // 1 / (mean absolute deviation)
    scales[k] = total / (weights * (feature - (weights * feature).sum() / total).abs()).sum();
  }
  std::vector<Site> sites;
  sites.reserve(weights.size());
  for (Index x = 0; x < weights.size(); ++x) {
    if (whole.log_final[x] == -kInfinity) continue;
    Site& site = sites.emplace_back();
    for (Index k = 0; k < features.cols(); ++k) site.place[k] = scales[k] * features(x, k);
    site.weight = std::max(weights[x], 1e-200);
    site.state = x;
  }
  return sites;
}

/// Halves the widest cell across its widest feature, until there are `count` or none has a width.
std::priority_queue<Cell> cut(std::vector<Site>& sites, std::size_t count, const Team& team) {
  std::priority_queue<Cell> cells;
  cells.emplace(sites.data(), sites.data() + sites.size());
  while (cells.size() < count && cells.top().spread > 0) {
    Cell cell = cells.top();
    cells.pop();
    if (cell.end - cell.begin > 4096) team.watch->poll();
    Index k = 0;
    cell.squares.maxCoeff(&k);
    Site* const middle = std::partition(
        cell.begin, cell.end, [&](const Site& site) { return site.place[k] < cell.mean[k]; });
    if (middle == cell.begin || middle == cell.end) {
      cell.spread = 0;
      cells.push(cell);
    } else {
      cells.emplace(cell.begin, middle);
      cells.emplace(middle, cell.end);
    }
  }
  return cells;
}

/// The log of each cell's total probability.
ArrayXd log_totals(const ArrayXd& logs, const std::vector<Site>& sites,
                   const std::vector<Cell>& cells) {
  ArrayXd peaks = ArrayXd::Constant(static_cast<Index>(cells.size()), -kernels::kMaxRatio);
  ArrayXd shares(sites.size());
  for (Index c = 0; c < peaks.size(); ++c) {
    for (const Site* site = cells[c].begin; site != cells[c].end; ++site)
      peaks[c] = std::max(peaks[c], logs[site->state]);
    for (const Site* site = cells[c].begin; site != cells[c].end; ++site)
      shares[site - sites.data()] = logs[site->state] - peaks[c];
  }
  shares = exponential(shares);
  for (Index c = 0; c < peaks.size(); ++c)
    peaks[c] += std::log(
        shares.segment(cells[c].begin - sites.data(), cells[c].end - cells[c].begin).sum());
  return peaks;
}

Ends ends_of(const MatrixXd& cells, const Team& team) {
  Options options;
  options.log = true;
  const auto count = static_cast<std::size_t>(cells.rows());
  ViewPairs pairs("initial", {cells.col(0).data(), count}, "final", {cells.col(1).data(), count},
                  options);
  return {*pairs, 0, team};
}

}  // namespace

std::unique_ptr<Lumped> Lumped::of(const Objective& whole) {
  const auto features = whole.family.features();
  const auto states = static_cast<double>(features.rows());
  const double count = kCellsPerRoot * std::sqrt(states);
  if (features.cols() > kMostFeatures) return nullptr;
  std::vector<Site> sites = sites_of(whole);
  std::vector<Cell> cells;
  for (auto queue = cut(sites, static_cast<std::size_t>(count), whole.team); !queue.empty();
       queue.pop())
    cells.push_back(queue.top());

  MatrixXd table = MatrixXd::Zero(static_cast<Index>(cells.size()), 2 + features.cols());
  table.col(0) = log_totals(whole.log_initial, sites, cells);
  table.col(1) = log_totals(whole.log_final, sites, cells);
  for (Index c = 0; c < table.rows(); ++c) {
    for (const Site* site = cells[c].begin; site != cells[c].end; ++site)
      table.row(c).tail(features.cols()) -= features.row(site->state);
    table.row(c).tail(features.cols()) /= static_cast<double>(cells[c].end - cells[c].begin);
  }
  if (!table.rightCols(features.cols() + 1).allFinite()) return nullptr;
  auto lumped = std::make_unique<Lumped>(whole, std::move(table));
  return lumped->family_.size() == features.cols() ? std::move(lumped) : nullptr;
}

Lumped::Lumped(const Objective& whole, MatrixXd cells)
    : cells_(std::move(cells)),
      ends_(ends_of(cells_, whole.team)),
      values_("features",
              {cells_.col(2).data(), static_cast<std::size_t>(cells_.size() - 2 * cells_.rows())},
              cells_.rows()),
      family_(ends_,
              {values_.array(),
               {whole.family.lower.begin(), whole.family.lower.end()},
               {whole.family.upper.begin(), whole.family.upper.end()}},
              1, whole.team),
      objective_(ends_, family_, whole.team) {}

MatrixXd Lumped::to_whole(const MatrixXd& eta) const {
  MatrixXd whole(eta.rows(), eta.cols());
  family_.write_parameters(eta, whole.data());
  return whole;
}

}  // namespace finrelax::detail::control
