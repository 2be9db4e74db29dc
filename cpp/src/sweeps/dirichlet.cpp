#include "sweeps/dirichlet.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "kernels/dispatch.hpp"

namespace finrelax::detail {

kernels::RoundKeys round_keys(std::uint64_t key) {
  kernels::RoundKeys keys{};
  auto low = static_cast<std::uint32_t>(key);
  auto high = static_cast<std::uint32_t>(key >> 32U);
  for (auto& words : keys.words) {
    words[0] = low;
    words[1] = high;
    low += 0x9e3779b9;
    high += 0xbb67ae85;
  }
  return keys;
}

const kernels::DrawTable& draw_kernels() { return FINRELAX_ACTIVE_KERNELS(kDrawTable); }

RandomPairs::RandomPairs(std::uint64_t key, double concentration, std::size_t states)
    : kernels_(draw_kernels()),
      keys_(round_keys(key)),
      concentration_(concentration),
      states_(states) {}

void RandomPairs::draw(std::uint64_t pair, std::size_t state, std::size_t count, double* initial,
                       double* final) const {
  const bool rejects = concentration_ != 0.5 && concentration_ != 1;
  kernels::Tray tray;
  for (std::size_t done = 0; done < count; done += kernels::kTrayStates) {
    tray.count = std::min(kernels::kTrayStates, count - done);
    const std::uint64_t last = state + tray.count - 1;
    tray.is_run = last < states_ && (last ^ state) >> 32U == 0;
    tray.state[0] = state;
    tray.pair[0] = pair;
    for (std::size_t i = 0; i < tray.count;) {
      const std::size_t run = std::min(tray.count - i, states_ - state);
      if (rejects || !tray.is_run) {
        std::iota(tray.state + i, tray.state + i + run, state);
        std::fill_n(tray.pair + i, run, pair);
      }
      i += run;
      state += run;
      if (state == states_) {
        state = 0;
        ++pair;
      }
    }
    kernels_.attempt(keys_, concentration_, 0, tray);
    std::copy_n(tray.end[0], tray.count, initial + done);
    std::copy_n(tray.end[1], tray.count, final + done);
    if (rejects) retry(tray, initial + done, final + done);
  }
}

/// Gathers the states with a rejected end at the front of the tray, so that no lane idles. Under 5%
/// of attempts fail, so the 127 that the counter has room for are never used up.
void RandomPairs::retry(kernels::Tray& tray, double* initial, double* final) const {
  std::array<std::uint8_t, kernels::kTrayStates> places{};
  std::iota(places.begin(), places.end(), std::uint8_t{0});
  tray.is_run = false;
  for (unsigned attempt = 1;; ++attempt) {
    std::size_t left = 0;
    for (std::size_t i = 0; i < tray.count; ++i) {
      const std::uint8_t place = places[i];
      places[left] = place;
      tray.state[left] = tray.state[i];
      tray.pair[left] = tray.pair[i];
      left += std::isnan(initial[place] + final[place]) ? 1 : 0;
    }
    if (left == 0) return;
    tray.count = left;
    kernels_.attempt(keys_, concentration_, attempt, tray);
    for (std::size_t i = 0; i < left; ++i) {
      if (std::isnan(initial[places[i]])) initial[places[i]] = tray.end[0][i];
      if (std::isnan(final[places[i]])) final[places[i]] = tray.end[1][i];
    }
  }
}

}  // namespace finrelax::detail
