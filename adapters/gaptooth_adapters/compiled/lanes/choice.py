"""Whether a code's teeth get lanes, and the library that gives them."""

import json
import re
from dataclasses import dataclass
from pathlib import Path

from gaptooth.adapting import ToothSet

from ..glue.product import Glue
from ..sources import Sources, has_vector_functions
from ..toolchain import CompileError, processor
from .proof import NoLanes, Traffic, traffic_of
from .texts import LANE_LOOP, Texts

FEWEST_TEETH = 64  # with fewer, two more builds would cost more than they save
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


@dataclass(frozen=True)
class Lanes:
    library: Path
    table_rows: int


def build_lanes(sources: Sources, glue: Glue, teeth: ToothSet) -> Lanes:
    """Raises NoLanes if the teeth must go one at a time."""
    _require_suitable(sources, glue, teeth)
    texts = Texts(teeth, glue)

    def build(folder: Path) -> None:
        outcome: int | str
        try:
            outcome = _build(sources, glue, texts, folder)
        except NoLanes as obstacle:
            outcome = str(obstacle)
        except CompileError:
            outcome = "it cannot be optimised as a whole program"
        (folder / "outcome").write_text(json.dumps(outcome))

    every = range(len(texts.values))
    ours = (texts.trial(), texts.lanes(every, every), texts.driver(every), _UNROLLING, processor())
    found = sources.derived("outcome", build, glue.parts, ours)
    if isinstance(outcome := json.loads(found.read_text()), str):
        raise NoLanes(outcome)
    return Lanes(found.with_name("code.so"), outcome)


def _require_suitable(sources: Sources, glue: Glue, teeth: ToothSet) -> None:
    if glue.no_lanes:
        raise NoLanes(glue.no_lanes)
    if not sources.is_gnu:
        raise NoLanes("only the GNU compilers inline it into the loop over the teeth")
    if teeth.in_all < FEWEST_TEETH or teeth.guarded:
        raise NoLanes(f"lanes are not worth building for fewer than {FEWEST_TEETH} teeth")
    for array in glue.kept_arrays:
        if not _EXACT_AS_DOUBLES.fullmatch(array.element):
            raise NoLanes(f"`{array.name}` holds neither plain reals nor small integers")
    size = teeth.layout.state_size + sum(array.length for array in glue.kept_arrays)
    if size > MOST_VALUES:
        raise NoLanes(f"a tooth is too large: it has {size} values, and lanes take {MOST_VALUES}")


def _build(sources: Sources, glue: Glue, texts: Texts, folder: Path) -> int:
    """Gives the number of rows in the table."""
    traffic = _traffic(sources, glue, texts, folder)
    for k in sorted(traffic.read & traffic.changed):
        if texts.values[k].kind == "work":
            raise NoLanes(f"`{texts.values[k].name}` carries values from one step to the next")
    flags = [*_UNROLLING, "-fvect-cost-model=unlimited"]
    flags += ["-mprefer-vector-width=512"] * ("avx512f" in processor().split())
    more = {texts.lanes(traffic.read, traffic.changed): flags, texts.driver(traffic.read): ["-O2"]}
    printed = sources.build_with(glue, more, folder)
    is_vector = re.search(rf"{LANE_LOOP}:1:\d+: optimized: loop vectorized", printed)
    if not is_vector or has_vector_functions(folder / "code.so"):
        if traffic.calls:
            raise NoLanes(f"it calls {' and '.join(traffic.calls)}")
        raise NoLanes("the compiler finds no vector form of its loops or its branches")
    return len(texts.tabled(traffic.read))


def _traffic(sources: Sources, glue: Glue, texts: Texts, folder: Path) -> Traffic:
    dump, flags = folder / "trial", [*_UNROLLING, "-fno-tree-vectorize"]
    linking = [f"-fdump-tree-optimized-vops={dump}"]
    sources.build_with(glue, {texts.trial(): flags}, folder, linking)
    text = dump.read_text(errors="replace") if dump.exists() else ""
    return traffic_of(text, sum(x.kind in ("state", "work") for x in texts.values))
