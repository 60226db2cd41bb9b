! Damped long waves in a channel with closed ends. The time loop is in the main program.
program wave
  implicit none
  integer, parameter :: cells = 200, steps = 4000
  real(8), parameter :: length = 10, viscosity = 0.1d0
  real(8), allocatable :: height(:), speed(:)
  real(8) :: dx, dt, rise(cells - 1), push(cells - 1)
  integer :: i, step

  dx = length / cells
  dt = 0.2d0 * dx**2
  allocate(height(0:cells), speed(0:cells))
  height = [(exp(-(i*dx - length/2)**2), i = 0, cells)]
  speed = 0

  do step = 1, steps
    rise = viscosity*curvature(height) - slope(speed)
    push = viscosity*curvature(speed) - slope(height)
    height(1:cells-1) = height(1:cells-1) + dt*rise
    speed(1:cells-1) = speed(1:cells-1) + dt*push
    height(0) = height(1)
    height(cells) = height(cells-1)
    if (mod(step, 1000) == 0) print *, step*dt, maxval(height)
  end do

contains

  function slope(f)
    real(8) :: f(0:cells), slope(cells - 1)
    slope = (f(2:) - f(:cells-2)) / (2*dx)
  end function

  function curvature(f)
    real(8) :: f(0:cells), curvature(cells - 1)
    curvature = (f(2:) - 2*f(1:cells-1) + f(:cells-2)) / dx**2
  end function

end program
