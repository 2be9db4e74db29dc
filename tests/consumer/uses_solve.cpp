#include <finrelax/errors.hpp>
#include <finrelax/solve.hpp>
#include <string_view>

int main() {  // NOLINT(bugprone-exception-escape)
  if (finrelax::min_intermediaries({0.9, 0.1}, {0.3, 0.7}, 0.01) != 89) return 1;
  try {
    finrelax::min_intermediaries({9.0, 1.0}, {0.3, 0.7}, 0.01);
  } catch (const finrelax::MissingOption& error) {
    return std::string_view(error.option()) == "normalize" && !error.cause().empty() ? 0 : 2;
  }
  return 3;
}
