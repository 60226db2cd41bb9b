! Conduction through a slab whose faces have given temperature gradients.
module slab_model
  implicit none
  integer, parameter :: dp = kind(1d0)

  type slab
    real(dp) :: spacing, diffusivity
    real(dp), allocatable :: temperature(:)
  end type

contains

  subroutine slab_init(s, points, spacing, diffusivity)
    type(slab), intent(out) :: s
    integer, intent(in) :: points
    real(dp), intent(in) :: spacing, diffusivity

    s%spacing = spacing
    s%diffusivity = diffusivity
    allocate (s%temperature(points), source=0d0)
  end subroutine

  subroutine slab_advance(s, dt, gradients)
    type(slab), intent(inout) :: s
    real(dp), intent(in) :: dt, gradients(2)
    real(dp) :: padded(0:size(s%temperature) + 1)
    integer :: n

    n = size(s%temperature)
    padded(1:n) = s%temperature
    padded(0) = padded(2) - 2 * s%spacing * gradients(1)
    padded(n + 1) = padded(n - 1) + 2 * s%spacing * gradients(2)
    s%temperature = padded(1:n) + s%diffusivity * dt / s%spacing**2 &
                    * (padded(0:n - 1) - 2 * padded(1:n) + padded(2:n + 1))
  end subroutine

end module
