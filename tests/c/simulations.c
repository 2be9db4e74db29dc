/* Schedules and windows, on unit Gaussians. Those d apart have the divergence d^2 / 2. */
#include <stdint.h>

#include "check.h"

enum { kSamples = 4000 };

static double uniform(void) {
  static uint64_t state = 1;
  state = state * 6364136223846793005U + 1442695040888963407U;
  return ((double)(state >> 11U) + 0.5) * 0x1p-53;
}

static double normal(void) {
  const double radius = sqrt(-2 * log(uniform()));
  return radius * cos(6.283185307179586 * uniform());
}

static void a_raw_schedule_leads_through_the_protocol(void) {
  const double h_initial[] = {1, 3, 2}, h_final[] = {9, 5, 6};
  const double log_initial[] = {-1, -3, -2}, log_final[] = {-9, -5, -6};
  double logs[4][3], constants[2], energy[3], again[3], coupling, above;
  finrelax_options* options = options_with("log", 1);
  finrelax_protocol* protocol = NULL;
  finrelax_schedule *schedule = NULL, *copy = NULL;
  OK(finrelax_solve(log_initial, log_final, 3, 2, options, &protocol));
  OK(finrelax_get(protocol, "log_distributions", &logs[0][0], 12));
  OK(finrelax_protocol_raw_schedule(protocol, &schedule));
  finrelax_free(protocol);

  OK(finrelax_schedule_energy(schedule, 1, h_initial, h_final, energy, 3));
  for (int x = 1; x < 3; ++x) CLOSE(energy[x] - energy[0], logs[1][0] - logs[1][x], 1e-9);
  const double nudged = h_final[1] + 1e-5;
  OK(finrelax_schedule_energy(schedule, 1, h_initial + 1, &nudged, &above, 1));
  OK(finrelax_schedule_coupling(schedule, 1, h_initial + 1, h_final + 1, &coupling, 1));
  CLOSE(coupling, (above - energy[1]) / 1e-5, 1e-4);

  OK(finrelax_get(schedule, "constants", constants, 2));
  OK(finrelax_schedule_create(constants, 2, 1, number(schedule, "free_energy_difference"), &copy));
  OK(finrelax_schedule_energy(copy, 1, h_initial, h_final, again, 3));
  CLOSE(again[2], energy[2], 1e-12);

  REFUSED(finrelax_schedule_energy(schedule, 4, h_initial, h_final, energy, 3), "stages run");
  REFUSED(finrelax_schedule_coupling(schedule, 1, h_initial, NULL, energy, 3), "h_final");
  finrelax_free(copy);
  REFUSED(finrelax_schedule_create(constants, -1, 1, 0, &copy), "n is -1");
  finrelax_free(schedule);
  finrelax_free(options);
}

static void a_fit_finds_the_free_energy(void) {
  static double gaps[2][kSamples];
  finrelax_schedule* schedule = NULL;
  for (int j = 0; j < kSamples; ++j) {
    gaps[0][j] = 5 + 2 * normal();
    gaps[1][j] = 1 + 2 * normal();
  }
  OK(finrelax_fit_schedule(gaps[0], kSamples, gaps[1], kSamples, 3, NULL, &schedule));
  CLOSE(number(schedule, "free_energy_difference"), 3, 4 * number(schedule, "free_energy_error"));
  CHECK(number(schedule, "dissipated_work") <
        0.5); /* Moving the centre in even steps costs that. */
  CHECK(number(schedule, "in_equilibrium") == 1 && strcmp(finrelax_warning(schedule), "") == 0);
  finrelax_free(schedule);

  OK(finrelax_fit_schedule(gaps[0], kSamples, gaps[0], kSamples, 3, NULL, &schedule));
  CHECK(number(schedule, "in_equilibrium") == 0 && strlen(finrelax_warning(schedule)) > 0);
  finrelax_free(schedule);

  finrelax_options* options = options_with("max_error", 1e-3);
  REFUSED(finrelax_fit_schedule(gaps[0], kSamples, gaps[1], kSamples, 3, options, &schedule),
          "max_error");
  finrelax_free(options);
}

static void windows_are_best_evenly_apart(void) {
  enum { kWindows = 5, kTotal = kWindows * kSamples };
  static double energies[kWindows][kTotal];
  const double centres[kWindows] = {0, 0.5, 1, 2, 4};
  size_t counts[kWindows];
  for (int j = 0; j < kTotal; ++j) {
    const double x = centres[j / kSamples] + normal();
    for (int k = 0; k < kWindows; ++k) energies[k][j] = (pow(x - centres[k], 2) / 2 + k) / 2;
    counts[j / kSamples] = kSamples;
  }
  double values[kWindows];
  finrelax_options* options = options_with("beta", 2);
  finrelax_windows* windows = NULL;
  finrelax_spacing* spacing = NULL;
  finrelax_schedule* schedule = NULL;
  REFUSED(finrelax_windows_create(energies[0], counts, kWindows, kTotal - 1, centres, 1, options,
                                  &windows),
          "counts");
  OK(finrelax_windows_create(energies[0], counts, kWindows, kTotal, centres, 1, options, &windows));
  OK(finrelax_get(windows, "free_energies", values, kWindows));
  CLOSE(values[4], 2, 0.06);
  CLOSE(number(windows, "dissipated_work"), 5.5 / 4, 0.06);

  OK(finrelax_windows_respace(windows, 3, NULL, &spacing));
  OK(finrelax_get(spacing, "lambdas", values, kWindows));
  for (int k = 0; k < kWindows; ++k) CLOSE(values[k], k, 0.08);
  CLOSE(number(spacing, "dissipated_work"), 1, 0.05);
  OK(finrelax_get(spacing, "overlaps", values, kWindows - 1));
  CLOSE(values[1], 0.796, 0.03); /* That of two Gaussians, a deviation apart. */
  OK(finrelax_get(spacing, "shares", values, kWindows));
  CLOSE(values[0] + values[1] + values[2] + values[3] + values[4], 1, 1e-12);
  CHECK(number(spacing, "free_energy_error") < number(windows, "free_energy_error"));
  finrelax_free(spacing);
  OK(finrelax_windows_respace_budget(windows, 0.45, NULL, &spacing)); /* It costs 4 / (n + 1). */
  CHECK(number(spacing, "n") == 8);
  finrelax_free(spacing);

  OK(finrelax_windows_choose(windows, 1, NULL, &spacing));
  OK(finrelax_get(spacing, "positions", values, 3));
  CHECK(values[0] == 0 && values[1] == 3 && values[2] == 4);
  finrelax_free(spacing);
  OK(finrelax_windows_choose_budget(windows, 1.75, NULL, &spacing));
  CHECK(number(spacing, "n") == 2);
  finrelax_free(spacing);
  REFUSED(finrelax_windows_choose_budget(windows, 0.1, NULL, &spacing), "budget");

  OK(finrelax_windows_fit_schedule(windows, 3, NULL, &schedule));
  CHECK(number(schedule, "dissipated_work") < 1 && number(schedule, "beta") == 2);
  finrelax_free(schedule);
  finrelax_free(windows);
  finrelax_free(options);
}

void test_simulations(void) {
  a_raw_schedule_leads_through_the_protocol();
  a_fit_finds_the_free_energy();
  windows_are_best_evenly_apart();
}
