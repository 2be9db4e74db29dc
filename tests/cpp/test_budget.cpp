#include <cmath>
#include <limits>
#include <stdexcept>
#include <string>
#include <vector>

#include "check.hpp"
#include "finrelax/errors.hpp"
#include "finrelax/solve.hpp"

TEST(a_budget_is_met_by_the_first_count_within_it) {
  const std::vector<double> initial = {0, -2, -5};
  const std::vector<double> final = {-3, 0, -1};
  finrelax::Options options;
  options.log = true;
  options.beta = 2.5;
  for (const bool free : {false, true}) {
    options.free_first_quench = free;
    for (const int n : {0, 1, 7, 300}) {
      const double work = finrelax::dissipation(initial, final, n, options);
      CHECK(finrelax::min_intermediaries(initial, final, work, options) == n);
      CHECK(finrelax::min_intermediaries(initial, final, std::nextafter(work, 0), options) ==
            n + 1);
    }
  }
}

TEST(a_budget_that_cannot_be_met_is_refused) {
  const auto least = [](double budget) {
    return finrelax::min_intermediaries({0.9, 0.1}, {0.3, 0.7}, budget);
  };
  CHECK(least(std::numeric_limits<double>::infinity()) == 0);
  CHECK_THROWS(std::invalid_argument, least(1e-9), "cannot be met");
  CHECK_THROWS(std::invalid_argument, least(-1), "budget is -1; the dissipated work is");
  CHECK_THROWS(std::invalid_argument, least(std::nan("")), "budget is NaN; the dissipated work is");
}

TEST(an_error_names_the_option_that_would_mend_it) {
  std::string option;
  try {
    finrelax::dissipation({9.0, 1.0}, {0.3, 0.7}, 2);
  } catch (const finrelax::MissingOption& error) {
    option = error.option();
    CHECK(std::string(error.cause()) + ", turn on the option normalize" == error.what());
  }
  CHECK(option == "normalize");
  CHECK_THROWS(finrelax::MissingOption, finrelax::dissipation({-1.0, 2.0}, {0.3, 0.7}, 2),
               "option log");
}
