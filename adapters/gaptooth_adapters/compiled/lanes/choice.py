"""Whether a code's teeth get lanes, and the library that gives them."""

import json
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gaptooth.adapting import Layout, ToothSet

from ..glue.product import Glue
from ..sources import Sources
from ..toolchain import CompileError, processor
from .proof import NO_VECTOR_FORM, NoLanes, traffic_of
from .texts import LANE_LOOP, Texts

# With fewer teeth, two more builds cost more than they save, unless the run has so many calls.
FEWEST_TEETH, FEWEST_CALLS = 64, 5_000_000
MOST_VALUES = 1200  # of a tooth's state and work arrays; the builds take ever longer with more
_EXACT_AS_DOUBLES = re.compile(r"double|float|u?int(8|16|32)_t")
# Every loop of the step is to be unrolled, and every array of it to become single values.
_LIMITS = {
    "max-completely-peel-times": MOST_VALUES,
    "max-completely-peeled-insns": 40_000,
    "max-peel-branches": 4 * MOST_VALUES,
    "sccvn-max-alias-queries-per-access": 20_000,
    "dse-max-alias-queries-per-store": 20_000,
    "dse-max-object-size": 16 * MOST_VALUES,
    "loop-max-datarefs-for-datadeps": 4 * MOST_VALUES,
    "large-stack-frame": 200 * MOST_VALUES,
    # A routine that is passed as an argument is inlined only if these allow it.
    **dict.fromkeys(["max-inline-insns-auto", "max-inline-insns-single"], 2_000),
    **dict.fromkeys(["large-function-insns", "large-unit-insns"], 100_000),
}
_UNROLLING = [
    *(f"--param={name}={limit}" for name, limit in _LIMITS.items()),
    *("-fno-tree-loop-distribute-patterns", "-fno-tree-slp-vectorize", "-fno-thread-jumps"),
    *("-fno-unswitch-loops", "-fno-split-paths", "-fno-var-tracking-assignments"),
    *("-fno-tree-pre", "-fno-gcse", "-fno-gcse-after-reload"),  # slow, and with nothing to find
]


class Use(NamedTuple):
    """What a step on lanes is known to read, and where it looks for it."""

    table_rows: int = 0
    reads_corners: bool = True
    point_stride: int = 0


@dataclass(frozen=True)
class Lanes:
    library: Path
    use: Use


def build_lanes(sources: Sources, glue: Glue, teeth: ToothSet) -> Lanes:
    """Raises NoLanes if the teeth must go one at a time."""
    if glue.no_lanes:
        raise NoLanes(glue.no_lanes)
    require_suitable(sources, teeth, sum(array.length for array in glue.kept_arrays))
    if teeth.in_all < 8:
        raise NoLanes("fewer than 8 teeth would not fill them")
    if teeth.in_all < FEWEST_TEETH and teeth.in_all * teeth.steps < FEWEST_CALLS:
        steps = -(-FEWEST_CALLS // teeth.in_all)
        raise NoLanes(f"so few teeth repay that build only in a run of {steps:,} steps or more")
    for array in glue.kept_arrays:
        if not _EXACT_AS_DOUBLES.fullmatch(array.element):
            raise NoLanes(f"`{array.name}` holds neither plain reals nor small integers")
    texts = Texts(teeth, glue)
    every, corners = range(len(texts.values)), _corners(teeth.layout)
    ours = (glue.parts, texts.trial(), texts.lanes(every, every), texts.driver(every), corners)
    return attempted(sources, partial(_build, sources, glue, texts, corners), ours)


def require_suitable(sources: Sources, teeth: ToothSet, work_values: int = 0) -> None:
    if not sources.is_gnu:
        raise NoLanes("only the GNU compilers inline it into the loop over the teeth")
    if teeth.guarded:
        raise NoLanes("its arrays are being watched")
    if (size := teeth.layout.state_size + work_values) > MOST_VALUES:
        raise NoLanes(f"a tooth is too large: it has {size} values, and lanes take {MOST_VALUES}")


def attempted(sources: Sources, build: Callable[[Path], Use], ours: object) -> Lanes:
    """`build` makes code.so in a folder. Failures are cached."""

    def attempt(folder: Path) -> None:
        outcome: Use | str
        try:
            outcome = build(folder)
        except NoLanes as obstacle:
            outcome = str(obstacle)
        except CompileError:
            outcome = "it cannot be optimised as a whole program"
        (folder / "outcome").write_text(json.dumps(outcome))

    found = sources.derived("outcome", attempt, ours, Use._fields, _UNROLLING, processor())
    if isinstance(outcome := json.loads(found.read_text()), str):
        raise NoLanes(outcome)
    return Lanes(found.with_name("code.so"), Use(*outcome))


def dump_of(build: Callable[[list[str], list[str]], object], folder: Path) -> str:
    """What the optimiser makes of a trial. `build` takes flags for compiling and for linking."""
    dump = folder / "trial"
    build([*_UNROLLING, "-fno-tree-vectorize"], [f"-fdump-tree-optimized-vops={dump}"])
    return dump.read_text(errors="replace") if dump.exists() else ""


def widest_vectors() -> list[str]:
    """The flags that ask for them."""
    return ["-mprefer-vector-width=512"] * ("avx512f" in processor().split())


def vectorise(build: Callable[[list[str]], str], folder: Path, calls: Sequence[str]) -> None:
    """`build` takes flags for compiling, and gives what the optimiser reports."""
    flags = [*_UNROLLING, "-fvect-cost-model=unlimited", *widest_vectors()]
    is_vector = re.search(rf"{LANE_LOOP}:1:\d+: optimized: loop vectorized", build(flags))
    if not is_vector or _has_vector_functions(folder / "code.so"):
        raise NoLanes(f"it calls {' and '.join(calls)}" if calls else NO_VECTOR_FORM)


def _has_vector_functions(library: Path) -> bool:
    """The vector versions of sin and exp (_ZGV...) do not round as the scalar ones do."""
    return b"\0_ZGV" in library.read_bytes()


def _build(sources: Sources, glue: Glue, texts: Texts, corners: list[int], folder: Path) -> Use:
    def trial(flags: list[str], linking: list[str]) -> str:
        return sources.build_with(glue, folder, {texts.trial(): flags}, linking=linking)

    def final(flags: list[str]) -> str:
        lanes, driver = texts.lanes(traffic.read, traffic.changed), texts.driver(traffic.read)
        return sources.build_with(glue, folder, {lanes: flags, driver: ["-O2"]})

    marked_out = sum(x.kind in ("state", "work") for x in texts.values)
    traffic = traffic_of(dump_of(trial, folder), marked_out)
    for k in sorted(traffic.read & traffic.changed):
        if texts.values[k].kind == "work":
            raise NoLanes(f"`{texts.values[k].name}` carries values from one step to the next")
    vectorise(final, folder, traffic.calls)
    return Use(len(texts.tabled(traffic.read)), not traffic.read.isdisjoint(corners), texts.stride)


def _corners(layout: Layout) -> list[int]:
    """The places in a state that lie at the edges of more than one axis."""
    edges = np.zeros(layout.state_shape, int)
    for face in layout.faces:
        points = list(face.edge_points(layout.points[face.axis]))
        np.moveaxis(edges[face.field], face.axis, 0)[points] += 1
    return list(map(int, np.flatnonzero(edges > 1)))
