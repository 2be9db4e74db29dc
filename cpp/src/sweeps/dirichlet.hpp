// Random pairs from a symmetric Dirichlet distribution, in which any state can be drawn alone.
//
// The stream is a promise to users: to change it is to change their sweeps.
//
// Draw j of state x of pair p is Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011) of the counter
// whose 64-bit halves are x + 2^56 j and p. Low words come first, in the key too. The output's
// words (a, b, c, d) give u from the top 52 bits of 2^32 a + b, and v likewise from c and d.
//
// The two weights of a state are Gamma(k) variates, up to a factor that all states share:
//   k = 1/2    -log u times cos^2 and sin^2 of pi v / 2, from draw 0.
//   k = 1      -log u and -log v, from draw 0.
//   k > 1      Marsaglia and Tsang's method (2000). In attempt i, draw 2i gives the ends
//              their normal variates, sqrt(-2 log u) times the cos and sin of pi (2v - 1), and draw
//              2i + 1 their uniform ones. Each end takes its first accepted attempt.
//   other k    The logs of Gamma(k + 1) variates, plus log(u) / k and log(v) / k from draw 255.
#pragma once

#include <cstddef>
#include <cstdint>

#include "input/source.hpp"
#include "sweeps/draws.hpp"

namespace finrelax::detail {

/// The keys of Philox's rounds.
kernels::RoundKeys round_keys(std::uint64_t key);

/// The kernels for this CPU.
const kernels::DrawTable& draw_kernels();

class RandomPairs {
 public:
  /// \pre The concentration is from 1e-12 to 1e12, and there are from 1 to 2^56 states.
  RandomPairs(std::uint64_t key, double concentration, std::size_t states);

  [[nodiscard]] std::size_t states() const { return states_; }

  /// Whether `draw` gives the logs of the weights, which could underflow.
  [[nodiscard]] bool log() const { return concentration_ < 1 && concentration_ != 0.5; }

  /// Whether each end's largest log-weight is from -5 to 5, but for a chance below 1e-100.
  [[nodiscard]] bool is_level() const {
    return log() && concentration_ * static_cast<double>(states_) >= 200;
  }

  /// Draws `count` states, from this one of this pair on. They run on into the next pairs.
  void draw(std::uint64_t pair, std::size_t state, std::size_t count, double* initial,
            double* final) const;

 private:
  void retry(kernels::Tray& tray, double* initial, double* final) const;

  const kernels::DrawTable& kernels_;
  kernels::RoundKeys keys_;
  double concentration_;
  std::size_t states_;
};

/// Some consecutive pairs, as ends for the solver.
class DrawnEnds final : public Source {
 public:
  DrawnEnds(const RandomPairs& stream, std::uint64_t first_pair, std::size_t pairs)
      : Source(pairs, stream.states()), stream_(stream), first_pair_(first_pair) {}

  void fill(std::size_t problem, std::size_t first, std::size_t count, double* initial,
            double* final) const override {
    stream_.draw(first_pair_ + problem, first, count, initial, final);
  }

  [[nodiscard]] bool is_level() const override { return stream_.is_level(); }

 private:
  RandomPairs stream_;
  std::uint64_t first_pair_;
};

}  // namespace finrelax::detail
