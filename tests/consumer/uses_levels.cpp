// Free spins in a field, from the levels of their magnetisation.
#include <finrelax/levels.hpp>

int main() {
  finrelax::Levels levels;
  levels.add({{-2.0, 0.0}}).merge(finrelax::Levels().add({{0.0, 2.0}}));
  const finrelax::Levels copy = finrelax::Levels::unpack(levels.pack());
  const double middle = copy.log_weights({0.5}).at(1);  // log 2
  try {
    levels.add({{1.0}, {1.0}});
  } catch (const std::invalid_argument&) {
    return copy.size() == 3 && middle > 0.693147 && middle < 0.693148 ? 0 : 1;
  }
  return 1;
}
