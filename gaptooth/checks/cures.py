"""Changes to a case that may bring its teeth into line. Each is tried before it is offered."""

import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..coupler import Coupler
from ..errors import GaptoothError, GaptoothWarning
from ..geometry.axis import Axis
from ..geometry.teeth import teeth_along
from ..protocol.boundaries import Boundary, Ghost
from ..protocol.fields import Field
from ..protocol.simulator import ToothSimulator, redeclared
from .overlap import margin

Change = dict[str, Any]  # keys of a case, with their new values


def first_cure(
    coupler: Coupler, changes: Iterator[Change], works: Callable[[Coupler], bool], seconds: float
) -> Change | None:
    """The first of the `changes` that is seen to work, within about so many seconds."""
    deadline = time.monotonic() + seconds
    for change in changes:
        if time.monotonic() > deadline:
            break
        with suppress(GaptoothError), warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error", GaptoothWarning)
            with suppress(GaptoothWarning):
                if works(changed(coupler, change)):
                    return change
    return None


def spelt_out(change: Change, dx: list[float]) -> str:
    def shown(value: Any) -> str:
        if isinstance(value, list):
            return shown(value[0]) if len(set(value)) == 1 else str(value)
        return f'"{value}"' if isinstance(value, str) else repr(value)

    said = [f"{key} = {shown(value)}" for key, value in change.items()]
    kept = f", with dx = {shown(dx)} as now" if change.keys() & {"points", "count"} else ""
    return " and ".join(filter(None, [", ".join(said[:-1]), said[-1]])) + kept


def for_the_gaps(coupler: Coupler) -> Iterator[Change]:
    """The cheapest first."""
    axes = coupler.teeth.axes
    yield from _orders(coupler)
    fewest = [2 * margin(coupler.scheme.layout, k) + 2 + x.points % 2 for k, x in enumerate(axes)]
    for factor in (2, 3, 4, 6, 8, 12, 16, 32):
        change: Change = {"count": [x.count * factor if x.count > 1 else 1 for x in axes]}
        if any(x.count > 1 and x.count * factor * x.width > x.length for x in axes):
            change["points"] = fewest  # narrower teeth, so that they fit
        yield change
        yield from (change | order for order in list(_orders(coupler))[-1:])


def for_the_coupling(coupler: Coupler, periods: tuple[int, ...]) -> Iterator[Change]:
    """`periods` are the medium's, along each axis."""
    scheme, layout = coupler.scheme, coupler.scheme.layout
    points, source = np.array(layout.points), scheme.choices[1]
    edges = 2 * max((face.side.layers(points[face.axis]) for face in layout.faces), default=1)
    orders = [{}, *list(_orders(coupler))[-1:]]
    by_edge: Change = {} if source == "edge" else {"source": "edge"}

    def sized(wanted: np.ndarray) -> Change:
        return {} if (wanted == points).all() else {"points": wanted.tolist()}

    if coupler.exchange_every > 1:
        yield {"exchange_every": 1}
    if max(periods) > 1:
        cells = np.maximum((points - edges) // periods, 1) * periods
        for cell in (cells, cells + periods):
            yield from (by_edge | sized(cell + edges) | order for order in orders)
    yield from _orders(coupler)
    yield from ({"timing": x} for x in ("before", "after", "implicit") if x != layout.timing)
    for more in (1, 3, 7):
        yield {"boundary": Ghost(edges // 2 + more)} | sized(points + 2 * more)
    for other in {"centre": ["edge", "average"], "average": ["edge"]}.get(str(source), ["average"]):
        yield from ({"source": other} | order for order in orders)
    for more in (-1, 1, -2, 2, -3, 3, 4, 5):
        yield by_edge | sized(points + more) | orders[-1]
    for factor in (2, 4, 8):
        yield sized(factor * points + points % 2)


def _orders(coupler: Coupler) -> Iterator[Change]:
    order, axes = coupler.scheme.choices[0], coupler.teeth.axes
    if not isinstance(order, str):
        most = min([128, *(axis.count - 1 for axis in axes if axis.walls)])
        yield from ({"order": k} for k in (order // 2 * 2 + 2, order // 2 * 2 + 4) if k <= most)
        if all(axis.even and not axis.walls for axis in axes):
            yield {"order": "spectral"}


def changed(coupler: Coupler, change: Change) -> Coupler:
    """With the same dx and dt."""
    order, source, core, _ = coupler.scheme.choices
    simulator, axes = coupler.simulator, coupler.teeth.axes
    sizes = change.get("count", coupler.teeth.counts), change.get("points", coupler.teeth.points)
    if "timing" in change:
        simulator = redeclared(simulator, timing=change["timing"])
    if "boundary" in change:
        simulator = _with_boundary(coupler, change["boundary"])
    if "points" in change and type(simulator).kernel is not ToothSimulator.kernel:
        simulator = redeclared(simulator, isolated=True)  # it may overrun arrays of a fixed size
    return Coupler(
        simulator,
        teeth_along([_resized(*each) for each in zip(axes, *sizes, strict=True)]),
        coupler.dt,
        change.get("order", order),
        source=change.get("source", source),
        core=None if "source" in change else core,
        exchange_every=change.get("exchange_every", coupler.exchange_every),
    )


def _resized(axis: Axis, count: int, points: int) -> Axis:
    if (count, points) == (axis.count, axis.points):
        return axis
    if axis.placement == "given" or count * (points - 1) * axis.dx > axis.length * (1 + 1e-9):
        raise GaptoothError("such teeth do not fit")
    return replace(axis, points=points).recounted(count)


def _with_boundary(coupler: Coupler, boundary: Boundary) -> ToothSimulator:
    layout, fields = coupler.scheme.layout, []
    for name, parts in layout.parts.items():
        field = layout.fields[parts[0]]
        sides = [each if each == Boundary() else boundary for each in field.boundaries]
        fields.append(Field(name, sides, field.offsets, complex=len(parts) > 1))
    return redeclared(coupler.simulator, fields=fields)
