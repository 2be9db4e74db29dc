#include <exception>
#include <iostream>
#include <utility>
#include <vector>

#include "check.hpp"
#include "finrelax/build_info.hpp"

namespace check {
namespace {

std::vector<std::pair<const char*, void (*)()>>& tests() {
  static std::vector<std::pair<const char*, void (*)()>> all;
  return all;
}

int run_all() {
  int failures = 0;
  for (const auto& [name, test] : tests()) {
    try {
      test();
    } catch (const std::exception& error) {
      std::cout << "FAILED " << name << ": " << error.what() << '\n';
      ++failures;
    }
  }
  std::cout << failures << " of " << tests().size() << " tests failed on "
            << finrelax::build_info().isa << '\n';
  return failures == 0 ? 0 : 1;
}

}  // namespace

int add(const char* name, void (*test)()) noexcept {
  tests().emplace_back(name, test);
  return 0;
}

void fail(const char* file, int line, const std::string& what) {
  throw std::logic_error(std::string(file) + ":" + std::to_string(line) + ": " + what);
}

}  // namespace check

int main() { return check::run_all(); }  // NOLINT(bugprone-exception-escape)
