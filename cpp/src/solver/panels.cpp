#include "solver/panels.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>

#include "kernels/dispatch.hpp"
#include "solver/rules.hpp"

namespace finrelax::detail {
namespace {

using kernels::kPanelNodes;
using kernels::kPieces;

/// One for each octave of either sign below 2, two above for r > 0, and those of the fine range.
constexpr std::size_t kMostPanels = 2 * 702 + 2 * 1011 + 40;
/// Moments are summed by so many points, and then in all, to keep their rounding small.
constexpr std::size_t kSummedPoints = 512;
/// A slot for each sign and each sixteenth of an octave, from the least inner panel to infinity.
constexpr std::size_t kMostSlots = std::size_t{32} * (701 + 1025);
constexpr std::size_t kDoublesOfPieces = kPieces * kernels::kPieceTerms;

std::uint64_t top_bits(double edge) {
  std::uint64_t bits = 0;
  std::memcpy(&bits, &edge, sizeof bits);
  return bits >> kernels::kPanelCodeShift;
}

}  // namespace

kernels::PanelLayout panel_layout(double spread, std::size_t n) {
  // The inner panels' rounding is of the order of their width squared, and the work of the spread.
  const double widest = std::clamp(4 * std::sqrt(std::max(spread, 0.0)), kernels::kLeastInner, 2.0);
  const double inner = std::ldexp(1.0, std::ilogb(widest));
  // The path bends sharply out to |r| = 2 log n.
  if (n <= 16) return {inner, 8, 1};
  if (n <= 100) return {inner, 12, 0.5};
  return {inner, n <= 8000 ? 24.0 : 48.0, 0.5};
}

/// The parts of Workspace::panels.
struct Panels::Memory {
  Memory(std::size_t points, Buffer& buffer) {
    const std::size_t room = padded(points);
    const std::size_t most = padded(std::min(points, kMostPanels));
    const std::size_t records = most * sizeof(Panel) / sizeof(double);
    const std::size_t slots = kMostSlots * sizeof(std::uint16_t) / sizeof(double);
    position = buffer.reserve(2 * room + 2 * most * kPanelNodes + records + slots);
    panel = reinterpret_cast<std::uint64_t*>(position + room);
    moments = position + 2 * room;
    panels = reinterpret_cast<Panel*>(moments + 2 * most * kPanelNodes);
    number_of = reinterpret_cast<std::uint16_t*>(panels + most);
  }

  double* position;      ///< For each point.
  std::uint64_t* panel;  ///< For each point: first its code, and then its panel's number.
  double* moments;
  Panel* panels;
  std::uint16_t* number_of;
};

std::size_t Panels::most_nodes(std::size_t points, bool are_states) {
  return padded(are_states ? points : std::min(points, kMostPanels) * kPanelNodes);
}

void Panels::reserve(std::size_t points, bool are_states, std::size_t rows, Workspace& workspace) {
  const std::size_t nodes = most_nodes(points, are_states);
  const Memory memory(points, workspace.panels);
  workspace.nodes.reserve(2 * nodes);
  workspace.polynomials.reserve(padded(rows) * (nodes / kPanelNodes) * kDoublesOfPieces);
}

Panels::Panels(const kernels::Table& kernels, const kernels::PanelLayout& layout,
               const Points& points, bool are_states, Workspace& workspace)
    : table_(kernels),
      kernels_(*kernels.reduction),
      layout_(layout),
      workspace_(workspace),
      first_slot_(top_bits(layout.inner / 2)) {
  const Memory memory(points.count, workspace.panels);
  number_panels(points, memory);
  sum_moments(points, memory);
  place_nodes(points, are_states ? kPanelNodes : 0, memory);
}

void Panels::number_panels(const Points& points, const Memory& memory) {
  const std::size_t columns = divide_up(points.count, table_.width);
  std::uint64_t* panel = memory.panel;
  const double largest = kernels_.locate(layout_, points.ratio, columns, 1, panel, memory.position);
  const std::uint64_t first_slot = first_slot_;
  last_slot_ = top_bits(largest) + 1 - first_slot;
  std::uint16_t* number_of = number_of_ = memory.number_of;
  Panel* panels = panels_ = memory.panels;
  std::fill_n(number_of, last_slot_ + 1, 0);
  std::uint16_t occupied = 0;
  for (std::size_t x = 0, count = points.count; x < count; ++x) {
    std::uint16_t& number = number_of[(panel[x] >> kernels::kPanelCodeShift) - first_slot];
    if (number == 0) {
      panels[occupied] = {points.ratio[x], 0, 0};
      number = ++occupied;
    }
    panel[x] = number - 1U;
    ++panels[number - 1].count;
  }
  std::fill(panel + points.count, panel + columns * table_.width, 0);
  occupied_ = occupied;
}

void Panels::sum_moments(const Points& points, const Memory& memory) const {
  const std::size_t size = occupied_ * kPanelNodes;
  for (std::size_t first = 0; first < points.count; first += kSummedPoints) {
    const std::size_t count = std::min(kSummedPoints, points.count - first);
    double* sums = memory.moments + (first > 0 ? size : 0);
    std::fill_n(sums, size, 0.0);
    kernels_.accumulate(points.mass + first, memory.panel + first, memory.position + first,
                        divide_up(count, table_.width), sums);
    for (std::size_t i = 0; first > 0 && i < size; ++i) memory.moments[i] += sums[i];
  }
}

/// Panels of at most `few` points keep them.
void Panels::place_nodes(const Points& points, std::size_t few, const Memory& memory) {
  for (std::size_t i = 0; i < occupied_; ++i)
    nodes_.count += panels_[i].count > few ? kPanelNodes : panels_[i].count;
  const std::size_t room = padded(nodes_.count);
  double* mass = nodes_.mass = workspace_.nodes.reserve(2 * room);
  double* ratio = nodes_.ratio = mass + room;

  for (std::size_t i = 0; i < occupied_; ++i) {
    if (panels_[i].count <= few) continue;
    const std::size_t at = merged_ * kPanelNodes;
    kernels_.nodes(layout_, panel_rule(), panels_[i].member, memory.moments + i * kPanelNodes,
                   mass + at, ratio + at);
    panels_[i].rank = static_cast<std::uint32_t>(merged_++);
  }
  // The list of kept points overwrites the panels' numbers, behind the loop that reads them.
  std::uint64_t* kept = kept_ = memory.panel;
  const std::uint64_t* panel = memory.panel;
  const Panel* panels = panels_;
  const std::size_t first = merged_ * kPanelNodes;
  const std::uint64_t* end = kept + (nodes_.count - first);
  for (std::size_t x = 0; kept < end; ++x) {
    const bool keeps = panels[panel[x]].count <= few;  // A branch would mispredict.
    *kept = x;
    kept += keeps ? 1 : 0;
  }
  for (std::size_t at = first; at < nodes_.count; ++at) {
    mass[at] = points.mass[kept_[at - first]];
    ratio[at] = points.ratio[kept_[at - first]];
  }
  std::fill(mass + nodes_.count, mass + room, 0.0);
  std::fill(ratio + nodes_.count, ratio + room, ratio[0]);
}

void Panels::fit(const double* values, std::size_t stride, std::size_t rows, const Team& team) {
  values_ = values;
  stride_ = stride;
  rows_ = rows;
  const std::size_t width = table_.width;
  const std::size_t each = merged_ * kDoublesOfPieces;
  double* table = workspace_.polynomials.reserve(divide_up(rows, width) * width * each);
  const double* matrix = piece_matrix();
  parallel_ranges(team, rows, 256, [&](std::size_t begin, std::size_t end, std::size_t) {
    for (std::size_t row = begin; row < end; row += width) {
      kernels_.fit({matrix, values + row * stride, stride, std::min(width, end - row), merged_,
                    table + row * each});
    }
  });
}

void Panels::interpolate(const double* ratio, const double* base, std::size_t first,
                         std::size_t count, double* out, std::size_t out_stride) const {
  if (merged_ > 0) {
    BlockArray<> position;
    BlockArray<std::uint64_t> piece;
    const std::size_t columns = divide_up(count, table_.width);
    kernels_.locate(layout_, ratio, columns, kPieces, piece.data(), position.data());
    for (std::size_t x = 0; x < columns * table_.width; ++x) {
      // A state with no panel is empty, or has equal ends, like the first of the bins' points.
      const std::size_t slot =
          std::min<std::size_t>((piece[x] >> kernels::kPanelCodeShift) - first_slot_, last_slot_);
      const std::size_t number = std::max<std::size_t>(number_of_[slot], 1);
      piece[x] = panels_[number - 1].rank * kPieces + piece[x] % kPieces;
    }
    kernels_.interpolate({workspace_.polynomials.data(), merged_ * kPieces, piece.data(),
                          position.data(), base, count, rows_, out, out_stride});
  }
  const std::size_t merged_nodes = merged_ * kPanelNodes;
  const std::uint64_t* all = kept_;
  const std::uint64_t* begin = std::lower_bound(all, all + nodes_.count - merged_nodes, first);
  const std::uint64_t* end =
      std::lower_bound(begin, all + nodes_.count - merged_nodes, first + count);
  for (std::size_t row = 0; row < rows_ && begin < end; ++row) {
    const double* value = values_ + row * stride_ + merged_nodes + (begin - all);
    for (const std::uint64_t* x = begin; x < end; ++x)
      out[row * out_stride + (*x - first)] = base[*x - first] + *value++;
  }
}

}  // namespace finrelax::detail
