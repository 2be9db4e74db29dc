/* Single problems, batches, options and errors. */
#include "check.h"

static const double kInitial[] = {0.9, 0.1};
static const double kFinal[] = {0.3, 0.7};
static const double kWork = 0.285066403669; /* With two intermediaries. */

static double divergence(const double* p, const double* q) {
  return p[0] * log(p[0] / q[0]) + p[1] * log(p[1] / q[1]);
}

static void a_protocol_adds_up_to_its_work(void) {
  double work = 0, path[4][2], steps[3];
  size_t size = 0;
  finrelax_protocol* protocol = NULL;
  OK(finrelax_dissipation(kInitial, kFinal, 2, 2, &work));
  CLOSE(work, kWork, 1e-12);
  OK(finrelax_solve(kInitial, kFinal, 2, 2, NULL, &protocol));
  OK(finrelax_size(protocol, "distributions", &size));
  CHECK(size == 8);
  OK(finrelax_get(protocol, "distributions", &path[0][0], 8));
  OK(finrelax_get(protocol, "step_dissipation", steps, 3));
  for (int i = 0; i < 3; ++i) CLOSE(steps[i], divergence(path[i], path[i + 1]), 1e-13);
  CLOSE(number(protocol, "dissipated_work"), kWork, 1e-12);
  CLOSE(number(protocol, "extracted_work"), divergence(kInitial, kFinal) - kWork, 1e-12);
  CHECK(number(protocol, "converged") == 1 && number(protocol, "n") == 2);
  finrelax_free(protocol);
}

static void a_curve_and_a_gradient_agree_with_single_solves(void) {
  const int n[] = {2, 0};
  const double nudged[] = {0.9 + 1e-7, 0.1 - 1e-7};
  double work[2], d_initial[2], d_final[2];
  OK(finrelax_dissipation_curve(kInitial, kFinal, 2, n, 2, NULL, work));
  CLOSE(work[0], kWork, 1e-12);
  CLOSE(work[1], divergence(kInitial, kFinal), 1e-14);
  OK(finrelax_dissipation_gradient(kInitial, 1, kFinal, 1, 2, 2, NULL, work, d_initial, d_final));
  OK(finrelax_dissipation(nudged, kFinal, 2, 2, work + 1));
  CLOSE(d_initial[0] - d_initial[1], (work[1] - work[0]) / 1e-7, 1e-5);
}

static void options_mean_what_they_do_in_python(void) {
  const double counts[] = {9, 1}, densities[] = {1.8, 0.05, 0.6, 0.35};
  double cells[] = {0.5, 2}, work = 0;
  finrelax_options* options = options_with("beta", 4);
  OK(finrelax_options_set(options, "normalize", 1));
  OK(finrelax_options_set(options, "free_first_quench", 1));
  OK(finrelax_dissipation_batch(counts, 1, kFinal, 1, 2, 1, options, &work));
  CLOSE(work, kWork / 4, 1e-12);
  OK(finrelax_options_set_weights(options, cells, 2));
  cells[0] = NAN; /* They were copied. */
  OK(finrelax_dissipation_batch(densities, 1, densities + 2, 1, 2, 1, options, &work));
  CLOSE(work, kWork / 4, 1e-12);
  REFUSED(finrelax_options_set(options, "temperature", 300), "there are beta");
  REFUSED(finrelax_options_set(options, "log", 0.5), "0 or 1");
  REFUSED(finrelax_options_set(options, "threads", NAN), "threads is NaN");
  REFUSED(finrelax_options_set(options, "beta", -1), "beta");
  finrelax_free(options);
}

static void a_solver_overwrites_its_protocol(void) {
  const double bad[] = {0.5, -0.5};
  finrelax_solver* solver = NULL;
  finrelax_protocol* protocol = NULL;
  OK(finrelax_solver_create(NULL, &solver));
  OK(finrelax_solver_solve(solver, kFinal, kInitial, 2, 5, 0, &protocol));
  const finrelax_protocol* first = protocol;
  OK(finrelax_solver_solve(solver, kInitial, kFinal, 2, 2, 1, &protocol));
  REFUSED(finrelax_solver_solve(solver, bad, kFinal, 2, 2, 1, &protocol), "initial[1]");
  finrelax_free(solver);
  CHECK(protocol == first);
  CLOSE(number(protocol, "dissipated_work"), kWork, 1e-12);
  finrelax_free(protocol);
}

static void a_batch_shares_an_end_and_may_pass_over_bad_rows(void) {
  const double rows[] = {0.9, 0.1, 0.5, -0.5, 0.3, 0.7};
  double work[3], converged[3], logs[3][4][2];
  finrelax_batch* batch = NULL;
  finrelax_options* options = options_with("on_error", FINRELAX_ON_ERROR_NAN);
  REFUSED(finrelax_dissipation_batch(rows, 3, kFinal, 1, 2, 2, NULL, work), "initial[1, 1]");
  REFUSED(finrelax_dissipation_batch(rows, 3, rows, 2, 2, 2, options, work), "final");
  OK(finrelax_dissipation_batch(rows, 3, kFinal, 1, 2, 2, options, work));
  CHECK(fabs(work[0] - kWork) < 1e-12 && is_nan(work[1]) && work[2] == 0);
  OK(finrelax_dissipation_batch(NULL, 0, kFinal, 1, 2, 2, NULL, NULL));

  OK(finrelax_solve_batch(rows, 3, kFinal, 1, 2, 2, options, &batch));
  OK(finrelax_get(batch, "dissipated_work", work, 3));
  OK(finrelax_get(batch, "converged", converged, 3));
  OK(finrelax_get(batch, "log_distributions", &logs[0][0][0], 24));
  CLOSE(work[0], kWork, 1e-12);
  CLOSE(logs[2][1][1], log(0.7), 1e-14);
  CHECK(converged[0] == 1 && converged[1] == 0 && number(batch, "problems") == 3);
  finrelax_free(batch);
  finrelax_free(options);
}

static void on_error_has_two_spellings(void) {
  const double bad[] = {0.5, -0.5};
  double work = 0;
  finrelax_options* options = options_with("nan_on_error", 1);
  OK(finrelax_dissipation_batch(bad, 1, kFinal, 1, 2, 2, options, &work));
  CHECK(is_nan(work));
  REFUSED(finrelax_options_set(options, "on_error", 2), "FINRELAX_ON_ERROR_NAN");
  OK(finrelax_options_set(options, "on_error", FINRELAX_ON_ERROR_RAISE));
  REFUSED(finrelax_dissipation_batch(bad, 1, kFinal, 1, 2, 2, options, &work), "initial");
  finrelax_free(options);
}

static void misuse_is_an_error_and_never_a_crash(void) {
  double work = 0, values[2];
  finrelax_protocol* protocol = NULL;
  REFUSED(finrelax_dissipation(NULL, kFinal, 2, 2, &work), "initial is a null pointer");
  CHECK(is_nan(work));
  REFUSED(finrelax_dissipation(kInitial, kFinal, 2, 2, NULL), "work is a null pointer");
  REFUSED(finrelax_dissipation(kInitial, kFinal, 2, -1, &work), "n is -1");
  REFUSED(finrelax_dissipation(kInitial, kFinal, 0, 2, &work), "initial");
  REFUSED(finrelax_dissipation(kInitial, kFinal, (size_t)-2, 2, &work), "not negative");
  REFUSED(finrelax_solve(kInitial, kFinal, 2, 2, NULL, NULL), "protocol is a null pointer");
  REFUSED(finrelax_get(NULL, "n", &work, 1), "handle is a null pointer");

  OK(finrelax_solve(kInitial, kFinal, 2, 2, NULL, &protocol));
  REFUSED(finrelax_get(protocol, "work", &work, 1), "dissipated_work");
  REFUSED(finrelax_get(protocol, "step_dissipation", values, 2), "has the size 3");
  REFUSED(finrelax_options_set((finrelax_options*)protocol, "log", 1), "is a finrelax_protocol");
  finrelax_free(protocol);
  REFUSED(finrelax_solve(kInitial, kInitial + 1, 1, 2, NULL, &protocol), "sum");
  CHECK(protocol == NULL);
  finrelax_free(NULL);
}

static int stop_at_once(void* asked) { return *(int*)asked = 1; }

static void each_kind_of_failure_has_its_code(void) {
  const size_t rows = 200000;
  double* ends = malloc(3 * rows * sizeof(double));
  int asked = 0;
  finrelax_batch* batch = NULL;
  finrelax_options* options = options_with("max_iterations", 1);
  CHECK(ends != NULL);
  for (size_t j = 0; j < 2 * rows; ++j) ends[j] = kInitial[j % 2];
  FAILS(finrelax_solve_batch(ends, 1, kFinal, 1, 2, 9, options, &batch), FINRELAX_NOT_CONVERGED,
        "");
  FAILS(finrelax_solve_batch(ends, rows, kFinal, 1, 2, 1000000, NULL, &batch), FINRELAX_TOO_LARGE,
        "TB");
  OK(finrelax_options_set(options, "max_iterations", 50));
  OK(finrelax_options_set_interrupt(options, stop_at_once, &asked));
  FAILS(finrelax_dissipation_batch(ends, rows, kFinal, 1, 2, 2000, options, ends + 2 * rows),
        FINRELAX_INTERRUPTED, "interrupted");
  CHECK(asked);
  finrelax_free(options);
  free(ends);
}

void test_solving(void) {
  a_protocol_adds_up_to_its_work();
  a_curve_and_a_gradient_agree_with_single_solves();
  options_mean_what_they_do_in_python();
  a_solver_overwrites_its_protocol();
  a_batch_shares_an_end_and_may_pass_over_bad_rows();
  on_error_has_two_spellings();
  misuse_is_an_error_and_never_a_crash();
  each_kind_of_failure_has_its_code();
}
