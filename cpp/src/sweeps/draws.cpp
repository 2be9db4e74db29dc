// Nothing here is a fused multiply-add. So every CPU gives the same bits, and none can accept a
// variate that another rejects.
#include "sweeps/draws.hpp"

#include "kernels/coefficients.hpp"
#include "sweeps/words.hpp"

namespace finrelax::kernels::FINRELAX_ISA {
namespace {

using Ends = double[2][kTrayStates];

/// Calls body(Tag<P>, first state) on tiles that cover the tray.
template <class Body>
FINRELAX_INLINE void over_tray(const Tray& tray, Body body) {
  for_each_tile(0, (tray.count + kWidth - 1) / kWidth,
                [&](auto tag, size_t column) { body(tag, column * kWidth); });
}

/// The top 52 bits of a word, as the middle of one of 2^52 equal parts of (0, 1).
FINRELAX_INLINE Vec to_uniform(Words bits) {
  return as_doubles(exclusive_or(shift_down(bits, 12), all_words(0x3ffULL << 52U))) - (1 - 0x1p-53);
}

/// The columns that Philox's rounds interleave, to hide the latency of their products.
constexpr size_t kWays = 4;
using Counters = Words[kWays][4];
using Keys = Words[10][2];

/// The rounds of Philox4x32-10 from this one on. A lane's low half holds a word, and its high half
/// is ignored. The last round leaves two whole outputs, in words 0 and 2.
template <size_t kRound>
FINRELAX_INLINE void rounds_from(const Keys& keys, Counters& counters) {
  for (auto& words : counters) {
    const Words first = low_product(words[0], all_words(0xd2511f53));
    const Words second = low_product(words[2], all_words(0xcd9e8d57));
    const Words odd[] = {exclusive_or(words[1], keys[kRound][0]),
                         exclusive_or(words[3], keys[kRound][1])};
    if constexpr (kRound == 9) {
      words[0] = exclusive_or(second, shift_up(odd[0], 32));
      words[2] = exclusive_or(first, shift_up(odd[1], 32));
    } else {
      words[0] = exclusive_or(high_half(second), odd[0]);
      words[1] = second;
      words[2] = exclusive_or(high_half(first), odd[1]);
      words[3] = first;
    }
  }
  if constexpr (kRound < 9) rounds_from<kRound + 1>(keys, counters);
}

/// In a run, three of the four words are the same throughout, and so is half of the first rounds.
template <bool kRun>
FINRELAX_INLINE void philox(const Keys& keys, const Tray& tray, std::uint64_t draw, Ends& out) {
  constexpr std::uint64_t kLanes[] = {0, 1, 2, 3, 4, 5, 6, 7};
  const std::uint64_t first_state = tray.state[0];
  const std::uint64_t first_pair = tray.pair[0];
  Words next = add_words(all_words(first_state), load_words(kLanes));
  for (size_t x = 0, count = tray.count; x < count; x += kWays * kWidth) {
    Counters c;
    for (size_t way = 0; way < kWays; ++way) {
      c[way][0] = kRun ? next : load_words(tray.state + x + way * kWidth);
      c[way][1] = exclusive_or(high_half(kRun ? all_words(first_state) : c[way][0]),
                               all_words(draw << 24U));
      c[way][2] = kRun ? all_words(first_pair) : load_words(tray.pair + x + way * kWidth);
      c[way][3] = high_half(c[way][2]);
      next = add_words(next, all_words(kWidth));
    }
    rounds_from<0>(keys, c);
    for (size_t way = 0; way < kWays; ++way) {
      to_uniform(c[way][0]).store(out[0] + x + way * kWidth);
      to_uniform(c[way][2]).store(out[1] + x + way * kWidth);
    }
  }
}

FINRELAX_FLATTEN void uniforms_of(const RoundKeys& round_keys, const Tray& tray, std::uint64_t draw,
                                  Ends& out) {
  Keys keys;
  for (size_t i = 0; i < 20; ++i) keys[i / 2][i % 2] = all_words(round_keys.words[i / 2][i % 2]);
  if (tray.is_run) {
    philox<true>(keys, tray, draw, out);
  } else {
    philox<false>(keys, tray, draw, out);
  }
}

void uniforms(const RoundKeys& keys, Tray& tray) { uniforms_of(keys, tray, 0, tray.end); }

template <class P, size_t kSize>
FINRELAX_INLINE P unfused_horner(P x, const double (&coefficients)[kSize]) {
  P sum = coefficients[0];
  for (size_t i = 1; i < kSize; ++i) sum = sum * x + coefficients[i];
  return sum;
}

/// `exponent`, without its test for subnormals.
FINRELAX_INLINE Vec normal_exponent(Vec x) {
  return bits_or(as_doubles(shift_down(as_words(x), 52)), 0x1p52) - (0x1p52 + 1023);
}
template <class Half>
FINRELAX_INLINE Twice<Half> normal_exponent(Twice<Half> x) {
  return {normal_exponent(x.lo), normal_exponent(x.hi)};
}

/// -log x, for positive, normal x.
template <class P>
FINRELAX_INLINE P minus_log(P x) {
  const P scaled = x * 1.4142135623730951;
  const P power = bits_and(scaled, P(kInfinity));
  const P s = (power - x) / (x + power);
  const P z = s * s;
  return normal_exponent(scaled) * -0.6931471805599453 +
         s * (2.0 + z * unfused_horner(z, kAtanhTail));
}

/// sin(pi t / 2) for |t| <= 1/2, by Taylor's series.
template <class P>
FINRELAX_INLINE P quarter_turn_sine(P t) {
  constexpr double kTaylor[] = {
      -1.0 / 1307674368000, 1.0 / 6227020800, -1.0 / 39916800, 1.0 / 362880,
      -1.0 / 5040,          1.0 / 120,        -1.0 / 6,        1.0};
  const P angle = t * 1.5707963267948966;
  return angle * unfused_horner(angle * angle, kTaylor);
}

/// Replaces each state's two numbers with what change(u, v) leaves in them.
template <class Change>
FINRELAX_INLINE void transform(Tray& tray, Change change) {
  over_tray(tray, [&](auto tag, size_t x) {
    using P = typename decltype(tag)::Type;
    P u = P::load(tray.end[0] + x);
    P v = P::load(tray.end[1] + x);
    change(u, v);
    u.store(tray.end[0] + x);
    v.store(tray.end[1] + x);
  });
}

/// Replaces each number with change(it, its match in `more`).
template <class Change>
FINRELAX_INLINE void combine(Tray& tray, const Ends& more, Change change) {
  for (size_t end = 0; end < 2; ++end) {
    over_tray(tray, [&](auto tag, size_t x) {
      using P = typename decltype(tag)::Type;
      change(P::load(tray.end[end] + x), P::load(more[end] + x)).store(tray.end[end] + x);
    });
  }
}

FINRELAX_FLATTEN void to_exponentials(Tray& tray) {
  transform(tray, [](auto& u, auto& v) {
    u = minus_log(u);
    v = minus_log(v);
  });
}

/// The smaller share is the one computed, so that both keep their relative accuracy.
FINRELAX_FLATTEN void to_halves(Tray& tray) {
  transform(tray, [](auto& u, auto& v) {
    const auto sum = minus_log(u);
    const auto sine = quarter_turn_sine(min(v, 1.0 - v));
    const auto smaller = sum * (sine * sine);
    const auto larger = sum - smaller;
    u = select(v < 0.5, larger, smaller);
    v = select(v < 0.5, smaller, larger);
  });
}

/// Box and Muller's normal variates, times `scale`. The angle is doubled twice.
FINRELAX_FLATTEN void to_normals(Tray& tray, double scale) {
  transform(tray, [scale](auto& u, auto& v) {
    const auto radius = sqrt(minus_log(u) * 2.0) * scale;
    const auto quarter = quarter_turn_sine(v - 0.5);
    const auto square = quarter * quarter;
    const auto half = 2.0 * quarter * sqrt(1.0 - square);
    u = radius * (1.0 - 2.0 * half * half);
    v = radius * (2.0 * half * (1.0 - 2.0 * square));
  });
}

/// Marsaglia and Tsang's test of the candidates d (1 + w)^3. Their bound x^2 / 2 + d (1 - v + log
/// v) is written in w alone, which keeps it accurate up to d = 1e12.
FINRELAX_FLATTEN void to_gammas(Tray& tray, const Ends& tests, double d, bool log) {
  combine(tray, tests, [d, log](auto excess, auto test) {
    const auto root = max(1.0 + excess, 0x1p-500);  // The floor fails every test.
    const auto w = root - 1.0;
    const auto fall = minus_log(root);
    const auto bound = (3 * d) * ((fall + w) - w * w * (0.5 - w * (1.0 / 3)));
    return select(bound < minus_log(test), log ? -3.0 * fall : root * root * root, kNaN);
  });
}

/// Turns the logs of Gamma(k + 1) variates into those of Gamma(k) ones.
FINRELAX_FLATTEN void lower_shape(Tray& tray, const Ends& uniform, double k) {
  combine(tray, uniform, [power = 1 / k](auto log, auto u) { return log - minus_log(u) * power; });
}

void attempt(const RoundKeys& keys, double concentration, unsigned number, Tray& tray) {
  uniforms_of(keys, tray, 2ULL * number, tray.end);
  if (concentration == 0.5) {
    to_halves(tray);
  } else if (concentration == 1) {
    to_exponentials(tray);
  } else {
    const bool log = concentration < 1;
    const double d = log ? concentration + 2.0 / 3 : concentration - 1.0 / 3;
    alignas(64) Ends more;
    uniforms_of(keys, tray, 2ULL * number + 1, more);
    to_normals(tray, 1 / ::sqrt(9 * d));
    to_gammas(tray, more, d, log);
    if (!log) return;
    uniforms_of(keys, tray, 255, more);
    lower_shape(tray, more, concentration);
  }
}

}  // namespace

const DrawTable kDrawTable = {uniforms, attempt};

}  // namespace finrelax::kernels::FINRELAX_ISA
