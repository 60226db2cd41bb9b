! Glue between your code and gaptooth. Add your own files to `sources` in case.toml, `use` your
! module here, and replace the type and the step below with your code's.
module glue
  use gaptooth
  implicit none

  type rod
    real(c_double) :: rate
    real(c_double), allocatable :: u(:)
  end type

contains

  ! Once for each tooth. `tooth` also has dimensions, fields, origin and index.
  type(c_ptr) function gt_create(tooth) bind(c)
    type(gt_tooth), intent(in) :: tooth
    type(rod), pointer :: self

    allocate (self)
    allocate (self%u(tooth%points(1)))
    self%rate = gt_parameter(tooth, "D") * tooth%dt / tooth%dx(1)**2
    gt_create = c_loc(self)
  end function

  ! Each step is a write, a step and a read. A status other than 0 stops the run.
  integer(c_int) function gt_write(self, state) bind(c)
    type(c_ptr), value :: self
    real(c_double), intent(in) :: state(*)
    type(rod), pointer :: this

    call c_f_pointer(self, this)
    this%u = state(1:size(this%u))
    gt_write = 0
  end function

  ! data(1) is the left edge's datum, and data(2) the right's.
  integer(c_int) function gt_step(self, t, data) bind(c)
    type(c_ptr), value :: self
    real(c_double), value :: t
    real(c_double), intent(in) :: data(2)
    type(rod), pointer :: this

    call c_f_pointer(self, this)
    associate (u => this%u, n => size(this%u))
      u([1, n]) = data
      u(2:n - 1) = u(2:n - 1) + this%rate * (u(1:n - 2) - 2 * u(2:n - 1) + u(3:n))
    end associate
    gt_step = 0
  end function

  integer(c_int) function gt_read(self, state) bind(c)
    type(c_ptr), value :: self
    real(c_double), intent(out) :: state(*)
    type(rod), pointer :: this

    call c_f_pointer(self, this)
    state(1:size(this%u)) = this%u
    gt_read = 0
  end function

  subroutine gt_destroy(self) bind(c)
    type(c_ptr), value :: self
    type(rod), pointer :: this

    call c_f_pointer(self, this)
    deallocate (this)
  end subroutine

end module
