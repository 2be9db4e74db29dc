// Drags a trap by 4 through three stops: by its position, and then from a menu of positions.
#include <finrelax/control.hpp>

#include <cmath>
#include <cstdio>
#include <stdexcept>
#include <vector>

int main() {
  std::vector<double> x, initial, final, menu;
  for (int i = -100; i <= 140; ++i) {
    x.push_back(0.1 * i);
    initial.push_back(-x.back() * x.back() / 2);
    final.push_back(-(x.back() - 4) * (x.back() - 4) / 2);
  }
  for (const double centre : {3.0, 0.5, 1.0, 2.0}) {
    for (const double place : x) menu.push_back((place - centre) * (place - centre) / 2);
  }
  finrelax::Options options;
  options.log = true;

  // Four equal steps of 1 dissipate 1/2 each.
  const finrelax::ControlledProtocol moved =
      finrelax::solve_controlled(initial, final, 3, {x, {{0, 10}}}, options);
  const finrelax::MenuProtocol chosen = finrelax::solve_menu(initial, final, 3, menu, options);
  std::printf("%g and %g kT, at a price of %g\n", moved.dissipated_work, chosen.dissipated_work,
              moved.price);
  if (std::abs(moved.dissipated_work - 2) > 1e-10 || std::abs(moved.parameters[0] - 3) > 1e-9 ||
      chosen.choices != std::vector<std::size_t>{2, 3, 0}) {
    return 1;
  }

  try {
    finrelax::solve_controlled(initial, final, 3, {x, {{1, 0}}}, options);
  } catch (const std::invalid_argument& error) {
    std::printf("refused: %s\n", error.what());
    return 0;
  }
  return 1;
}
