// A small test harness, so that the C++ tests need nothing but a compiler.
#pragma once

#include <cmath>
#include <sstream>
#include <stdexcept>
#include <string>

namespace check {

/// Registers a test. Returns a dummy, so that it can initialise a static.
int add(const char* name, void (*test)()) noexcept;

[[noreturn]] void fail(const char* file, int line, const std::string& what);

inline void close(double actual, double expected, double tolerance, const char* file, int line) {
  if (actual == expected || std::abs(actual - expected) <= tolerance) return;
  std::ostringstream text;
  text.precision(17);
  text << actual << " is not within " << tolerance << " of " << expected;
  fail(file, line, text.str());
}

template <class Error, class Call>
void throws(Call call, const std::string& words, const char* file, int line) {
  try {
    call();
  } catch (const Error& error) {
    if (std::string(error.what()).find(words) != std::string::npos) return;
    fail(file, line, "'" + std::string(error.what()) + "' lacks '" + words + "'");
  }
  fail(file, line, "nothing was thrown");
}

}  // namespace check

#define TEST(name)                                                          \
  static void name();                                                       \
  [[maybe_unused]] static const int name##_added = check::add(#name, name); \
  static void name()

#define CHECK(condition) ((condition) ? void() : check::fail(__FILE__, __LINE__, #condition))
#define CHECK_CLOSE(actual, expected, tolerance) \
  check::close(actual, expected, tolerance, __FILE__, __LINE__)
#define CHECK_THROWS(Error, call, words) \
  check::throws<Error>([&] { static_cast<void>(call); }, words, __FILE__, __LINE__)
