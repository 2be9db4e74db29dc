/** \file
 * The C interface, for C99 and for the languages that call C. finrelax.f90 has it for Fortran.
 *
 * Functions return 0 on success, and otherwise one of the codes below. No exception leaves them.
 * A new handle comes back through the last argument, and is null after a failure. The caller frees
 * it with finrelax_free. Arrays are the caller's, row after row, and no pointer to one is kept.
 *
 * Options are set, and results read, by the names that they have in C++ and Python. So a later
 * release can add to both, and no structure's layout is part of the interface.
 *
 * Any number of threads may share a handle that they pass as const.
 */
#ifndef FINRELAX_FINRELAX_H
#define FINRELAX_FINRELAX_H

/* NOLINTBEGIN(modernize-*) */
#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

/* ---- Errors ---- */

/** Later releases may add codes. */
enum {
  FINRELAX_OK = 0,
  FINRELAX_INVALID_ARGUMENT = 1,
  FINRELAX_NOT_CONVERGED = 2,
  FINRELAX_TOO_LARGE = 3, /**< The request needs more memory than is free. */
  FINRELAX_INTERRUPTED = 4,
  FINRELAX_OTHER_ERROR = 5
};

/** The cause of this thread's last failure, and a remedy. Empty before the first. The text lasts
 * until the thread's next failure. */
const char* finrelax_last_error(void);

/** Such as "0.2.0". */
const char* finrelax_version(void);

/* ---- Handles ---- */

typedef struct finrelax_options finrelax_options;
typedef struct finrelax_protocol finrelax_protocol;
typedef struct finrelax_batch finrelax_batch;
typedef struct finrelax_solver finrelax_solver;
typedef struct finrelax_schedule finrelax_schedule;
typedef struct finrelax_windows finrelax_windows;
typedef struct finrelax_spacing finrelax_spacing;

/** Copies a field of any handle. `count` must be the field's size, which is 1 for a number. Counts
 * and flags come as doubles too. */
int finrelax_get(const void* handle, const char* field, double* values, size_t count);
int finrelax_size(const void* handle, const char* field, size_t* count);

/** Why the results that a handle holds should not be trusted, or else "". Check it for those that
 * come from samples. The text lasts as long as the handle. */
const char* finrelax_warning(const void* handle);

/** Frees any handle, or does nothing with a null one. No handle depends on another. */
void finrelax_free(void* handle);

/* ---- Options. Where they are an argument, null gives the defaults. ---- */

int finrelax_options_create(finrelax_options** options);

/** The values of the option on_error, which may also be spelt nan_on_error. */
enum {
  FINRELAX_ON_ERROR_RAISE = 0, /**< A bad problem fails the call. This is the default. */
  FINRELAX_ON_ERROR_NAN = 1    /**< It gets NaNs, and the call goes on. */
};

/** Sets a number: beta, threads, max_iterations or max_error. Or a flag, to 0 or 1: log, normalize
 * or free_first_quench. Or on_error. */
int finrelax_options_set(finrelax_options* options, const char* name, double value);

/** Cell sizes, one for each state. With them, the ends and the results are densities. */
int finrelax_options_set_weights(finrelax_options* options, const double* weights, size_t states);

/** `stop(context)` is asked about twenty times a second, on the calling thread. If it returns other
 * than 0, the call fails with FINRELAX_INTERRUPTED. It may be null. */
int finrelax_options_set_interrupt(finrelax_options* options, int (*stop)(void*), void* context);

/* ---- One problem ---- */

/** The minimal dissipated work between two distributions, with `n` intermediaries, in nats. It is
 * NaN after a failure. To pass options, call finrelax_dissipation_batch with one row. */
int finrelax_dissipation(const double* initial, const double* final, size_t states, int n,
                         double* work);

/** The work for each of `count` values of n, from one pass over the ends. */
int finrelax_dissipation_curve(const double* initial, const double* final, size_t states,
                               const int* n, size_t count, const finrelax_options* options,
                               double* work);

/** The optimal protocol. Its fields are
 * - numbers: n, states, beta, dissipated_work, extracted_work, available_work, total_work,
 *   free_energy_difference, converged, iterations, residual;
 * - n + 2 rows of `states`: distributions, log_distributions, hamiltonians;
 * - step_dissipation (n + 1) and constants (n). */
int finrelax_solve(const double* initial, const double* final, size_t states, int n,
                   const finrelax_options* options, finrelax_protocol** protocol);

/** A solver keeps its memory, for a loop of problems of one size. The options are copied. */
int finrelax_solver_create(const finrelax_options* options, finrelax_solver** solver);

/** `*protocol` must be null, to get a new handle, or a protocol to overwrite, which allocates
 * nothing. A failure leaves it as it was. If `warm` is not 0, the last solution is the start. */
int finrelax_solver_solve(finrelax_solver* solver, const double* initial, const double* final,
                          size_t states, int n, int warm, finrelax_protocol** protocol);

/* ---- Batches: a problem for each row. An end of one row is shared by all problems. ---- */

/** `work` gets a number for each problem. */
int finrelax_dissipation_batch(const double* initial, size_t initial_rows, const double* final,
                               size_t final_rows, size_t states, int n,
                               const finrelax_options* options, double* work);

/** The same, with a row of `states` for each problem in `d_initial` and in `d_final`: the work's
 * derivatives by the ends as they were passed. */
int finrelax_dissipation_gradient(const double* initial, size_t initial_rows, const double* final,
                                  size_t final_rows, size_t states, int n,
                                  const finrelax_options* options, double* work, double* d_initial,
                                  double* d_final);

/** The fields are problems, n and states, and these of a protocol, for one problem after another:
 * dissipated_work, available_work, free_energy_difference, converged, iterations, residual,
 * log_distributions, step_dissipation, constants. */
int finrelax_solve_batch(const double* initial, size_t initial_rows, const double* final,
                         size_t final_rows, size_t states, int n, const finrelax_options* options,
                         finrelax_batch** batch);

/* ---- Schedules: each stage's energy of a configuration, from its energies at the two ends.
 * Their fields are n, beta, free_energy_difference and constants (n). ---- */

/** From those fields of another schedule. */
int finrelax_schedule_create(const double* constants, int n, double beta,
                             double free_energy_difference, finrelax_schedule** schedule);

/** For the energies as they were passed to the solve, like Python's `raw_schedule`. */
int finrelax_protocol_raw_schedule(const finrelax_protocol* protocol, finrelax_schedule** schedule);

/** From the gaps h_final - h_initial of equilibrium samples of each end. It has further fields:
 * dissipated_work, work_error, step_dissipation (n + 1), barriers (n), free_energy_error, overlap
 * and in_equilibrium. */
int finrelax_fit_schedule(const double* gaps_initial, size_t initial_count,
                          const double* gaps_final, size_t final_count, int n,
                          const finrelax_options* options, finrelax_schedule** schedule);

/** The energy of `count` configurations at stage `i`, from 0 to n + 1. It may work in place. */
int finrelax_schedule_energy(const finrelax_schedule* schedule, int i, const double* h_initial,
                             const double* h_final, double* out, size_t count);

/** Its derivative by h_final. The force is (1 - coupling) f_initial + coupling f_final. */
int finrelax_schedule_coupling(const finrelax_schedule* schedule, int i, const double* h_initial,
                               const double* h_final, double* out, size_t count);

/* ---- Windows: where to put a simulation's windows, from the samples of those that it ran.
 * windows.hpp says more. ---- */

/** `energies` has a row for each window, with its energy for each of the `samples`. The first
 * `counts[0]` samples are window 0's, in the order of time, and so on. `lambdas` has a row of
 * `components` for each window; with no components, they are even from 0 to 1.
 *
 * The fields are size, components, beta, in_equilibrium, free_energies and free_energy_errors
 * (size), and those of a spacing, but for shares, for the windows as they were run. */
int finrelax_windows_create(const double* energies, const size_t* counts, size_t size,
                            size_t samples, const double* lambdas, size_t components,
                            const finrelax_options* options, finrelax_windows** windows);

/** The best `n` intermediaries anywhere along the path of the windows. A spacing's fields are n,
 * positions (n + 2 fractional indices), lambdas (n + 2 rows), shares (n + 2), step_dissipation and
 * overlaps (n + 1), dissipated_work, work_error and free_energy_error. */
int finrelax_windows_respace(const finrelax_windows* windows, int n,
                             const finrelax_options* options, finrelax_spacing** spacing);

/** The best `n` of the inner windows themselves. The positions are then whole numbers. */
int finrelax_windows_choose(const finrelax_windows* windows, int n, const finrelax_options* options,
                            finrelax_spacing** spacing);

/** The same two, with the fewest intermediaries that dissipate no more than `budget`. */
int finrelax_windows_respace_budget(const finrelax_windows* windows, double budget,
                                    const finrelax_options* options, finrelax_spacing** spacing);
int finrelax_windows_choose_budget(const finrelax_windows* windows, double budget,
                                   const finrelax_options* options, finrelax_spacing** spacing);

/** The unrestricted optimum, with the fields that finrelax_fit_schedule gives. */
int finrelax_windows_fit_schedule(const finrelax_windows* windows, int n,
                                  const finrelax_options* options, finrelax_schedule** schedule);

#ifdef __cplusplus
}
#endif
/* NOLINTEND(modernize-*) */

#endif
