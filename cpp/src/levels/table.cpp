#include "levels/table.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <string>

#include "levels/pack.hpp"

namespace finrelax::detail::few {
namespace {

/// A range counts as all the points that it may come to hold.
constexpr std::size_t kMostLevels = std::size_t{1} << 20U;
/// An observable with more values than this that are not whole numbers is taken to be continuous.
constexpr std::size_t kMostFractions = std::size_t{1} << 16U;
/// Beyond e^this, a cell's mass moves into its scale. Counts are exact long before.
constexpr double kMostLogMass = 200;

std::string observable_name(std::size_t k) { return "observables[" + std::to_string(k) + "]"; }

std::string limit_name(const LevelTable& table) {
  return table.max_beta ? "a max_beta of " + format_number(*table.max_beta) : "no max_beta";
}

void keep_distinct(std::vector<double>& values) {
  std::sort(values.begin(), values.end());
  values.erase(std::unique(values.begin(), values.end()), values.end());
}

/// The rows of a table, a cell at a time.
class CellCursor {
 public:
  explicit CellCursor(const LevelTable& table)
      : table_(table), row_(table.rows.data()), end_(row_ + table.rows.size()) {}

  [[nodiscard]] bool done() const { return row_ == end_; }
  [[nodiscard]] const double* key() const { return row_; }
  [[nodiscard]] bool is_at(const double* key) const {
    return !done() && std::equal(key, key + table_.key_size, row_);
  }
  [[nodiscard]] bool is_before(const CellCursor& other) const {
    if (done() || other.done()) return !done();
    return std::lexicographical_compare(row_, row_ + table_.key_size, other.row_,
                                        other.row_ + table_.key_size);
  }
  /// The scale of the cell of `key`, or -inf if that does not come next.
  [[nodiscard]] double scale_at(const double* key) const {
    return is_at(key) ? row_[table_.key_size + LevelTable::kScale] : -kInfinity;
  }

  /// Moves past the cell of `key`, if it comes next, and adds its points to `cell`.
  void take(const double* key, double scale, Cell& cell) {
    const double own_scale = scale_at(key);
    const double factor = own_scale == scale ? 1 : std::exp(own_scale - scale);
    for (; is_at(key); row_ += table_.row_size()) {
      const double* tail = row_ + table_.key_size;
      cell.push_back({tail[LevelTable::kOffset], tail[LevelTable::kMass] * factor});
    }
  }

 private:
  const LevelTable& table_;
  const double* row_;
  const double* end_;
};

void check_alike(const LevelTable& a, const LevelTable& b) {
  if (a.max_beta != b.max_beta) {
    throw std::invalid_argument("levels with " + limit_name(a) +
                                " cannot be joined to levels with " + limit_name(b) +
                                "; give both the same");
  }
  if (a.key_size != b.key_size && a.key_size > 0 && b.key_size > 0) {
    throw std::invalid_argument("these levels have " + std::to_string(a.key_size) +
                                " observables, but the new states have " +
                                std::to_string(b.key_size) + "; give all states the same ones");
  }
}

}  // namespace

LevelTable::LevelTable(std::optional<double> limit, std::size_t observables)
    : max_beta(limit), key_size(observables) {
  if (limit && !(*limit >= 1e-300 && *limit <= 1e300)) {
    throw std::invalid_argument("max_beta is " + format_number(*limit) +
                                "; it is the largest size of the first parameter, and must be "
                                "positive and finite");
  }
}

void LevelTable::append(const double* key, double scale, const Cell& cell) {
  double total = 0;
  for (const Point& point : cell) total += point.mass;
  const double raised = total > std::exp(kMostLogMass) ? scale + kMostLogMass : scale;
  const double factor = raised == scale ? 1 : std::exp(scale - raised);
  for (const Point& point : cell) {
    if (point.mass * factor == 0) continue;
    rows.insert(rows.end(), key, key + key_size);
    rows.insert(rows.end(), {point.x, point.mass * factor, raised});
  }
}

void LevelTable::check_room(const std::vector<double>& keys, std::size_t stride, std::size_t cells,
                            std::size_t ranges) const {
  if (cells <= kMostFractions) return;
  const auto values_of = [&](std::size_t k, bool fractions_only) {
    std::vector<double> values;
    for (std::size_t i = k; i < keys.size(); i += stride) {
      if (!fractions_only || keys[i] != std::floor(keys[i])) values.push_back(keys[i]);
    }
    keep_distinct(values);
    return values;
  };
  const char* const last_resort = ", or use a GapHistogram for each pair of ends";
  for (std::size_t k = max_beta ? 1 : 0; k < key_size; ++k) {
    if (values_of(k, true).size() <= kMostFractions) continue;
    throw std::invalid_argument(
        observable_name(k) + " takes over " + std::to_string(kMostFractions) +
        " values, so it seems continuous; " +
        (k == 0 ? "give max_beta, the largest size that its parameter will have"
                : "only the first observable may be, with max_beta, so put it first, or round it") +
        last_resort);
  }
  if (cells + (kernels::kRulePoints - 1) * ranges <= kMostLevels) return;
  std::size_t widest = 0;
  std::vector<double> values;
  for (std::size_t k = 0; k < key_size; ++k) {
    std::vector<double> own = values_of(k, false);
    if (own.size() <= values.size()) continue;
    widest = k;
    values = std::move(own);
  }
  const bool is_range = widest == 0 && max_beta;
  throw std::invalid_argument(
      "the states need over " + std::to_string(kMostLevels) +
      " levels, which is too many: " + observable_name(widest) +
      " takes values over the range from " + format_number(values.front()) + " to " +
      format_number(values.back()) + ", with " + limit_name(*this) + "; " +
      (is_range      ? "lower max_beta, or leave out the states that can never matter"
       : widest == 0 ? "give max_beta, or round it to fewer values"
                     : "round it to fewer values") +
      last_resort);
}

std::vector<double> LevelTable::observables() const {
  const std::size_t levels = size();
  std::vector<double> values(key_size * levels);
  for (std::size_t level = 0; level < levels; ++level) {
    const double* row = rows.data() + level * row_size();
    for (std::size_t k = 0; k < key_size; ++k) values[k * levels + level] = row[k];
    values[level] += row[key_size + kOffset];
  }
  return values;
}

std::vector<double> LevelTable::log_degeneracies() const {
  std::vector<double> logs(size());
  for (std::size_t level = 0; level < logs.size(); ++level) {
    const double* tail = rows.data() + level * row_size() + key_size;
    logs[level] = tail[kScale] + std::log(tail[kMass]);
  }
  return logs;
}

LevelTable merged(const LevelTable& a, const LevelTable& b) {
  check_alike(a, b);
  if (a.key_size == 0 || (a.rows.empty() && b.key_size > 0)) return b;
  if (b.rows.empty()) return a;
  LevelTable sum(a.max_beta, a.key_size);
  sum.rows.reserve(a.rows.size() + b.rows.size());
  Reducer reducer;
  Cell cell;
  std::size_t cells = 0;
  std::size_t ranges = 0;
  for (CellCursor left(a), right(b); !left.done() || !right.done(); ++cells) {
    const double* key = (left.is_before(right) ? left : right).key();
    const bool shared = left.is_at(key) && right.is_at(key);
    const double scale = std::max(left.scale_at(key), right.scale_at(key));
    cell.clear();
    left.take(key, scale, cell);
    right.take(key, scale, cell);
    if (shared) reducer.reduce(cell);
    if (cell.size() > 1 || cell.front().x != 0) ++ranges;
    sum.append(key, scale, cell);
  }
  if (sum.size() > a.size()) sum.check_room(sum.rows, sum.row_size(), cells, ranges);
  return sum;
}

/// The contents are max_beta or 0, the number of observables, and the rows.
std::vector<double> pack(const LevelTable& table) {
  std::vector<double> contents = {table.max_beta.value_or(0), static_cast<double>(table.key_size)};
  contents.insert(contents.end(), table.rows.begin(), table.rows.end());
  return kLevelsPack.seal(contents);
}

LevelTable unpack_levels(View pack) {
  const std::vector<double> contents = kLevelsPack.open(pack);
  const auto is_finite = [](double number) { return std::isfinite(number); };
  kLevelsPack.require(contents.size() >= 2 &&
                          std::all_of(contents.begin(), contents.end(), is_finite) &&
                          contents[1] >= 0 && contents[1] <= kMostObservables,
                      "a number is out of range");
  LevelTable table(contents[0] == 0 ? std::nullopt : std::optional(contents[0]),
                   static_cast<std::size_t>(contents[1]));
  table.rows.assign(contents.begin() + 2, contents.end());
  kLevelsPack.require(
      table.rows.size() % table.row_size() == 0 && (table.key_size > 0 || table.rows.empty()),
      "a level is missing");
  for (std::size_t i = table.key_size; i < table.rows.size(); i += table.row_size())
    kLevelsPack.require(table.rows[i + LevelTable::kMass] > 0, "a level has no states");
  return table;
}

}  // namespace finrelax::detail::few
