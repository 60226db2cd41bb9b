module shapes
  use iso_c_binding, only: c_ptr, c_int, c_double
  implicit none
  private
  public :: base_t, slab_t, point_t, scale, grid, wide, apply, nx, total, label, slab, outer
  public :: mixed, twice, named, later, own, first, second, tally, linked_c, hook, odd, ramp, poly_t
  integer, parameter :: nx = 4, dp = kind(1d0)
  real(dp), target :: grid(0:nx + 1, -1:1) = 1
  real(dp), allocatable :: wide(:, :)
  real, protected :: total
  character(len=7) :: label = "it's (a"
  integer :: secret
  real(dp) :: first(6), second(2)
  equivalence (first(3), second(1))
  integer(c_int), bind(c, name="Tally_C") :: tally
  real :: own
  !$omp threadprivate(own)

  type :: point_t
    real(dp) :: x(3) = 0
    type(point_t), pointer :: next => null()
  end type
  type :: inner_t
    integer :: k
  end type
  type, abstract :: base_t
    real(dp), allocatable :: u(:)
    integer, private :: count = 0
  contains
    procedure(stepping), deferred :: advance
    procedure :: reset => base_reset
    procedure :: peak
    procedure, private :: set_one, set_all
    generic :: set => set_one, set_all
  end type
  type, extends(base_t) :: slab_t
    type(point_t) :: points(2)
    type(inner_t) :: inner
    character(len=5) :: tag = "a) (b"
    character(len=:), allocatable :: note
    procedure(rate), pointer, nopass :: source => null()
  contains
    procedure :: advance
    procedure :: reset => slab_reset
    procedure, pass(self) :: shift
    procedure, nopass :: version
    procedure :: set_text
    generic :: set => set_text
  end type
  type :: poly_t(k)
    integer, kind :: k = 4
    real(k) :: v
  end type
  type(slab_t) :: slab
  procedure(rate), pointer :: hook => null()

  abstract interface
    subroutine stepping(self, dt)
      import
      class(base_t), intent(inout) :: self
      real(dp), intent(in) :: dt
    end subroutine
    pure function rate(n, u) result(r)
      import
      integer, intent(in) :: n
      real(dp), intent(in) :: u(0:n + 1)
      real(dp) :: r(n)
    end function
  end interface
  interface scale
    module procedure scale_one, scale_all
    subroutine outer(k)
      integer k
    end subroutine
  end interface
  interface point_t
    module procedure make_point
  end interface
  interface
    module subroutine later(n, u)
      integer, intent(in) :: n
      real(dp), intent(inout) :: u(n)
    end subroutine
  end interface
contains
  subroutine advance(self, dt)
    class(slab_t), intent(inout) :: self
    real(dp), intent(in) :: dt
  end subroutine
  subroutine base_reset(self)
    class(base_t) :: self
  end subroutine
  subroutine slab_reset(self)
    class(slab_t) :: self
  end subroutine
  real(dp) function peak(self)
    class(base_t) :: self
    peak = 0
  end function
  subroutine set_one(self, v)
    class(base_t) :: self
    real(dp) :: v
  end subroutine
  subroutine set_all(self, v)
    class(base_t) :: self
    real(dp) :: v(:)
  end subroutine
  subroutine set_text(self, v)
    class(slab_t) :: self
    character(*) :: v
  end subroutine
  subroutine shift(by, self)
    integer :: by
    class(slab_t) :: self
  end subroutine
  integer function version(k)
    integer :: k
    version = k
  end function
  type(point_t) function make_point(x)
    real :: x
    make_point%x = x
  end function
  elemental subroutine scale_one(x)
    real, intent(inout) :: x
  end subroutine
  subroutine scale_all(x, by)
    real(dp), contiguous, target :: x(0:, :)
    real(dp), optional, value :: by
  end subroutine
  subroutine mixed(n, a, b, c, d, e, f, g, h, p, q, w, z)
    integer(8), value :: n
    real(10), intent(out) :: a(-1:n + 1, 2*nx, *)
    real(16), pointer :: b(:)
    complex(dp), allocatable, intent(inout) :: c(:, :)
    logical(1) :: d
    character(len=*), intent(in) :: e(3)
    character(len=nx) :: f
    real :: g(secret, max(n, 2_8)/2), h(size(b), -n:(n - 1)*2)
    type(c_ptr) :: p
    type(c_ptr), value :: q
    class(slab_t), allocatable :: w(:)
    type(point_t) :: z
  end subroutine
  subroutine odd(a, b, c)
    class(*) :: a
#ifdef __GFORTRAN__
    real :: b(..)
    type(poly_t(4)) :: c
#else
    real :: b, c
#endif
  end subroutine
  function twice(u) result(v)
    real(dp), intent(in) :: u(:)
    real(dp) :: v(size(u))
    v = 2*u
  end function
  function ramp(n)
    integer :: n
    real, allocatable :: ramp(:)
    allocate (ramp(n))
  end function
  character(len=3) function named()
    named = "abc"
  end function
  subroutine linked_c(x) bind(c, name="Linked_C")
    real(c_double), value :: x
    interface
      subroutine from_c(y, k) bind(c, name="From_C")
        import
        real(c_double) :: y(*)
        integer(c_int), value :: k
      end subroutine
    end interface
    real(c_double) :: y(2)
    call from_c(y, 2)
    call inside(x)
  contains
    subroutine inside(v)
      real(c_double) :: v
    end subroutine
  end subroutine
  subroutine apply(f, g, s, m)
    procedure(rate) :: f
    interface
      subroutine g(t)
        real, intent(in) :: t
      end subroutine
    end interface
    type(slab_t) :: s
    integer :: m
    real(dp) :: w(2, m)
    external :: loose
    block
      integer :: j
      j = 1
      if (m > 0) call loose(m, w(1, :), w(:, 2:3), s%points(1)%x, s%u, "it's (", 2*m + j, &
        s%tag, -w, real(m), s%points(2))
    end block
    call s%advance(1d0)
  end subroutine
end module

submodule(shapes) shapes_more
  integer :: deep
contains
  module procedure later
    u = deep
  end procedure
  subroutine helper(x)
    real :: x
  end subroutine
end submodule

module more
  use shapes, only: scale, renamed => grid, slab_t, block_t => point_t
  implicit none
  real :: shared(3)
  integer :: flag
  common /pool/ flag, shared
  type, extends(slab_t) :: wall_t
    type(block_t) :: at
  end type
  interface scale
    module procedure scale_text
  end interface
contains
  subroutine scale_text(s)
    character(*) :: s
  end subroutine
end module

subroutine outer(k)
  use more
  integer k
  k = flag
end subroutine

module twins
  implicit none
  type :: sealed_t
    private
    real :: inner
  end type
  interface same
    module procedure same, same_text
  end interface
contains
  real function same(x)
    real :: x
    same = x
  end function
  real function same_text(x)
    character(*) :: x
    same_text = 0
  end function
  subroutine begin(x)
    real :: x, y
    entry resume(y, x)
  end subroutine
end module

subroutine drive(f, h, u, n)
  implicit real(8) (a-h, o-z)
  parameter (zero = 0)
  dimension u(:), three(3), four(4)
  external f
  interface
    function h(n, y)
      implicit real(8) (a-h, o-z)
      dimension y(n), h(n)
    end function
  end interface
  call f(size(u), u, zero, 0, dble(n), sqrt(u(1)), n > 1, (1d0, 2d0), [1, 2])
  call counted(3, three); call counted(4, four)
end subroutine
