module glue
  use gaptooth
  use slab_model
  implicit none

  type instance
    type(slab) :: model
    real(c_double) :: dt
  end type

contains

  function unwrap(handle) result(this)
    type(c_ptr), intent(in) :: handle
    type(instance), pointer :: this

    call c_f_pointer(handle, this)
  end function

  type(c_ptr) function gt_create(tooth) bind(c)
    type(gt_tooth), intent(in) :: tooth
    type(instance), pointer :: this

    allocate (this)
    call slab_init(this%model, tooth%points(1), tooth%dx(1), gt_parameter(tooth, "D"))
    this%dt = tooth%dt
    gt_create = c_loc(this)
  end function

  integer(c_int) function gt_write(handle, state) bind(c)
    type(c_ptr), value :: handle
    real(c_double), intent(in) :: state(*)
    type(instance), pointer :: this

    this => unwrap(handle)
    this%model%temperature = state(1:size(this%model%temperature))
    gt_write = 0
  end function

  integer(c_int) function gt_step(handle, t, data) bind(c)
    type(c_ptr), value :: handle
    real(c_double), value :: t
    real(c_double), intent(in) :: data(2)
    type(instance), pointer :: this

    this => unwrap(handle)
    call slab_advance(this%model, this%dt, data)
    gt_step = 0
  end function

  integer(c_int) function gt_read(handle, state) bind(c)
    type(c_ptr), value :: handle
    real(c_double), intent(out) :: state(*)
    type(instance), pointer :: this

    this => unwrap(handle)
    state(1:size(this%model%temperature)) = this%model%temperature
    gt_read = 0
  end function

end module
