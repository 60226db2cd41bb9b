! h_t = k h_xx + q(x, t). The caller supplies the source, and sets the ends of each new level.
module conduction
  implicit none

contains

  subroutine advance(x, t, dt, k, source, set_ends, h, h_next, info)
    real(8), intent(in) :: x(:), t, dt, k, h(:)
    real(8), intent(out) :: h_next(:)
    integer, intent(out) :: info
    external :: source, set_ends
    real(8) :: q(size(h)), r
    integer :: n

    n = size(h)
    r = k * dt / (x(2) - x(1))**2
    info = merge(1, 0, r > 0.5d0)
    if (info /= 0) return
    call source(x, t, q)
    h_next(2:n - 1) = h(2:n - 1) + r * (h(1:n - 2) - 2 * h(2:n - 1) + h(3:n)) + dt * q(2:n - 1)
    call set_ends(t + dt, h_next)
  end subroutine

end module
