// A mole of like bits, from a histogram that was added in two pieces and packed.
#include <finrelax/histogram.hpp>

int main() {
  finrelax::GapHistogram bit;
  bit.add({1.0}, {0.99}).merge(finrelax::GapHistogram().add({1.0}, {0.01}));
  const finrelax::GapHistogram mole = finrelax::GapHistogram::unpack(bit.pack()).power(1e23);
  const auto [initial, final] = mole.ends();
  const double each = mole.free_energy_difference() / 1e23;  // log 2
  return initial.size() == final.size() && each > 0.693147 && each < 0.693148 ? 0 : 1;
}
