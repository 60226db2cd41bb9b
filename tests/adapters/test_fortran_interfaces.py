"""Fortran routines whose interfaces are easy to misread."""

import subprocess

import pytest

import gaptooth as gt
from codes import assert_heats, final
from gaptooth_adapters import Compiled
from support import write

FLANG = pytest.mark.needs("flang-new-19")
STEP = """\
  real(8) :: dx, dt, left, right
  u(1) = left
  u(n) = right
  u(2:n - 1) = u(2:n - 1) + {rate} * dt / dx**2 * (u(1:n - 2) - 2 * u(2:n - 1) + u(3:n))
end subroutine
"""
REST = "dx, dt, left, right"
WITH_PROCEDURES = f"""\
real(8) function half(x)
  real(8) :: x
  half = x / 2
end function
subroutine heat(u, plain, pointed, unused, {REST})
  real(8) :: u(:)
  real(8), external :: plain, unused
  procedure(real(8)), pointer, intent(in) :: pointed
""" + STEP.format(rate="plain(4d0) * pointed(1d0)").replace("  u(1)", "  n = size(u)\n  u(1)")
BUILT = f"subroutine heat(%s, {REST})\n  real(8) :: u(n)\n  common /block/ hidden\n"


@pytest.mark.parametrize(
    "compiler",
    [pytest.param(x, marks=pytest.mark.needs(x)) for x in ("gfortran", "flang-new-19")],
)
def test_functions_go_to_a_routine_that_needs_an_interface(tmp_path, compiler):
    source = write(tmp_path / "heat.f90", WITH_PROCEDURES)
    call = f"heat(u, half, half, half, {REST})"
    assert_heats(Compiled(source, call, compilers={"fortran": compiler}))


def built_by_flang(folder, first):
    write(folder / "heat.f90", BUILT % first + STEP.format(rate=1))
    command = ["flang-new-19", "-g", "-fPIC", "-shared", "heat.f90", "-o", "libheat.so"]
    subprocess.run(command, cwd=folder, check=True)
    return {"library": folder / "libheat.so", "call": f"heat({first}, {REST})"}


@FLANG
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("first", ["u, n", "n, u"])
def test_a_subroutine_built_by_flang_does_not_return_its_first_argument(tmp_path, first):
    assert_heats(Compiled(**built_by_flang(tmp_path, first)))


@FLANG
def test_a_common_block_that_is_not_described_is_named(tmp_path):
    with pytest.raises(gt.InputError, match=r"what is in COMMON \(block\).*`sources`"):
        final(Compiled(**built_by_flang(tmp_path, "n, u"), init="code.hidden = 1"))
