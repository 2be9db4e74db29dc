! The C interface for Fortran 2008. Compile this file with your program: module files belong to one
! compiler. finrelax.h is the reference.
!
! Every handle is a type(c_ptr), and c_null_ptr stands for the default options. Names of fields and
! options are plain Fortran strings. A row in C is a column here: a path is path(states, n + 2).
! Stages and windows count from 0.
module finrelax
  use, intrinsic :: iso_c_binding
  implicit none

  integer(c_int), parameter :: FINRELAX_OK = 0, FINRELAX_INVALID_ARGUMENT = 1, &
    FINRELAX_NOT_CONVERGED = 2, FINRELAX_TOO_LARGE = 3, FINRELAX_INTERRUPTED = 4, &
    FINRELAX_OTHER_ERROR = 5
  !> The values of the option on_error. They are real, as finrelax_options_set takes them.
  real(c_double), parameter :: FINRELAX_ON_ERROR_RAISE = 0, FINRELAX_ON_ERROR_NAN = 1

  private :: get_any, get_number, get_vector, get_matrix, string_at

  !> status = finrelax_get(handle, field, values), into a number or an array of the field's size.
  interface finrelax_get
    module procedure get_number, get_vector, get_matrix
  end interface

  interface
    subroutine finrelax_free(handle) bind(c)
      import
      type(c_ptr), value :: handle
    end subroutine

    integer(c_int) function finrelax_options_create(options) bind(c)
      import
      type(c_ptr), intent(out) :: options
    end function

    integer(c_int) function finrelax_options_set_weights(options, weights, states) bind(c)
      import
      type(c_ptr), value :: options
      real(c_double), intent(in) :: weights(*)
      integer(c_size_t), value :: states
    end function

    integer(c_int) function finrelax_options_set_interrupt(options, stop, context) bind(c)
      import
      type(c_ptr), value :: options, context
      type(c_funptr), value :: stop
    end function

    integer(c_int) function finrelax_dissipation(initial, final, states, n, work) bind(c)
      import
      real(c_double), intent(in) :: initial(*), final(*)
      integer(c_size_t), value :: states
      integer(c_int), value :: n
      real(c_double), intent(out) :: work
    end function

    integer(c_int) function finrelax_dissipation_curve(initial, final, states, n, count, options, &
        work) bind(c)
      import
      real(c_double), intent(in) :: initial(*), final(*)
      integer(c_size_t), value :: states, count
      integer(c_int), intent(in) :: n(*)
      type(c_ptr), value :: options
      real(c_double), intent(out) :: work(*)
    end function

    integer(c_int) function finrelax_solve(initial, final, states, n, options, protocol) bind(c)
      import
      real(c_double), intent(in) :: initial(*), final(*)
      integer(c_size_t), value :: states
      integer(c_int), value :: n
      type(c_ptr), value :: options
      type(c_ptr), intent(out) :: protocol
    end function

    integer(c_int) function finrelax_solver_create(options, solver) bind(c)
      import
      type(c_ptr), value :: options
      type(c_ptr), intent(out) :: solver
    end function

    integer(c_int) function finrelax_solver_solve(solver, initial, final, states, n, warm, &
        protocol) bind(c)
      import
      type(c_ptr), value :: solver
      real(c_double), intent(in) :: initial(*), final(*)
      integer(c_size_t), value :: states
      integer(c_int), value :: n, warm
      type(c_ptr), intent(inout) :: protocol
    end function

    integer(c_int) function finrelax_dissipation_batch(initial, initial_rows, final, final_rows, &
        states, n, options, work) bind(c)
      import
      real(c_double), intent(in) :: initial(*), final(*)
      integer(c_size_t), value :: initial_rows, final_rows, states
      integer(c_int), value :: n
      type(c_ptr), value :: options
      real(c_double), intent(out) :: work(*)
    end function

    integer(c_int) function finrelax_dissipation_gradient(initial, initial_rows, final, &
        final_rows, states, n, options, work, d_initial, d_final) bind(c)
      import
      real(c_double), intent(in) :: initial(*), final(*)
      integer(c_size_t), value :: initial_rows, final_rows, states
      integer(c_int), value :: n
      type(c_ptr), value :: options
      real(c_double), intent(out) :: work(*), d_initial(*), d_final(*)
    end function

    integer(c_int) function finrelax_solve_batch(initial, initial_rows, final, final_rows, &
        states, n, options, batch) bind(c)
      import
      real(c_double), intent(in) :: initial(*), final(*)
      integer(c_size_t), value :: initial_rows, final_rows, states
      integer(c_int), value :: n
      type(c_ptr), value :: options
      type(c_ptr), intent(out) :: batch
    end function

    integer(c_int) function finrelax_schedule_create(constants, n, beta, free_energy_difference, &
        schedule) bind(c)
      import
      real(c_double), intent(in) :: constants(*)
      integer(c_int), value :: n
      real(c_double), value :: beta, free_energy_difference
      type(c_ptr), intent(out) :: schedule
    end function

    integer(c_int) function finrelax_protocol_raw_schedule(protocol, schedule) bind(c)
      import
      type(c_ptr), value :: protocol
      type(c_ptr), intent(out) :: schedule
    end function

    integer(c_int) function finrelax_fit_schedule(gaps_initial, initial_count, gaps_final, &
        final_count, n, options, schedule) bind(c)
      import
      real(c_double), intent(in) :: gaps_initial(*), gaps_final(*)
      integer(c_size_t), value :: initial_count, final_count
      integer(c_int), value :: n
      type(c_ptr), value :: options
      type(c_ptr), intent(out) :: schedule
    end function

    integer(c_int) function finrelax_schedule_energy(schedule, i, h_initial, h_final, out, count) &
        bind(c)
      import
      type(c_ptr), value :: schedule
      integer(c_int), value :: i
      real(c_double), intent(in) :: h_initial(*), h_final(*)
      real(c_double), intent(out) :: out(*)
      integer(c_size_t), value :: count
    end function

    integer(c_int) function finrelax_schedule_coupling(schedule, i, h_initial, h_final, out, &
        count) bind(c)
      import
      type(c_ptr), value :: schedule
      integer(c_int), value :: i
      real(c_double), intent(in) :: h_initial(*), h_final(*)
      real(c_double), intent(out) :: out(*)
      integer(c_size_t), value :: count
    end function

    integer(c_int) function finrelax_windows_create(energies, counts, size, samples, lambdas, &
        components, options, windows) bind(c)
      import
      real(c_double), intent(in) :: energies(*), lambdas(*)
      integer(c_size_t), intent(in) :: counts(*)
      integer(c_size_t), value :: size, samples, components
      type(c_ptr), value :: options
      type(c_ptr), intent(out) :: windows
    end function

    integer(c_int) function finrelax_windows_respace(windows, n, options, spacing) bind(c)
      import
      type(c_ptr), value :: windows, options
      integer(c_int), value :: n
      type(c_ptr), intent(out) :: spacing
    end function

    integer(c_int) function finrelax_windows_choose(windows, n, options, spacing) bind(c)
      import
      type(c_ptr), value :: windows, options
      integer(c_int), value :: n
      type(c_ptr), intent(out) :: spacing
    end function

    integer(c_int) function finrelax_windows_respace_budget(windows, budget, options, spacing) &
        bind(c)
      import
      type(c_ptr), value :: windows, options
      real(c_double), value :: budget
      type(c_ptr), intent(out) :: spacing
    end function

    integer(c_int) function finrelax_windows_choose_budget(windows, budget, options, spacing) &
        bind(c)
      import
      type(c_ptr), value :: windows, options
      real(c_double), value :: budget
      type(c_ptr), intent(out) :: spacing
    end function

    integer(c_int) function finrelax_windows_fit_schedule(windows, n, options, schedule) bind(c)
      import
      type(c_ptr), value :: windows, options
      integer(c_int), value :: n
      type(c_ptr), intent(out) :: schedule
    end function
  end interface

contains

  function finrelax_last_error() result(text)
    character(:), allocatable :: text
    interface
      type(c_ptr) function in_c() bind(c, name="finrelax_last_error")
        import
      end function
    end interface
    text = string_at(in_c())
  end function

  function finrelax_version() result(text)
    character(:), allocatable :: text
    interface
      type(c_ptr) function in_c() bind(c, name="finrelax_version")
        import
      end function
    end interface
    text = string_at(in_c())
  end function

  function finrelax_warning(handle) result(text)
    type(c_ptr), intent(in) :: handle
    character(:), allocatable :: text
    interface
      type(c_ptr) function in_c(handle) bind(c, name="finrelax_warning")
        import
        type(c_ptr), value :: handle
      end function
    end interface
    text = string_at(in_c(handle))
  end function

  integer(c_int) function finrelax_options_set(options, name, value)
    type(c_ptr), intent(in) :: options
    character(*), intent(in) :: name
    real(c_double), intent(in) :: value
    interface
      integer(c_int) function in_c(options, name, value) bind(c, name="finrelax_options_set")
        import
        type(c_ptr), value :: options
        character(kind=c_char), intent(in) :: name(*)
        real(c_double), value :: value
      end function
    end interface
    finrelax_options_set = in_c(options, trim(name) // c_null_char, value)
  end function

  integer(c_int) function finrelax_size(handle, field, count)
    type(c_ptr), intent(in) :: handle
    character(*), intent(in) :: field
    integer(c_size_t), intent(out) :: count
    interface
      integer(c_int) function in_c(handle, field, count) bind(c, name="finrelax_size")
        import
        type(c_ptr), value :: handle
        character(kind=c_char), intent(in) :: field(*)
        integer(c_size_t), intent(out) :: count
      end function
    end interface
    finrelax_size = in_c(handle, trim(field) // c_null_char, count)
  end function

  integer(c_int) function get_any(handle, field, values, count)
    type(c_ptr), intent(in) :: handle
    character(*), intent(in) :: field
    real(c_double), intent(out) :: values(*)
    integer(c_size_t), intent(in) :: count
    interface
      integer(c_int) function in_c(handle, field, values, count) bind(c, name="finrelax_get")
        import
        type(c_ptr), value :: handle
        character(kind=c_char), intent(in) :: field(*)
        real(c_double), intent(out) :: values(*)
        integer(c_size_t), value :: count
      end function
    end interface
    get_any = in_c(handle, trim(field) // c_null_char, values, count)
  end function

  integer(c_int) function get_number(handle, field, value)
    type(c_ptr), intent(in) :: handle
    character(*), intent(in) :: field
    real(c_double), intent(out) :: value
    real(c_double) :: values(1)
    get_number = get_vector(handle, field, values)
    if (get_number == FINRELAX_OK) value = values(1)
  end function

  integer(c_int) function get_vector(handle, field, values)
    type(c_ptr), intent(in) :: handle
    character(*), intent(in) :: field
    real(c_double), intent(out) :: values(:)
    get_vector = get_any(handle, field, values, size(values, kind=c_size_t))
  end function

  integer(c_int) function get_matrix(handle, field, values)
    type(c_ptr), intent(in) :: handle
    character(*), intent(in) :: field
    real(c_double), intent(out) :: values(:, :)
    get_matrix = get_any(handle, field, values, size(values, kind=c_size_t))
  end function

  function string_at(address) result(text)
    type(c_ptr), intent(in) :: address
    character(:), allocatable :: text
    character(kind=c_char), pointer :: letters(:)
    interface
      integer(c_size_t) function strlen(text) bind(c)
        import
        type(c_ptr), value :: text
      end function
    end interface
    call c_f_pointer(address, letters, [strlen(address)])
    text = transfer(letters, repeat(" ", size(letters)))
  end function

end module
