"""Sizes that a case may leave out, because its code dictates them."""

from collections.abc import Callable
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path

from .schema import Sections, Simulator, respelt, validate
from .simulators import CaseSimulator
from .values import Values

_POINTS = 3


@cache
def _installed() -> dict[str, EntryPoint]:
    return {each.name: each for each in entry_points(group="gaptooth.sizes")}


def with_own_sizes(sections: Sections, folder: Path) -> Sections:
    """With dt and the teeth's size filled in, if the adapter can tell them."""
    simulator, teeth = respelt(sections.simulator, "simulator"), respelt(sections.teeth, "teeth")
    for key in simulator.keys() & _installed().keys():
        table = validate(Simulator, {"dt": 0} | simulator, "simulator")
        known = Values(table.parameters).known
        request = CaseSimulator(
            dict(table.model_extra or {}), folder, known, table.parameters, set(), ["u"], {}
        )
        sizes: Callable[[CaseSimulator], tuple[float, float]] = _installed()[key].load()
        dt, width = sizes(request)
        points = teeth.setdefault("points", _POINTS)
        if "ratio" not in teeth:
            teeth.setdefault("dx", f"{width!r} / (({points}) - 1)")
        return sections.model_copy(update={"simulator": {"dt": dt} | simulator, "teeth": teeth})
    return sections
