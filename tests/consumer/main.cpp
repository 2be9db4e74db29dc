#include <cmath>
#include <finrelax/finrelax.hpp>
#include <iostream>
#include <stdexcept>
#include <vector>

int main() {  // NOLINT(bugprone-exception-escape)
  const std::vector<double> initial = {0.9, 0.1};
  const std::vector<double> final = {0.3, 0.7};
  const finrelax::Protocol protocol = finrelax::solve(initial, final, 2);
  const finrelax::Schedule schedule(protocol);
  const std::vector<double>& h = protocol.hamiltonians;
  const finrelax::BuildInfo info = finrelax::build_info();
  std::cout << "finrelax " << info.version << " on " << info.isa << ": " << protocol.dissipated_work
            << '\n';
  if (std::abs(protocol.dissipated_work - 0.285066403669) > 1e-11) return 1;
  if (std::abs(schedule.energy(1, h[0], h[6]) - h[2]) > 1e-11) return 2;
  try {
    finrelax::solve({0.5, -0.5, 1.0}, {0.2, 0.3, 0.5}, 2);
  } catch (const std::invalid_argument&) {
    return 0;
  }
  return 3;
}
