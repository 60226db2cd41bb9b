! Finite volumes for q_t + f(q)_x = nu q_xx. The caller fills the ghost cells.
subroutine face_fluxes(cells, ghosts, q, dx, nu, weights, viscous, f, flux)
  implicit double precision(a - h, o - z)
  integer :: cells, ghosts, weights(4)
  double precision :: nu, q(1 - ghosts:cells + ghosts), flux(0:cells)
  logical :: viscous
  external :: f

  do i = 0, cells
    flux(i) = f(sum(weights * q(i - 1:i + 2)) / sum(weights))
    if (viscous) flux(i) = flux(i) - nu * (q(i + 1) - q(i)) / dx
  end do
end subroutine

subroutine update_cells(cells, ghosts, q, dtdx, flux)
  integer :: cells, ghosts
  double precision :: q(1 - ghosts:cells + ghosts), dtdx, flux(0:cells)

  q(1:cells) = q(1:cells) - dtdx * (flux(1:cells) - flux(0:cells - 1))
end subroutine

double precision function burgers_flux(q)
  double precision :: q

  burgers_flux = q**2 / 2
end function
