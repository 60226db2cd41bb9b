! The calls of a model in Fortran. The module gt_glue_bmi_names has its type and their numbers.
function gt_glue_bmi(instance, which, text, length, number, data, count, why) result(status) bind(c)
  use, intrinsic :: iso_c_binding
  use gt_glue_bmi_names
  implicit none
  type(c_ptr) :: instance
  integer(c_int), value :: which, length, number, count
  character(kind=c_char) :: text(length)
  type(c_ptr), value :: data, why
  integer(c_int) :: status

  type(gt_glue_model), pointer :: model
  character(len=length) :: name
  character(len=2048) :: answer
  character(len=2048), pointer :: names(:)
  ! The model's default kinds may differ from C's.
  integer :: grid, integers(3), k
  double precision :: reals(3)
  real, pointer :: singles(:)
  double precision, pointer :: doubles(:)
  character(kind=c_char), pointer :: text_out(:)
  integer(c_int), pointer :: integers_out(:)
  real(c_double), pointer :: reals_out(:)

  status = 1
  if (which == gt_constructor) then
    allocate(model)
    instance = c_loc(model)
    status = 0
    return
  end if
  call c_f_pointer(instance, model)
  do k = 1, length
    name(k:k) = text(k)
  end do
  grid = number
  integers = 0
  reals = 0

  select case (which)
  case (gt_initialize)
    status = model%initialize(name)
  case (gt_update)
    status = model%update()
  case (gt_finalize)
    status = model%finalize()
    deallocate(model)
  case (gt_get_value, gt_set_value)
    if (8 * number == storage_size(reals)) then
      call c_f_pointer(data, doubles, [count])
      if (which == gt_get_value) status = model%get_value_double(name, doubles)
      if (which == gt_set_value) status = model%set_value_double(name, doubles)
    end if
    ! With 8-byte default reals, either routine may be the one.
    if (status /= 0 .and. 8 * number == storage_size(1.0)) then
      call c_f_pointer(data, singles, [count])
      if (which == gt_get_value) status = model%get_value_float(name, singles)
      if (which == gt_set_value) status = model%set_value_float(name, singles)
    end if
  case (gt_get_current_time, gt_get_time_step, gt_get_grid_spacing)
    if (which == gt_get_current_time) status = model%get_current_time(reals(1))
    if (which == gt_get_time_step) status = model%get_time_step(reals(1))
    if (which == gt_get_grid_spacing) status = model%get_grid_spacing(grid, reals(:count))
    call c_f_pointer(data, reals_out, [count])
    reals_out = real(reals(:count), c_double)
  case (gt_get_output_var_names, gt_get_var_type, gt_get_var_location, gt_get_grid_type)
    answer = ""
    if (which == gt_get_var_type) status = model%get_var_type(name, answer)
    if (which == gt_get_var_location) status = model%get_var_location(name, answer)
    if (which == gt_get_grid_type) status = model%get_grid_type(grid, answer)
    if (which == gt_get_output_var_names) then
      nullify(names)
      status = model%get_output_var_names(names)
      if (status == 0 .and. associated(names)) answer = names(lbound(names, 1))
    end if
    call c_f_pointer(data, text_out, [count])
    do k = 1, len_trim(answer)
      text_out(k) = answer(k:k)
    end do
  case default
    if (which == gt_get_output_item_count) status = model%get_output_item_count(integers(1))
    if (which == gt_get_var_grid) status = model%get_var_grid(name, integers(1))
    if (which == gt_get_var_itemsize) status = model%get_var_itemsize(name, integers(1))
    if (which == gt_get_var_nbytes) status = model%get_var_nbytes(name, integers(1))
    if (which == gt_get_grid_rank) status = model%get_grid_rank(grid, integers(1))
    if (which == gt_get_grid_size) status = model%get_grid_size(grid, integers(1))
    if (which == gt_get_grid_shape) status = model%get_grid_shape(grid, integers(:count))
    call c_f_pointer(data, integers_out, [count])
    integers_out = int(integers(:count), c_int)
  end select
end function
