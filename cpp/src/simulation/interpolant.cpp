#include "simulation/interpolant.hpp"

#include <algorithm>
#include <cmath>

namespace finrelax::detail {
namespace {

double allowed(double log) { return std::max(log, kForbidden); }

double within(double x, double limit) { return std::min(std::max(x, -limit), limit); }

}  // namespace

Interpolant::Interpolant(const Samples& samples, const Couplings& path)
    : path_(path), common_(path.windows()) {
  std::vector<double> row(kTileSamples);
  for (std::size_t k = 1; k + 1 < path.windows(); ++k) {
    if (!path.smooth(k)) continue;
    std::vector<double> typical;
    for (const Tile& tile : samples.tiles) {
      const auto typical_of_k = [](double log) { return log >= -1; };
      if (std::none_of(tile.row(k), tile.row(k) + tile.size, typical_of_k)) continue;
      curvatures(tile, k, row.data());
      double* kept = row.data();
      for (std::size_t j = 0; j < tile.size; ++j) {  // A branch would often mispredict.
        *kept = row[j];
        kept += typical_of_k(tile.row(k)[j]) ? 1 : 0;
      }
      typical.insert(typical.end(), row.data(), kept);
    }
    if (!typical.empty()) common_[k] = median_of(typical);
  }
}

void Interpolant::curvatures(const Tile& tile, std::size_t window, double* out) const {
  const double width = path_.span(window - 1) + path_.span(window);
  const double left = 1 / (path_.span(window - 1) * width);
  const double right = 1 / (path_.span(window) * width);
  const double common = common_[window];
  const double* const before = tile.row(window - 1);
  const double* const here = tile.row(window);
  const double* const after = tile.row(window + 1);
  for (std::size_t j = 0; j < kTileSamples; ++j) {
    const double curvature = (after[j] - here[j]) * right - (here[j] - before[j]) * left - common;
    out[j] = std::abs(curvature) < kEndless ? curvature : 0;  // An infinity says nothing of shape.
  }
}

void Interpolant::sags(const Tile& tile, std::size_t segment, Curve curve, double* out) const {
  constexpr double kGentle = 3;  // Smaller sags are interpolated as by a plain cubic.
  const std::size_t k = segment;
  double* const a = out;
  double* const b = out + kTileSamples;
  const auto rise = [&](std::size_t j) {
    return allowed(tile.row(k + 1)[j]) - allowed(tile.row(k)[j]);
  };
  const bool known = path_.smooth(k) || path_.smooth(k + 1);
  if (!known || curve == Curve::rival) {
    // The rival is the chord. Where the chord is all we have, it runs along it at another pace.
    const double pace = !known && curve == Curve::rival ? 0.5 : 0;
    for (std::size_t j = 0; j < kTileSamples; ++j) a[j] = b[j] = pace * rise(j);
    return;
  }

  // The nearest two curvatures. A cubic's is linear in the third point that it was taken with.
  const bool inner = path_.smooth(k) && path_.smooth(k + 1);
  const std::size_t near = path_.smooth(k) ? k : k + 1;
  const std::size_t next = inner ? k + 1 : (near == k ? k - 1 : k + 2);
  const std::size_t far = path_.smooth(next) ? next : near;
  curvatures(tile, near, a);
  curvatures(tile, far, b);
  const double span = path_.span(k);
  const auto points = [&](std::size_t window) {  // The sum of its three points, from window k.
    const double place = window < k
                             ? -path_.span(window)
                             : (window > k ? span : 0) + (window > k + 1 ? path_.span(k + 1) : 0);
    return 3 * place - path_.span(window - 1) + path_.span(window);
  };
  const double apart = far == near ? kInfinity : points(far) - points(near);
  const double start = (span - points(near)) / apart;
  const double end = (2 * span - points(near)) / apart;
  if (inner) {
    tile_kernels().lean(span * span, start, end, kGentle, a, b);
  } else {
    const double reach = 1 / std::max(std::abs(start + end) / 2, 1e-9);
    for (std::size_t j = 0; j < kTileSamples; ++j) {
      const double first = a[j] * span * span;
      const double most = (std::abs(first) / 2 + 0.2) * reach;
      const double change = within(b[j] * span * span - first, most);
      a[j] = first + change * start;
      b[j] = first + change * end;
    }
  }
  for (std::size_t j = 0; j < kTileSamples; ++j) {
    const double limit = std::abs(rise(j)) + kGentle + 1;
    a[j] = within(a[j], limit);
    b[j] = within(b[j], limit);
  }
}

void Interpolant::fill(const Tile& tile, const std::vector<double>& positions, Curve curve,
                       double* out) const {
  double* const sag = out + positions.size() * kTileSamples;
  std::size_t ready = path_.windows();
  for (const double position : positions) {
    const auto k = static_cast<std::size_t>(position);
    const double t = position - static_cast<double>(k);
    const double* const from = tile.row(k);
    if (t == 0) {
      for (std::size_t j = 0; j < kTileSamples; ++j) out[j] = allowed(from[j]);
    } else {
      if (ready != k) sags(tile, k, curve, sag);
      ready = k;
      const double s = 1 - t;
      for (std::size_t j = 0; j < kTileSamples; ++j) {
        out[j] = s * (allowed(from[j]) - s * t * sag[j]) +
                 t * (allowed(from[j + kTileSamples]) - s * t * sag[j + kTileSamples]);
      }
    }
    out += kTileSamples;
  }
}

}  // namespace finrelax::detail
