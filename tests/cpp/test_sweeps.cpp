#include <cstddef>
#include <cstdint>
#include <vector>

#include "check.hpp"
#include "sweeps/dirichlet.hpp"

namespace {
namespace random_tests {

using finrelax::detail::RandomPairs;
using finrelax::kernels::kTrayStates;

double uniform_of(std::uint64_t bits) { return (static_cast<double>(bits >> 12U) + 0.5) * 0x1p-52; }

}  // namespace random_tests
}  // namespace

// The vectors for philox4x32 with 10 rounds that D. E. Shaw Research publishes with Random123.
TEST(philox_gives_the_published_answers_in_every_lane) {
  using namespace random_tests;
  // The counter's and the key's words are joined low first, and the output's high first.
  const struct {
    std::uint64_t state, pair, key, first, second;
  } answers[] = {
      {0, 0, 0, 0x6627e8d5e169c58d, 0xbc57ac4c9b00dbd8},
      {~0ULL, ~0ULL, ~0ULL, 0x408f276d41c83b0e, 0xa20bc7c66d5451fd},
      {0x85a308d3243f6a88, 0x0370734413198a2e, 0x299f31d0a4093822, 0xd16cfe0994fdcceb,
       0x5001e42024126ea1},
  };
  for (const auto& answer : answers) {
    for (std::size_t lane = 0; lane < kTrayStates; ++lane) {
      finrelax::kernels::Tray tray;
      tray.count = lane + 1;
      tray.state[lane] = answer.state;
      tray.pair[lane] = answer.pair;
      finrelax::detail::draw_kernels().uniforms(finrelax::detail::round_keys(answer.key), tray);
      CHECK(tray.end[0][lane] == uniform_of(answer.first));
      CHECK(tray.end[1][lane] == uniform_of(answer.second));
      if (lane > answer.state) continue;
      finrelax::kernels::Tray run;
      run.is_run = true;
      run.count = lane + 1;
      run.state[0] = answer.state - lane;
      run.pair[0] = answer.pair;
      finrelax::detail::draw_kernels().uniforms(finrelax::detail::round_keys(answer.key), run);
      CHECK(run.end[0][lane] == tray.end[0][lane] && run.end[1][lane] == tray.end[1][lane]);
    }
  }
}

TEST(a_random_state_is_the_same_alone_and_among_others) {
  using namespace random_tests;
  constexpr std::size_t kStates = 37;
  constexpr std::size_t kCount = 20 * kStates;
  for (const double concentration : {1e-12, 0.3, 0.5, 1.0, 1.01, 1e12}) {
    const RandomPairs source(5, concentration, kStates);
    std::vector<double> initial(kCount);
    std::vector<double> final(kCount);
    source.draw(3, 0, kCount, initial.data(), final.data());
    for (std::size_t i = 0; i < kCount; ++i) {
      double alone[2];
      source.draw(3 + i / kStates, i % kStates, 1, &alone[0], &alone[1]);
      CHECK(alone[0] == initial[i] && alone[1] == final[i]);
    }
  }
}

TEST(random_states_count_on_past_32_bits) {
  using namespace random_tests;
  if (sizeof(std::size_t) < 8) return;
  const auto first = static_cast<std::size_t>((1ULL << 32U) - 200);
  for (const double concentration : {0.5, 2.0}) {
    const RandomPairs source(5, concentration, 2 * first);
    double initial[400];
    double final[400];
    source.draw(3, first, 400, initial, final);
    for (std::size_t i = 0; i < 400; ++i) {
      double alone[2];
      source.draw(3, first + i, 1, &alone[0], &alone[1]);
      CHECK(alone[0] == initial[i] && alone[1] == final[i]);
    }
  }
}

TEST(every_instruction_set_draws_the_bits_of_the_baseline) {
  using namespace random_tests;
  const auto keys = finrelax::detail::round_keys(9);
  for (const double concentration : {1e-12, 0.3, 0.5, 1.0, 1.01, 1e12}) {
    finrelax::kernels::Tray ours;
    ours.count = kTrayStates;
    for (std::size_t i = 0; i < kTrayStates; ++i) ours.state[i] = i << 30U;
    finrelax::kernels::Tray theirs = ours;
    finrelax::detail::draw_kernels().attempt(keys, concentration, 1, ours);
    finrelax::kernels::baseline::kDrawTable.attempt(keys, concentration, 1, theirs);
    for (std::size_t i = 0; i < 2 * kTrayStates; ++i) {
      const double a = ours.end[i % 2][i / 2];
      const double b = theirs.end[i % 2][i / 2];
      CHECK(a == b || (std::isnan(a) && std::isnan(b)));
    }
  }
}
