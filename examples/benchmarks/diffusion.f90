! The 2D routine of diffusion.c, in Fortran.
subroutine fortran_plane(nx, ny, u, next, r)
  implicit none
  integer :: nx, ny, i, j
  double precision :: u(nx, ny), next(nx, ny), r, around

  do j = 2, ny - 1
    do i = 2, nx - 1
      around = u(i - 1, j)**2 + u(i + 1, j)**2 + u(i, j - 1)**2 + u(i, j + 1)**2
      next(i, j) = u(i, j) + r*(around - 4*u(i, j)**2)
    end do
  end do
end
