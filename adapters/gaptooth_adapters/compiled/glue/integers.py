"""Fields that a code keeps as integers, such as the number of particles on each site."""

from dataclasses import replace

from gaptooth.adapting import NOT_WHOLE

from ..declarations import Type

USE_FLUXES = (
    "Interpolated edge values are not whole numbers, so a code that counts particles needs form = "
    '"flux" under [coupling]'
)


def as_numbers(kind: Type) -> Type:
    """An array of C's `char`, taken as small integers. Fortran's text stays text."""
    if kind.kind != "text" or kind.length is not None or not kind.target:
        return kind

    def numeric(level: Type) -> Type:
        return replace(level, kind="integer", target=level.target and numeric(level.target))

    return numeric(kind)


def misfit_in_c(value: str, kind: Type) -> str:
    """C for whether a double is anything but a value of this type."""
    bits = 1 if kind.kind == "logical" else 8 * kind.size - (not kind.unsigned)
    least = "0" if kind.unsigned or kind.kind == "logical" else f"-0x1p{bits}"
    return f"!({value} >= {least} && {value} < 0x1p{bits} && {value} == rint({value}))"


def complaint(name: str, holder: str) -> str:
    """With braces for the value."""
    return f"{name} has the value {{}}, {NOT_WHOLE} {holder}"
