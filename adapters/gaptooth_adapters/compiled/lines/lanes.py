"""Stepping the lines eight teeth at a time, in one run of the program that serves all the teeth."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from gaptooth.adapting import ToothSet

from ..glue.product import Glue
from ..lanes import choice
from ..lanes.choice import Use, attempted, dump_of, require_suitable, vectorise
from ..lanes.proof import NoLanes, require_a_pure_cycle
from ..linux.elf import Image, read_image
from ..loading import LibraryKernel
from ..sources import Sources
from ..streams import may_draw, may_use_entropy
from .driver import Driver
from .exchange import Exchange

# Statements times values. The set-up's loops are unrolled too, and the builds take ever longer.
_MOST_TO_UNROLL = 10_000
# After a few branches, GCC would guess that the lines are rare, and leave their arrays in memory.
_OF_THE_PROGRAM = ["-fno-guess-branch-probability"]
_OF_THE_DRIVER = ["-fguess-branch-probability", "--param=max-completely-peel-times=16"]
_OF_FORTRAN = ["-fno-math-errno"]  # C is inlined into it only if their rules for arithmetic agree


def require_fit_for_lanes(
    sources: Sources, exchange: Exchange, teeth: ToothSet, statements: int
) -> None:
    """Raises NoLanes for what shows without a build."""
    if teeth.layout.is_for_fluxes:
        raise NoLanes("it is run in the flux form")
    require_suitable(sources, teeth)
    # Whatever the length of the run, since a checkpoint does not pass between its two paths.
    if teeth.in_all < choice.FEWEST_TEETH:
        raise NoLanes(f"lanes are not worth building for fewer than {choice.FEWEST_TEETH} teeth")
    if exchange.at_first or exchange.is_asked_in_set_up:
        raise NoLanes("its set-up differs from tooth to tooth")
    if statements * teeth.layout.state_size > _MOST_TO_UNROLL:
        raise NoLanes("the program is too long to unroll for teeth of this size")


@dataclass(frozen=True)
class LaneProgram:
    sources: Sources  # with a loop over the lanes round the lines
    driver: Driver
    fortran: bool

    def kernel(self, teeth: ToothSet, one_by_one: Image, notes: list[str]) -> LibraryKernel:
        """Raises NoLanes if each tooth needs a run of its own, which is built as `one_by_one`."""
        if may_draw(one_by_one) or may_use_entropy(one_by_one):
            raise NoLanes("it draws random numbers, or uses another library that may")
        glue = replace(self.driver.on_lanes(trial=False), notes=notes)
        ours = (glue.parts, _OF_THE_PROGRAM, _OF_THE_DRIVER)
        image = read_image(attempted(self.sources, self._build, ours).library)
        kernel = LibraryKernel(teeth, glue, image, None, separate=False)
        kernel.take_lanes(None)
        return kernel

    def _build(self, folder: Path) -> Use:
        def build(trial: bool, flags: list[str], linking: Sequence[str] = ()) -> str:
            compiling = [*flags, *_OF_THE_PROGRAM]
            own = [*_OF_THE_DRIVER, *_OF_FORTRAN * self.fortran]
            driver = {self.driver.on_lanes(trial).text: own}
            return self.sources.build_with(Glue(), folder, driver, compiling, linking)

        calls = require_a_pure_cycle(dump_of(partial(build, True), folder))
        vectorise(partial(build, False), folder, calls)
        return Use()
