"""What makes two runs the same run."""

import json
import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ..coupler import Coupler
from ..engine.engine import Engine, tooth_set
from ..engine.ranks import Ranks
from ..errors import InputError, warn
from ..geometry.teeth import named_walls
from ..protocol.lifting import Initial, lift
from ..protocol.simulator import ToothSimulator
from ..storage.reading import ResultFile
from ..support.provenance.outline import digest
from ..support.provenance.record import CODE, MADE_BY_RUN, VALUE, Seen, note_tallies, watching
from ..support.provenance.values import summary
from ..support.validation import Array, Indices
from .settings import Settings

_PYTHON = "python"  # results that lack this key hold no values and no code, only their outlines


def describe_run(coupler: Coupler, settings: Settings) -> dict[str, str]:
    """Everything but its initial state, how far it runs, what it stores, and on how many threads
    or ranks."""
    layout, axes, flux = coupler.layout, coupler.teeth.axes, coupler.flux
    order, source, core, period = (flux.order, None, None, 1) if flux else coupler.scheme.choices
    described = {
        "bounds": [axis.bounds for axis in axes],
        "count": coupler.teeth.counts,
        "points": layout.points,
        "dx": tuple(axis.dx for axis in axes),
        "centres": digest(b"".join(axis.centres.round(12).tobytes() for axis in axes)),
        "walls": [axis.walls for axis in axes],
        "order": order,
        "source": source,
        "core": core,
        "exchange_every": coupler.exchange_every,
        "dt": coupler.dt,
        "timing": layout.timing,
        "period": period,
        **{f"boundary of {field.name}": list(field.boundaries) for field in layout.fields},
        **{f"offset of {field.name}": list(field.offsets) for field in layout.fields},
        **{f"simulator: {key}": text for key, text in coupler.simulator.provenance().items()},
        "method": settings.method,
        _PYTHON: f"{sys.version_info.major}.{sys.version_info.minor}",
    }
    for field in layout.fields:
        sides = [(side.needs, side.written) for each in field.boundaries for side in each.sides]
        described[f"needs in the boundary of {field.name}"] = summary(sides)
    for name, wall in named_walls(coupler.teeth).items():
        described |= {f"{name}: {key}": text for key, text in wall.provenance().items()}
    if flux:
        described |= {"flux: clock": flux.clock, "flux: macro_step": flux.macro_step}
        described["flux: replicas"] = settings.replicas
    if settings.seed is not None:
        described["random: seed"] = settings.seed
    if settings.method == "projective":
        described |= {"tolerance": settings.tolerance, "leap_order": settings.leap_order}
    return {key: str(value) for key, value in described.items()}


@contextmanager
def noting_tallies(coupler: Coupler) -> Iterator[None]:
    """Variables that the steps themselves change meanwhile, such as counters, are no physics."""

    def look() -> Seen:
        with watching() as seen:
            if not coupler.simulator.isolated:  # a worker changes only its own copies
                ToothSimulator.provenance(coupler.simulator)
            for wall in named_walls(coupler.teeth).values():
                wall.provenance()
        return seen

    before = look()
    try:
        yield
    finally:
        note_tallies(before, look())


def describe_start(engine: Engine) -> dict[str, str]:
    return {"initial state": fingerprint(engine.state, engine.teeth.indices, engine.ranks)}


def describe_profile(coupler: Coupler, initial: Initial) -> dict[str, str]:
    """From a few teeth, by which ranks tell whether they were given the same initial field. Of one
    that is drawn at random, each rank has its own part, so there is nothing to compare."""
    if coupler.flux:
        return {
            "the initial field": np.array2string(coupler.flux.averages(initial)[:64], precision=6)
        }
    scheme = coupler.scheme
    indices = np.unique(np.linspace(0, scheme.count - 1, 64).astype(int))
    teeth = tooth_set(scheme, coupler.dt, indices)
    first, second = np.empty((2, len(indices), *scheme.layout.state_shape))
    for state in (first, second):
        lift(initial, teeth, scheme.count, state)
    repeats = np.array_equal(first, second)
    return {"the initial field": fingerprint(first, indices, Ranks()) if repeats else "random"}


def fingerprint(state: Array, indices: Indices, ranks: Ranks) -> str:
    """A weighted sum that does not depend on how ranks share the teeth, nor on the last digits,
    in which another processor's sin may differ."""
    largest = max(ranks.gather(max(state.max(), -state.min(), 1e-290)))
    unit = 2.0 ** (math.floor(math.log2(1.001 * largest)) - 26)
    by_tooth = np.zeros(len(state), np.uint64)
    for index in np.ndindex(state.shape[1:]):
        rounded = np.rint(state[(slice(None), *index)] / unit).astype(np.int64)
        by_tooth = by_tooth * np.uint64(1099511628211) + rounded.view(np.uint64)
    by_tooth ^= by_tooth >> np.uint64(32)
    total = int(by_tooth @ (2 * indices.astype(np.uint64) + np.uint64(1)))
    return f"{sum(ranks.gather(total)) % 2**64:016x}"


def _comparable(stored: dict[str, str], identity: dict[str, str]) -> list[str]:
    # Keys that only a later or an earlier release records say nothing; case keys always count.
    keys = [key for key in stored | identity if (key in stored) == (key in identity) or ":" in key]
    keys = [key for key in keys if not key.endswith("default flags") and key != _PYTHON]
    full = {key for key in keys if key.partition(": ")[2].startswith((VALUE, CODE))}
    if _PYTHON not in stored:
        return [key for key in keys if key not in full]
    # An outline also changes with a tally, so it gives way to the full record.
    outlines = {key.replace(VALUE, "", 1).replace(CODE, "", 1) for key in full} | {"walls"}
    if stored[_PYTHON] != identity[_PYTHON]:
        code = {key for key in full if key.partition(": ")[2].startswith(CODE)}
        if code:
            warn(
                f"the run began under Python {stored[_PYTHON]}, so its functions can be compared "
                "only in part, by their source"
            )
            return [key for key in keys if key not in code]
    return [key for key in keys if key not in outlines]


def comparable_part(identity: dict[str, str]) -> dict[str, str]:
    """What another process that runs the same run is sure to have alike."""
    return {key: identity[key] for key in _comparable(identity, identity)}


def require_same_run(path: Path, identity: dict[str, str], until: float) -> None:
    file = ResultFile(path)
    stored, times = json.loads(file.attributes["provenance"]), file.times
    keys = _comparable(stored, identity)
    changed = [
        key for key in keys if stored.get(key, MADE_BY_RUN) != identity.get(key, MADE_BY_RUN)
    ]
    if changed:
        in_case = [key for key in changed if key.startswith("case:")]
        outlines = [
            key
            for key in stored
            if key not in keys and stored[key] != identity.get(key, stored[key])
        ]
        lines = [
            f"  {key} was {stored.get(key, 'not given')}, and is {identity.get(key, 'not given')}"
            for key in (in_case or changed + outlines)[:8]
        ]
        raise InputError(
            f"{path} cannot be resumed, because the run has changed:\n" + "\n".join(lines) + "\n"
            "Undo the change, or write a new result"
        )
    if len(times) and times[-1] > until * (1 + 1e-14):
        raise InputError(
            f"until: found {until:.6g}, but {path} already reaches t = {times[-1]:.6g}; a resumed "
            "run can only go further",
            "until",
        )
