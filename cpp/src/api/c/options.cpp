#include <cmath>
#include <limits>
#include <stdexcept>
#include <string>

#include "api/c/boundary.hpp"
#include "input/pairs.hpp"

namespace finrelax::c {
namespace {

void set_option(OptionsHandle& options, const std::string& name, double value) {
  const auto whole = [&](int least, int most, const char* rule) {
    if (value >= least && value <= most && value == std::floor(value))
      return static_cast<int>(value);
    throw std::invalid_argument(name + " is " + detail::format_number(value) + "; pass " + rule);
  };
  const auto flag = [&] { return whole(0, 1, "0 or 1") == 1; };
  constexpr int kMost = std::numeric_limits<int>::max();
  Options& solve = options.solve;
  if (name == "beta") {
    detail::check_beta(value);
    solve.beta = value;
  } else if (name == "threads") {
    solve.threads = whole(0, kMost, "a count, or 0 for the default");
  } else if (name == "max_iterations") {
    solve.max_iterations = whole(1, kMost, "a positive count");
  } else if (name == "max_error") {
    options.max_error = value;
  } else if (name == "log") {
    solve.log = flag();
  } else if (name == "normalize") {
    solve.normalize = flag();
  } else if (name == "free_first_quench") {
    solve.free_first_quench = flag();
  } else if (name == "on_error" || name == "nan_on_error") {
    const int choice = whole(FINRELAX_ON_ERROR_RAISE, FINRELAX_ON_ERROR_NAN,
                             "0 or 1, which are FINRELAX_ON_ERROR_RAISE and FINRELAX_ON_ERROR_NAN");
    solve.on_error = choice == FINRELAX_ON_ERROR_NAN ? OnError::nan : OnError::raise;
  } else {
    throw std::invalid_argument("there is no option '" + name +
                                "'; there are beta, threads, max_iterations, max_error, log, "
                                "normalize, free_first_quench and on_error");
  }
}

}  // namespace

const OptionsHandle& OptionsHandle::of(const finrelax_options* options) {
  // It is never destroyed, since a host's threads may outlive its main function.
  static const OptionsHandle* const defaults = new OptionsHandle();
  return options == nullptr ? *defaults : open<const OptionsHandle>(options, "options");
}

FitOptions OptionsHandle::fit() const {
  FitOptions options;
  options.beta = solve.beta;
  options.max_error = max_error;
  options.threads = solve.threads;
  options.interrupt = solve.interrupt;
  return options;
}

extern "C" {

int finrelax_options_create(finrelax_options** options) {
  return create(options, "options", [] { return std::make_unique<OptionsHandle>(); });
}

int finrelax_options_set(finrelax_options* options, const char* name, double value) {
  return attempt([&] {
    require(name, "name");
    set_option(open<OptionsHandle>(options, "options"), name, value);
  });
}

int finrelax_options_set_weights(finrelax_options* options, const double* weights, size_t states) {
  return attempt([&] {
    auto& handle = open<OptionsHandle>(options, "options");
    std::vector<double> copy(weights, weights + view(weights, "weights", states).size());
    handle.solve.weights = handle["weights"] = std::move(copy);
  });
}

int finrelax_options_set_interrupt(finrelax_options* options, int (*stop)(void*), void* context) {
  return attempt([&] {
    auto& interrupt = open<OptionsHandle>(options, "options").solve.interrupt;
    interrupt = nullptr;
    if (stop != nullptr) interrupt = [=] { return stop(context) != 0; };
  });
}

}  // extern "C"
}  // namespace finrelax::c
