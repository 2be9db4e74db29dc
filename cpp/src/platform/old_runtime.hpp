// A wheel's static library is built by a new GCC, and linked by whichever its user has, back to
// GCC 8. New headers call functions that an old libstdc++ lacks. old_runtime.cpp supplies most of
// them, this header avoids the rest, and the test old_runtime finds any that both have missed.
#pragma once

#include <exception>

namespace finrelax::detail {

/// Takes the place of a std::exception_ptr, whose inline members need GCC 11's runtime.
class KeptException {
 public:
  KeptException() : pointer_() {}
  ~KeptException();
  KeptException(const KeptException&) = delete;
  KeptException& operator=(const KeptException&) = delete;

  explicit operator bool() const { return static_cast<bool>(pointer_); }
  /// Keeps the exception that is being handled, in place of any other.
  void keep_current() noexcept;
  /// Throws the exception, if there is one.
  void rethrow();

 private:
  union {  // So that the compiler does not destroy it.
    std::exception_ptr pointer_;
  };
};

}  // namespace finrelax::detail
