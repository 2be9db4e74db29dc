// The unit of kernels.hpp, which is compiled for each instruction set.
#include "levels/kernels.hpp"

#include "levels/bin_rules.hpp"

namespace finrelax::kernels::FINRELAX_ISA {
namespace {

using Pair = Twice<Vec>;
constexpr size_t kPairWidth = 2 * kWidth;

/// A polynomial whose squared norm falls by more than this in one step is rounding alone: the
/// points have no more distinct places.
constexpr double kExhausted = 1e-26;
/// A rule's error is in proportion to the next squared norm, and the work to the first, the
/// variance. This share of the variance is negligible.
constexpr double kNegligibleNorm = 1e-30;

FINRELAX_INLINE double total_of(Pair lanes) { return lane_sum(fold_sum(lanes)); }
FINRELAX_INLINE double most_of(Pair lanes) { return lane_max(fold_max(lanes)); }

/// Sets the mass, the centre and the unit. The centre is the heaviest point, so that far lighter
/// ones keep their share of the variance.
FINRELAX_INLINE void measure(const double* x, const double* mass, size_t count, Jacobi& out) {
  Pair total = 0.0;
  Pair heaviest = 0.0;
  Pair place = *x;
  Pair reach = 0.0;
  for (size_t i = 0; i < count; i += kPairWidth) {
    const Pair m = Pair::load(mass + i);
    total = total + m;
    place = select(heaviest < m, Pair::load(x + i), place);
    heaviest = max(heaviest, m);
    reach = max(reach, abs(Pair::load(x + i) - *x));
  }
  out.mass = total_of(total);
  out.centre = most_of(select(heaviest == most_of(heaviest), place, -kInfinity));
  out.unit = max(most_of(reach), 1e-300);
}

/// Lanczos's method, on the vectors q_k = sqrt(mass) pi_k(x) of the monic polynomials:
///   q_{k+1} = (x - a_k) q_k - b_k q_{k-1},
///   a_k = sum x q_k^2 / sum q_k^2,  b_k = sum q_k^2 / sum q_{k-1}^2.
/// Rounding makes the vectors less than orthogonal, but the rule keeps its moments even so.
Jacobi jacobi(const WeightedPoint* points, size_t count, double* scratch) {
  const size_t padded = (count + kPairWidth - 1) / kPairWidth * kPairWidth;
  double* x = scratch;
  double* q = x + padded + kMaxWidth;  // Rows that are a power of two apart would stall.
  double* previous = q + padded + kMaxWidth;
  for (size_t i = 0; i < count; ++i) {
    x[i] = points[i].x;
    q[i] = points[i].mass;
  }
  for (size_t i = count; i < padded; ++i) {
    x[i] = *x;
    q[i] = 0;
  }
  Jacobi out{};
  measure(x, q, padded, out);

  Pair squares = 0.0;
  Pair moments = 0.0;
  const auto keep = [&](Pair place, Pair value, double* to) {
    value.store(to);
    const Pair square = value * value;
    squares = squares + square;
    moments = mul_add(place, square, moments);
  };
  const double centre = out.centre;
  const double per_unit = 1 / out.unit;
  const double per_root = 1 / ::sqrt(out.mass);
  for (size_t i = 0; i < padded; i += kPairWidth) {
    const Pair place = (Pair::load(x + i) - centre) * per_unit;
    place.store(x + i);
    keep(place, sqrt(Pair::load(q + i)) * per_root, q + i);
    Pair(0.0).store(previous + i);
  }

  double norm = total_of(squares);
  double least_norm = 1e-290;
  for (double b = 0;;) {
    const double a = out.diagonal[out.size++] = total_of(moments) / norm;
    if (out.size == kRulePoints) return out;
    squares = moments = 0.0;
    for (size_t i = 0; i < padded; i += kPairWidth) {
      const Pair place = Pair::load(x + i);
      keep(place, mul_from(Pair::load(previous + i), b, (place - a) * Pair::load(q + i)),
           previous + i);
    }
    double* const next = previous;
    previous = q;
    q = next;
    const double next_norm = total_of(squares);
    if (next_norm < least_norm || next_norm < kExhausted * (a * a + b) * norm) return out;
    least_norm = max(least_norm, kNegligibleNorm * next_norm);
    b = next_norm / norm;
    norm = next_norm;
    out.beside[out.size - 1] = ::sqrt(b);
  }
}

/// log x to within 40, which is enough to bring sums into range. It is -inf at 0.
FINRELAX_INLINE Vec size_of(Vec x) {
  return select(x == 0.0, -kInfinity, crude_log(max(x, 0x1p-1022)));
}

Summits summits(const Stretch& states) {
  const Vec empty = states.log ? -kInfinity : 0.0;
  Vec initial = -kInfinity;
  Vec final = -kInfinity;
  Vec valid = 1.0;
  for (size_t i = 0; i < states.count; i += kWidth) {
    Vec a = Vec::load(states.initial + i);
    Vec b = Vec::load(states.final + i);
    valid = select(both(both(a < kInfinity, b < kInfinity), empty <= min(a, b)), valid, 0.0);
    valid = select(both(b == empty, empty < a), 0.0, valid);
    if (!states.log) {
      a = size_of(a);
      b = size_of(b);
    }
    if (states.weights != nullptr) {
      const Vec weight = Vec::load(states.weights + i);
      valid = select(both(0.0 <= weight, weight < kInfinity), valid, 0.0);
      a = a + size_of(weight);
      b = b + size_of(weight);
    }
    initial = max(a, initial);
    final = max(b, final);
  }
  return {lane_max(initial), lane_max(final), !any(valid == 0.0)};
}

FINRELAX_INLINE Vec log_of(Vec x) { return select(x == 0.0, -kInfinity, log_ratio<Vec>(x, 1.0)); }

void gaps(const Stretch& given, const Frame& given_frame, double* ratio, double* mass) {
  const Stretch states = given;  // The compiler must otherwise fear that the stores change them.
  const Frame frame = given_frame;
  for (size_t i = 0; i < states.count; i += kWidth) {
    const Vec a = Vec::load(states.initial + i);
    const Vec b = Vec::load(states.final + i);
    Vec r;
    if (states.log) {
      const Vec gap = a - b;
      const Vec kept = a - gap;
      const Vec lost = (a - (gap + kept)) + (kept - b);  // a - b = gap + lost (Knuth's two-sum)
      r = (gap - frame.high) + (select(abs(lost) < kInfinity, lost, 0.0) - frame.low);
    } else {
      r = (log_ratio<Vec>(a, b, -frame.twos) - frame.high) - frame.low;
      r = select(a == 0.0, -kInfinity, r);
    }
    r = max(r, -kInfinity);  // NaN is a state that is empty at both ends.
    r.store(ratio + i);
    const auto falls = 0.0 < r;
    Vec size = select(falls, a, b);
    if (!states.log) size = log_of(size);
    size = (size - select(falls, frame.initial, frame.final)) - select(falls, frame.shift, 0.0);
    if (states.weights != nullptr) size = size + log_of(Vec::load(states.weights + i));
    max(size, -kInfinity).store(mass + i);
  }
  for_each_tile(0, states.count / kWidth, [&](auto tag, size_t column) {
    using P = typename decltype(tag)::Type;
    exp(P::load(mass + column * kWidth)).store(mass + column * kWidth);
  });
}

bool vet(double* values, size_t count, double least) {
  Vec valid = 1.0;
  for (size_t i = 0; i < count; i += kWidth) {
    const Vec x = Vec::load(values + i) + 0.0;
    x.store(values + i);
    valid = select(both(least <= x, x < kInfinity), valid, 0.0);
  }
  return !any(valid == 0.0);
}

void split(double* values, size_t count, double width, bool keep_whole, double* offsets) {
  const auto nearest_whole = [](Vec x) { return (x + 0x1.8p52) - 0x1.8p52; };  // For |x| < 2^51
  const double per_width = 1 / width;
  for (size_t i = 0; i < count; i += kWidth) {
    const Vec x = Vec::load(values + i);
    const Vec widths = x * per_width;
    // Farther out, a width holds only a few doubles.
    Vec origin = select(abs(widths) < 0x1p49, nearest_whole(widths) * width, x);
    if (keep_whole) origin = select(nearest_whole(x) == x, x, origin);
    origin.store(values + i);
    (x - origin).store(offsets + i);
  }
}

}  // namespace

const LevelKernels kLevelKernels = {jacobi, bin_rules, summits, gaps, vet, split};

}  // namespace finrelax::kernels::FINRELAX_ISA
