! As plate.h. With the quirk of a single-precision clock, its values are singles too.
module plates
  use bmif_2_0
  implicit none
  private
  integer, parameter :: half_step = 1, no_clock = 2, faces = 3, cells = 4, deaf = 5, fails = 6, &
                        single_clock = 7, ends = 8, rows = 9
  character(2048), target :: outputs(1) = "heat"

  type, public, extends(bmi) :: plate
    integer :: ny, nx, quirk, log
    double precision :: dy, dx, dt, t = 100
    double precision, allocatable :: u(:)
  contains
    procedure :: initialize, update, finalize, get_output_item_count
    procedure :: get_output_var_names, get_var_grid, get_var_type, get_var_itemsize
    procedure :: get_var_nbytes, get_var_location, get_current_time, get_time_step
    procedure :: get_value_float, get_value_double, set_value_float, set_value_double
    procedure :: get_grid_rank, get_grid_size, get_grid_type, get_grid_shape
    procedure :: get_grid_spacing
  end type
contains
  subroutine note(p, event)
    class(plate) :: p
    character :: event
    interface
      subroutine put(descriptor, text, length) bind(c, name="write")
        use iso_c_binding
        integer(c_int), value :: descriptor
        character(kind=c_char) :: text
        integer(c_size_t), value :: length
      end subroutine
    end interface
    call put(p%log, event, 1_8)
  end subroutine
  integer function initialize(p, file) result(s)
    class(plate) :: p; character(*) :: file; integer :: unit
    s = 0
    open(newunit=unit, file=file)
    read(unit, *) p%ny, p%nx, p%dy, p%dx, p%dt, p%quirk, p%log
    close(unit)
    allocate(p%u((p%nx - merge(1, 0, p%quirk == faces)) * (p%ny - merge(1, 0, p%quirk == faces))))
    p%u = 0
    call note(p, "+")
  end function
  integer function update(p) result(s)
    class(plate) :: p; double precision :: u(size(p%u)), dt; integer :: i, j, k, x, y
    s = 0
    x = merge(p%ny, 1, p%quirk == rows)
    y = merge(1, p%nx, p%quirk == rows)
    dt = merge(p%dt / 2, p%dt, p%quirk == half_step)
    if (p%quirk == fails) s = 7
    if (p%quirk == ends .and. p%t > 100 + 1.5 * dt) return
    u = p%u
    do i = 1, p%nx - 2
      do j = 1, p%ny - 2
        k = 1 + i * x + j * y
        p%u(k) = u(k) + dt * 2 * (u(k - x) - 2 * u(k) + u(k + x)) / p%dx**2 &
                      + dt * (u(k - y) - 2 * u(k) + u(k + y)) / p%dy**2
      end do
    end do
    if (p%quirk /= no_clock) p%t = p%t + dt
    if (p%quirk == single_clock) p%t = real(p%t)
  end function
  integer function finalize(p) result(s)
    class(plate) :: p
    s = 0
    call note(p, "-")
  end function
  integer function get_output_item_count(p, n) result(s)
    class(plate) :: p; integer :: n
    s = 0
    n = 1
  end function
  integer function get_output_var_names(p, names) result(s)
    class(plate) :: p; character(*), pointer :: names(:)
    s = 0
    names => outputs
  end function
  integer function get_var_grid(p, name, n) result(s)
    class(plate) :: p; character(*) :: name; integer :: n
    s = 0
    n = 0
    if (name /= "heat") s = 1
  end function
  integer function get_var_type(p, name, text) result(s)
    class(plate) :: p; character(*) :: name, text
    s = 0
    text = "double precision"
    if (p%quirk == single_clock) text = "real"
  end function
  integer function get_var_itemsize(p, name, n) result(s)
    class(plate) :: p; character(*) :: name; integer :: n
    s = 0
    n = merge(4, 8, p%quirk == single_clock)
  end function
  integer function get_var_nbytes(p, name, n) result(s)
    class(plate) :: p; character(*) :: name; integer :: n
    s = 0
    n = merge(4, 8, p%quirk == single_clock) * size(p%u)
  end function
  integer function get_var_location(p, name, text) result(s)
    class(plate) :: p; character(*) :: name, text
    s = 0
    text = merge("face", "node", p%quirk == faces .or. p%quirk == cells)
  end function
  integer function get_current_time(p, t) result(s)
    class(plate) :: p; double precision :: t
    s = 0
    t = p%t
  end function
  integer function get_time_step(p, dt) result(s)
    class(plate) :: p; double precision :: dt
    s = 0
    dt = p%dt
  end function
  integer function get_value_float(p, name, u) result(s)
    class(plate) :: p; character(*) :: name; real :: u(:)
    s = 0
    u = real(p%u)
  end function
  integer function get_value_double(p, name, u) result(s)
    class(plate) :: p; character(*) :: name; double precision :: u(:)
    s = 0
    u = p%u
  end function
  integer function set_value_float(p, name, u) result(s)
    class(plate) :: p; character(*) :: name; real :: u(:)
    s = 0
    p%u = u
  end function
  integer function set_value_double(p, name, u) result(s)
    class(plate) :: p; character(*) :: name; double precision :: u(:)
    s = 0
    if (p%quirk /= deaf) p%u = u
  end function
  integer function get_grid_rank(p, grid, n) result(s)
    class(plate) :: p; integer :: grid, n
    s = 0
    n = 2
  end function
  integer function get_grid_size(p, grid, n) result(s)
    class(plate) :: p; integer :: grid, n
    s = 0
    n = size(p%u)
  end function
  integer function get_grid_type(p, grid, text) result(s)
    class(plate) :: p; integer :: grid; character(*) :: text
    s = 0
    text = "uniform_rectilinear"
  end function
  integer function get_grid_shape(p, grid, n) result(s)
    class(plate) :: p; integer :: grid, n(:)
    s = 0
    n = [p%ny, p%nx] + merge(1, 0, p%quirk == cells)
  end function
  integer function get_grid_spacing(p, grid, d) result(s)
    class(plate) :: p; integer :: grid; double precision :: d(:)
    s = 0
    d = [p%dy, p%dx]
  end function
end module
