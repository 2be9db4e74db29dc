#include "platform/old_runtime.hpp"

#include <memory>
#include <new>
#include <sstream>
#include <string>

#if defined(__linux__) && defined(_GLIBCXX_RELEASE) && _GLIBCXX_RELEASE >= 9

#include <cxxabi.h>

// These are all weak symbols, so they cannot clash with a runtime that has them.
// NOLINTBEGIN(bugprone-reserved-identifier, bugprone-std-namespace-modification)
template std::basic_istringstream<char>::basic_istringstream();
template std::basic_ostringstream<char>::basic_ostringstream();

#if _GLIBCXX_RELEASE >= 11
[[gnu::weak]] void std::__throw_bad_array_new_length() { throw std::bad_array_new_length(); }
#endif

#if _GLIBCXX_RELEASE >= 13 && _GLIBCXX_USE_CXX11_ABI
template void std::string::_M_replace_cold(char*, size_type, const char*, size_type, size_type);
#endif

#if _GLIBCXX_RELEASE >= 14
/// Called when an exception would leave a noexcept function.
extern "C" [[gnu::weak, noreturn]] void __cxa_call_terminate(void* exception) noexcept {
  if (exception != nullptr) abi::__cxa_begin_catch(exception);
  std::terminate();
}
#endif
// NOLINTEND(bugprone-reserved-identifier, bugprone-std-namespace-modification)

// Every libstdc++ exports ~exception_ptr and rethrow_exception. Under these names, no inline code
// comes with them. The ABI passes the latter's argument by address, and leaves it to the caller.
namespace finrelax::detail::runtime {
void destroy(std::exception_ptr* kept) noexcept asm("_ZNSt15__exception_ptr13exception_ptrD1Ev");
[[noreturn]] void rethrow(std::exception_ptr* kept) asm(
    "_ZSt17rethrow_exceptionNSt15__exception_ptr13exception_ptrE");
}  // namespace finrelax::detail::runtime

#else

namespace finrelax::detail::runtime {
static void destroy(std::exception_ptr* kept) noexcept { std::destroy_at(kept); }
[[noreturn]] static void rethrow(std::exception_ptr* kept) { std::rethrow_exception(*kept); }
}  // namespace finrelax::detail::runtime

#endif

namespace finrelax::detail {

KeptException::~KeptException() { runtime::destroy(&pointer_); }

void KeptException::keep_current() noexcept {
  runtime::destroy(&pointer_);
  new (&pointer_) std::exception_ptr(std::current_exception());
}

void KeptException::rethrow() {
  if (pointer_) runtime::rethrow(&pointer_);
}

}  // namespace finrelax::detail
