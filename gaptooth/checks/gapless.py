"""Running the same code without gaps, and comparing teeth with it."""

import math
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ..coupling.scheme import Scheme
from ..coupling.seamless import Seamless, Tiling, longest_stride
from ..engine.engine import Engine
from ..engine.samples import detached
from ..engine.steppers import Stepper, stepper_for
from ..protocol.layout import Layout
from ..protocol.simulator import ToothSimulator, redeclared
from ..support.validation import Array
from .overlap import margin

_WIDE = {1: (48, 16), 2: (20, 10), 3: (10, 6)}  # by dimension: a wide tile's stride and overlap


class OutOfBudget(Exception):
    pass


@dataclass
class Budget:
    """Stepping may go on while either is left."""

    seconds: float
    tooth_steps: float = 0

    def spend(self, seconds: float, tooth_steps: int) -> None:
        self.seconds, self.tooth_steps = self.seconds - seconds, self.tooth_steps - tooth_steps
        if self.seconds < 0 and self.tooth_steps < 0:
            raise OutOfBudget


@dataclass(frozen=True)
class Comparison:
    """How the macro values changed, [time, cell, field], on teeth and without gaps."""

    scheme: Scheme
    times: Array
    on_teeth: Array
    gapless: Array
    scales: Array  # how much each field changed
    tiles: Seamless
    last_change: Array  # of the tiles' state

    @property
    def differences(self) -> Array:
        return np.asarray(
            np.nan_to_num(
                abs(self.on_teeth - self.gapless) / self.scales, nan=np.inf, posinf=np.inf
            )
        )

    @property
    def difference(self) -> float:
        return float(self.differences.max())


def own_tiling(scheme: Scheme, periods: tuple[int, ...]) -> Tiling | None:
    """Tiles of the teeth's own size; None if one is shorter than the medium's period."""
    layout, strides = scheme.layout, []
    for axis, period in enumerate(periods):
        longest = longest_stride(layout, axis)
        # Data that is only approximate does less harm where tiles overlap further.
        wanted = longest if is_exact(layout) else longest - longest // 3
        strides.append(wanted // period * period or longest // period * period)
    return Tiling(layout, tuple(strides), periods) if min(strides) > 0 else None


def wide_tiling(
    simulator: ToothSimulator, scheme: Scheme, periods: tuple[int, ...], wider: bool = False
) -> Tiling:
    """Tiles so wide that what the code does at their edges hardly matters."""
    stride, overlap = _WIDE[scheme.teeth.dimensions]
    strides, points = [], []
    for k, (axis, period) in enumerate(zip(scheme.teeth.axes, periods, strict=True)):
        longest = max(longest_stride(scheme.layout, k), 1)
        unit = math.lcm(longest, period)  # keeps a medium in step that fits the teeth undeclared
        room = axis.length / axis.dx / 4 if axis.walls else math.inf
        wanted = max(stride, 4 * margin(scheme.layout, k) // scheme.teeth.dimensions)
        strides.append(unit * (math.ceil(min(wanted, room) / unit) + wider))
        more = strides[-1] - longest + math.ceil(min(overlap, room))
        points.append(axis.points + more + more % 2)
    return Tiling(Layout(simulator, tuple(points)), tuple(strides), periods)


def is_exact(layout: Layout) -> bool:
    """Whether each need is just an edge point, which a neighbour holds as one of its own."""
    for face in layout.faces:
        points = layout.points[face.axis]
        for need in face.side.needs:
            weights = need.on_points(points)
            if weights is None or np.delete(weights, face.edge_points(points)).any():
                return False
    return layout.levels == 1


def stepper_aside(
    simulator: ToothSimulator, scheme: Scheme, dt: float, resized: bool, threads: int | None = 1
) -> Stepper:
    """Instances that leave no trace. A compiled code of a fixed size may overrun its arrays when
    it is `resized`, so it then gets a worker."""
    if type(simulator).kernel is ToothSimulator.kernel:
        simulator = detached(simulator)
    elif resized:
        simulator = redeclared(simulator, isolated=True)
    return stepper_for(Engine(simulator, scheme, dt, threads=threads))


def states_at(stepper: Stepper, marks: Iterable[int], budget: Budget) -> Iterator[Array]:
    """The state after each of these numbers of steps from the present one."""
    engine, done, stride = stepper.engine, 0, 1
    stepper.restart(0.0)
    for mark in marks:
        while done < mark:
            count, began = min(stride, mark - done), time.perf_counter()
            with np.errstate(all="ignore"):
                stepper.advance(0.0, done, count)
            taken = time.perf_counter() - began
            budget.spend(taken, count * len(engine.state))
            done, stride = done + count, min(max(1, int(count * 0.1 / taken)), 64 * stride)
        engine.require_finite(mark, mark * engine.teeth.dt)
        yield engine.state
