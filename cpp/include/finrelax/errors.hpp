/// \file
/// What finrelax throws, besides `std::invalid_argument` for bad input. It prints nothing.
#pragma once

#include <cstddef>
#include <stdexcept>
#include <string>
#include <string_view>

namespace finrelax {

/// Bad input that would be good with an option turned on, such as counts without `normalize`.
/// A program with an interface of its own can word the remedy: `cause()`, then its own spelling.
class MissingOption : public std::invalid_argument {
 public:
  /// `option` must be a literal. The message is "<cause>, turn on the option <option>".
  MissingOption(const std::string& cause, const char* option)
      : std::invalid_argument(cause + ", turn on the option " + option),
        cause_length_(cause.size()),
        option_(option) {}

  /// The message without its remedy.
  [[nodiscard]] std::string_view cause() const noexcept { return {what(), cause_length_}; }
  /// The name of the member of `Options`.
  [[nodiscard]] const char* option() const noexcept { return option_; }

 private:
  std::size_t cause_length_;
  const char* option_;
};

/// An iteration ended without reaching its tolerance.
class ConvergenceError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// A request needs more memory than is free. The message gives its size.
class TooLargeError : public std::length_error {
 public:
  using std::length_error::length_error;
};

/// `Options::interrupt` asked for a stop.
class Interrupted : public std::runtime_error {
 public:
  Interrupted() : std::runtime_error("the computation was interrupted") {}
};

}  // namespace finrelax
