from collections.abc import Callable, Iterable
from typing import Any

from .engine.arrays import Arrays
from .engine.kernel import Copy, ToothSet
from .engine.plan import Plan
from .validation import Array, Indices

MOST_TERMS: int
PROGRESS_STRIDE: int

class ToothFailure(Exception): ...
class Teeth: ...

class Loop:
    def __init__(
        self, plan: Plan, teeth: Teeth, progress: Indices, fetch_halo: Callable[[], None] | None
    ) -> None: ...
    def create(self) -> None: ...
    def couple(self) -> None: ...
    def step(self, t: float) -> None: ...
    def advance(
        self, origin: float, first: int, count: int, walls: Array | None, threads: int
    ) -> tuple[int, bool]: ...

def compiled_teeth(
    teeth: ToothSet,
    arrays: Arrays,
    copies: Iterable[Copy],
    parameters: dict[str, float],
    share_ends: list[int],
    globals_offset: int,
) -> Teeth: ...
def python_teeth(step: Callable[[float], Any]) -> Teeth: ...
def become_worker(progress: Indices, parent: int) -> None: ...
