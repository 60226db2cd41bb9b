"""Giving each tooth its own random numbers, by redirecting the generators that a code imports."""

import re
from collections.abc import Sequence

from gaptooth import InputError
from gaptooth.adapting import is_a_draw, stand_in_for_draw

from .linux.elf import Image
from .linux.loader import Library, read_links
from .surroundings.mpi import is_part_of_mpi

_OF_THE_SYSTEM = re.compile(r"(libc|libgfortran|ld-linux.*)[.-]")
_ENTROPY = re.compile(rb"random_device|\0getrandom\0|\0getentropy\0|\0arc4random|/dev/u?random")


def may_use_entropy(image: Image) -> bool:
    """Whether the code may ask the system for numbers that no seed decides."""
    return bool(_ENTROPY.search(image.path.read_bytes()))


def may_draw(image: Image) -> bool:
    """Whether the code, or a library that it needs, may call a generator of the system's."""
    if image.has_fortran_generator:
        raise InputError(
            "seed: the code's RANDOM_NUMBER is linked into it, as flang does, "
            "so the teeth cannot have streams of their own. Build it with gfortran and its "
            "shared library",
            "seed",
        )
    return image.has_other_libraries or any(map(is_a_draw, read_links(image.path).imports))


def redirect_draws(copies: Sequence[Sequence[Library]]) -> None:
    """In each loaded copy of the code and its glue, and in all that they depend on."""
    needed = [each for library in copies[0] for each in library.dependencies()]
    others = [x for x in needed if not (_OF_THE_SYSTEM.match(x.path.name) or is_part_of_mpi(x))]
    for library in (*others, *(each for copy in copies for each in copy)):
        _redirect(library)


def _redirect(library: Library) -> None:
    def replacement(name: str) -> int:
        original = library.address(name) if is_a_draw(name) else 0
        return original and stand_in_for_draw(name, original)

    library.rebind(replacement)
