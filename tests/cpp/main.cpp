#include <exception>
#include <iostream>
#include <string_view>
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

/// Runs the tests whose names contain `word`.
int run(std::string_view word) {
  int failures = 0;
  int count = 0;
  for (const auto& [name, test] : tests()) {
    if (std::string_view(name).find(word) == std::string_view::npos) continue;
    ++count;
    try {
      test();
    } catch (const std::exception& error) {
      std::cout << "FAILED " << name << ": " << error.what() << '\n';
      ++failures;
    }
  }
  std::cout << failures << " of " << count << " tests failed on " << finrelax::build_info().isa
            << '\n';
  return failures == 0 && count > 0 ? 0 : 1;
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

// NOLINTNEXTLINE(bugprone-exception-escape)
int main(int count, char** words) { return check::run(count > 1 ? words[1] : ""); }
