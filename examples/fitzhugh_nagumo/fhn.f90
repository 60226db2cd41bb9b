! u_t = D u_xx + u - u^3/3 - v,  v_t = epsilon (u - b v);  q(1, :) is u and q(2, :) is v.
subroutine fhn_step(n, q, dx, dt, d, epsilon, b, u_left, u_right)
  implicit none
  integer, intent(in) :: n
  real(8), intent(inout) :: q(2, n)
  real(8), intent(in) :: dx, dt, d, epsilon, b, u_left, u_right
  real(8) :: u(n)

  u = [u_left, q(1, 2:n - 1), u_right]
  q(1, :) = u
  q(1, 2:n - 1) = u(2:n - 1) + dt * (d * (u(1:n - 2) - 2 * u(2:n - 1) + u(3:n)) / dx**2 &
                                     + u(2:n - 1) - u(2:n - 1)**3 / 3 - q(2, 2:n - 1))
  q(2, :) = q(2, :) + dt * epsilon * (u - b * q(2, :))
end subroutine
