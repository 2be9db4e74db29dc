! Calls every function of the C interface once, to show that the module passes its arguments right.
module checks
  use finrelax
  implicit none
contains
  subroutine ok(status)
    integer(c_int), intent(in) :: status
    if (status == FINRELAX_OK) return
    print *, finrelax_last_error()
    error stop
  end subroutine

  subroutine near(what, actual, expected, tolerance)
    character(*), intent(in) :: what
    real(c_double), intent(in) :: actual, expected, tolerance
    if (abs(actual - expected) <= tolerance) return
    print *, what, " is ", actual, ", not ", expected
    error stop
  end subroutine

  !> Checks a field that is one number, and frees the handle.
  subroutine ends_with(handle, field, expected, tolerance)
    type(c_ptr), intent(in) :: handle
    character(*), intent(in) :: field
    real(c_double), intent(in) :: expected, tolerance
    real(c_double) :: actual
    call ok(finrelax_get(handle, field, actual))
    call near(field, actual, expected, tolerance)
    call finrelax_free(handle)
  end subroutine

  integer(c_int) function stop_if(flag) bind(c)
    integer(c_int), intent(in) :: flag
    stop_if = flag
  end function
end module

program test
  use checks
  implicit none
  real(c_double), parameter :: initial(2) = [0.9d0, 0.1d0], final(2) = [0.3d0, 0.7d0]
  real(c_double), parameter :: best = 0.285066403669d0
  integer(c_size_t), parameter :: one = 1, two = 2

  call solving()
  call schedules()
  call many_windows()
  print "(3a)", "Fortran called finrelax ", finrelax_version(), ", and passed"

contains

  subroutine solving()
    real(c_double) :: work, works(2), path(2, 4)
    integer(c_size_t) :: count
    integer(c_int), target :: flag
    type(c_ptr) :: options, protocol, solver, batch

    call ok(finrelax_dissipation(initial, final, two, 2, work))
    call near("work", work, best, 1d-12)
    if (finrelax_dissipation(-initial, final, two, 2, work) /= FINRELAX_INVALID_ARGUMENT) error stop
    if (index(finrelax_last_error(), "initial[0]") /= 1) error stop

    call ok(finrelax_dissipation_curve(initial, final, two, [5, 2], two, c_null_ptr, works))
    call near("curve", works(2), best, 1d-12)
    call ok(finrelax_dissipation_gradient(initial, one, final, one, two, 0, c_null_ptr, works, &
      path(:, 1), path(:, 2)))
    call near("gradient", path(2, 2) - path(1, 2), 3 - 1 / 7d0, 1d-12)

    call ok(finrelax_solve(initial, final, two, 2, c_null_ptr, protocol))
    call ok(finrelax_size(protocol, "distributions", count))
    if (count /= size(path)) error stop
    call ok(finrelax_get(protocol, "distributions", path))
    call near("path", sum(path(:, 1:3) * log(path(:, 1:3) / path(:, 2:4))), best, 1d-12)

    flag = 0
    call ok(finrelax_options_create(options))
    call ok(finrelax_options_set(options, "beta", 2d0))
    call ok(finrelax_options_set(options, "on_error", FINRELAX_ON_ERROR_RAISE))
    call ok(finrelax_options_set_weights(options, [0.5d0, 0.5d0], two))
    call ok(finrelax_options_set_interrupt(options, c_funloc(stop_if), c_loc(flag)))
    call ok(finrelax_solver_create(options, solver))
    call ok(finrelax_solver_solve(solver, 2 * initial, 2 * final, two, 2, 1, protocol))
    call ends_with(protocol, "dissipated_work", best / 2, 1d-12)
    call finrelax_free(solver)
    call finrelax_free(options)

    call ok(finrelax_dissipation_batch([final, initial], two, final, one, two, 2, c_null_ptr, works))
    call near("batch", works(2) - works(1), best, 1d-12)
    call ok(finrelax_solve_batch(initial, one, [final, final], two, two, 2, c_null_ptr, batch))
    call ends_with(batch, "problems", 2d0, 0d0)
  end subroutine

  subroutine schedules()
    real(c_double) :: h(2, 4), constants(2), values(2)
    type(c_ptr) :: protocol, schedule

    call ok(finrelax_solve(initial, final, two, 2, c_null_ptr, protocol))
    call ok(finrelax_get(protocol, "hamiltonians", h))
    call ok(finrelax_protocol_raw_schedule(protocol, schedule))
    call ok(finrelax_get(schedule, "constants", constants))
    call finrelax_free(protocol)
    call finrelax_free(schedule)

    call ok(finrelax_schedule_create(constants, 2, 1d0, 0d0, schedule))
    call ok(finrelax_schedule_energy(schedule, 1, h(:, 1), h(:, 4), values, two))
    call near("energy", values(2), h(2, 2), 1d-10)
    call ok(finrelax_schedule_coupling(schedule, 3, h(:, 1), h(:, 4), values, two))
    call near("coupling", values(2), 1d0, 0d0)
    call finrelax_free(schedule)
  end subroutine

  !> Unit Gaussians. Those d apart have the divergence d^2 / 2.
  subroutine many_windows()
    integer(c_size_t), parameter :: each = 20000, size = 3
    real(c_double), parameter :: centres(size) = [0d0, 0.5d0, 2d0]
    real(c_double), allocatable :: x(:, :), u(:, :), energies(:, :, :)
    type(c_ptr) :: windows, proposal
    integer :: k

    allocate (x(each, size), u(each, size), energies(each, size, size))
    call random_seed(size=k)
    call random_seed(put=spread(1, 1, k))
    call random_number(x)
    call random_number(u)
    x = sqrt(-2 * log(1 - x)) * cos(8 * atan(1d0) * u) + spread(centres, 1, each)
    do k = 1, size
      energies(:, :, k) = (x - centres(k))**2 / 2 + k
    end do

    call ok(finrelax_fit_schedule(energies(:, 1, 3) - energies(:, 1, 1), each, &
      energies(:, 3, 3) - energies(:, 3, 1), each, 2, c_null_ptr, proposal))
    call ends_with(proposal, "free_energy_difference", 2d0, 0.05d0)

    call ok(finrelax_windows_create(energies, [each, each, each], size, size * each, centres, one, &
      c_null_ptr, windows))
    if (finrelax_warning(windows) /= "") error stop
    call ok(finrelax_windows_respace(windows, 3, c_null_ptr, proposal))
    call ends_with(proposal, "dissipated_work", 0.5d0, 0.02d0)
    call ok(finrelax_windows_choose(windows, 1, c_null_ptr, proposal))
    call ends_with(proposal, "dissipated_work", 1.25d0, 0.05d0)
    call ok(finrelax_windows_respace_budget(windows, 0.45d0, c_null_ptr, proposal))
    call ends_with(proposal, "n", 4d0, 0d0)
    call ok(finrelax_windows_choose_budget(windows, 1.5d0, c_null_ptr, proposal))
    call ends_with(proposal, "n", 1d0, 0d0)
    call ok(finrelax_windows_fit_schedule(windows, 2, c_null_ptr, proposal))
    call ends_with(proposal, "free_energy_difference", 2d0, 0.05d0)
    call finrelax_free(windows)
  end subroutine

end program
