! The tooth ABI of gaptooth.h, for glue written in Fortran.
module gaptooth
  use, intrinsic :: iso_c_binding
  implicit none

  ! A library that does not export gt_abi_version is of version 1, as this module is.
  type, bind(c) :: gt_tooth
    integer(c_int32_t) :: dimensions, fields, points(3), data_size, phase
    integer(c_int64_t) :: index
    real(c_double) :: dx(3), origin(3), dt
    type(c_ptr) :: initial, memory
    type(c_funptr) :: parameter
    type(c_ptr) :: parameters, reserved
    integer(c_int32_t) :: axis_phases(3)
    integer(c_int64_t) :: seed  ! of either sign
    type(c_ptr) :: tallies  ! real(c_double) :: tallies(2, fields)
  end type

contains

  ! A parameter by name, in gt_create. An unknown name fails the run.
  real(c_double) function gt_parameter(tooth, name)
    type(gt_tooth), intent(in) :: tooth
    character(*), intent(in) :: name
    abstract interface
      real(c_double) function look_up(tooth, name) bind(c)
        import
        type(gt_tooth), intent(in) :: tooth
        character(kind=c_char), intent(in) :: name(*)
      end function
    end interface
    procedure(look_up), pointer :: find

    call c_f_procpointer(tooth%parameter, find)
    gt_parameter = find(tooth, name // c_null_char)
  end function

end module
