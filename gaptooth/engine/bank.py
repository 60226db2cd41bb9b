"""Uncoupled teeth: a simulator's kernel, its arrays, and the loop that steps them."""

import math
import os
import weakref
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np

from .. import _loop
from ..errors import InputError, ToothFault
from ..protocol.kernel import Kernel, ToothSet
from ..protocol.layout import Face, Layout
from ..protocol.simulator import ToothSimulator, redeclared
from ..support.faults import amended
from ..support.validation import Array, positive
from .arrays import Arrays
from .code_memory import CodeMemory
from .edges import EdgeRules, imposing, one_sided_rules, stated_rule
from .hosts import ThisProcess, Worker
from .plan import Plan
from .ranks import Ranks
from .threads import ThreadChoice

NOT_FINITE = "its state is no longer finite"

# Bytes of state in a block, which is coupled, stepped and reported while still in cache. On a line,
# reports that are strided need the first level; all else gains more from long loops.
_STRIDED_BLOCK_BYTES, _BLOCK_BYTES = 20 * 1024, 512 * 1024


class Bank:
    """A bank of teeth: instances of a code, side by side and uncoupled.

    `step` takes any state and any data, which is what probes and linearisation need.
    """

    def __init__(
        self,
        simulator: ToothSimulator,
        teeth: ToothSet,
        grid: tuple[int, ...] | None = None,
        threads: int | None = 1,
        log: Path | None = None,
        ranks: Ranks | None = None,
    ) -> None:
        self.ranks = ranks or Ranks()
        self.simulator, self.teeth, self.layout = simulator, teeth, teeth.layout
        self.grid = grid or (len(teeth),)
        self.kernel = simulator.kernel(teeth)
        self.steps_taken = 0
        self.will_save = False  # set it before the start, to get `code_memory`
        self._log, self._watched = log, False
        self._host: ThisProcess | Worker | None = None
        rows, per_row = self.grid[0], math.prod(self.grid[1:])
        shares = min(self._most_shares(threads), rows)
        self.arrays = Arrays(teeth, self.kernel, shares, shared=simulator.isolated)
        self.state = self.arrays.state

        share_ends = [rows * (share + 1) // shares for share in range(shares)]
        block_rows = _block_rows(self.kernel, rows, per_row, 8 * self.layout.state_size)
        self.plan = Plan(teeth.dt, share_ends, per_row, block_rows)
        self.plan.impose = imposing(self.layout, self.arrays, self.grid, self._edge_rules())
        self.threads = 1
        self._thread_choice = ThreadChoice(1 if self.kernel.threads == "own" else shares)

    def step(self, state: Array, data: Array, t: float = 0.0) -> Array:
        self.state[...] = state
        self.arrays.set_data(data)
        self._call("step", t, time=t)
        self.steps_taken += 1
        return np.array(self.state, order="C")

    def sweep(self, origin: float, first: int, count: int, walls: Array | None = None) -> None:
        """Take the steps first, first + 1, ... natively, with whatever coupling the plan has."""
        self.start()
        self.threads = self._thread_choice.for_call(count)
        try:
            done, finite = self._call("advance", origin, first, count, walls, self.threads)
        except ToothFault as fault:
            step = max(int(self.arrays.progress[0, 0]), first)
            when = origin + step * self.teeth.dt
            raise amended(fault, step=step + 1, time=when) from fault.__cause__
        self._thread_choice.record(self.threads, 1e-9 * self.arrays.progress[0, 2] / max(done, 1))
        self.steps_taken += done
        if not finite:
            raise self._not_finite(first + done, origin + (first + done) * self.teeth.dt)

    def require_finite(self, step: int | None, t: float) -> None:
        """The loop only watches the reports; this looks at every point."""
        with self.ranks.together():
            if not np.isfinite(self.state).all():
                raise self._not_finite(step, t)

    def _not_finite(self, step: int | None, t: float) -> ToothFault:
        lost = (~np.isfinite(self.state)).reshape(len(self.state), -1).sum(axis=1)
        return ToothFault(NOT_FINITE, int(self.teeth.indices[lost.argmax()]), step, t)

    def require_writable(self, purpose: str) -> None:
        if not self.kernel.writable:
            raise InputError(
                f"{purpose} needs to set the code's state, and its glue has no gt_write. Add one"
            )

    def start(self) -> None:
        """Create the code's instances from the state as it stands, if that is yet to be done."""
        if self._host is not None:
            return
        arrays, kernel, plan = self.arrays, self.kernel, self.plan
        arrays.memory[...] = arrays.draws[...] = 0
        kernel.fill_memory(arrays.memory)
        arrays.progress[...] = -1

        def build(halo_line: int) -> _loop.Loop:
            share_ends = [end * plan.teeth_per_row for end in plan.share_ends]
            return _loop.Loop(plan, kernel.load(arrays, share_ends), arrays.progress, halo_line)

        if self.simulator.isolated:
            timeout = positive("timeout", self.simulator.timeout)
            self._host = Worker(kernel, build, plan.courier, arrays.progress, timeout, self._log)
        else:
            self._host = ThisProcess(kernel, build)
        self._close_host = weakref.finalize(self, self._host.close)
        self._call("create")
        self._watched = False
        if self.will_save:
            self.watch_memory()

    def watch_memory(self) -> CodeMemory:
        """Makes `code_memory`, which serves for checkpoints only if no step came before."""
        self.start()
        if not self._watched:
            # A strong reference would keep the bank, and so its worker, alive.
            call = partial(Bank._call, weakref.proxy(self))
            self.code_memory = CodeMemory(self.kernel.memory_map(), len(self.teeth), call)
            self._watched = True
        return self.code_memory

    def close(self) -> None:
        """End the code's instances. A later step starts new ones."""
        if self._host is not None:
            self._close_host()
            self._host = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _most_shares(self, threads: int | None) -> int:
        """Ranks are taken to fill the cores, unless threads are asked for."""
        return _most_threads(self.kernel, (threads or 1) if self.ranks.size > 1 else threads)

    def _call(self, command: str, *arguments: Any, time: float | None = None) -> Any:
        self.start()
        assert self._host is not None
        try:
            return self._host.call(command, *arguments)
        except BaseException as error:
            self.close()
            if isinstance(error, ToothFault):
                tooth, cause = self._tooth_at_fault(), error.cause
                if tooth is None and self.ranks.size > 1:
                    cause += f" (on rank {self.ranks.rank})"
                fault = amended(error, cause=cause, tooth=tooth, step=None, time=time)
                raise fault from error.__cause__
            raise

    def _tooth_at_fault(self) -> int | None:
        culprit, inside = self.arrays.progress[0, 1], self.arrays.progress[1:, 0]
        suspects = inside[[culprit]] if culprit >= 0 else inside
        suspects = suspects[suspects >= 0]
        return int(self.teeth.indices[suspects[0]]) if len(suspects) else None

    def _edge_rules(self) -> EdgeRules:
        """A code that sets its edges after the update reads last step's data, unless it is
        given the present data in its edge points."""
        early = self.layout.timing == "after" and self.kernel.writable
        rules: dict[Face, Array | None] = {}
        for face in self.layout.faces:
            if face.side.written and (self.layout.levels > 1 or not self.kernel.writable):
                raise InputError(
                    "boundary: ghost points are written into the state once a step, which suits "
                    "neither continuous timing nor a code without gt_write. Pass the data to the "
                    'code, with boundary = "dirichlet"',
                    "boundary",
                )
            if face.side.written:
                rules[face] = None
            elif early:
                rule = stated_rule(face, self.layout.points[face.axis])
                rules[face] = self._observed_rule(face) if rule is None else rule
        return rules

    def _observed_rule(self, face: Face) -> Array:
        """The discretisation that the code's own output satisfies."""
        plain = redeclared(self.simulator, timing="before")
        tooth = replace(self.teeth[:1], layout=Layout(plain, self.layout.points))
        random = np.random.default_rng(0)
        state = 1 + 0.01 * random.random((1, *self.layout.state_shape))
        data = np.zeros((1, self.layout.data_size))
        for each in self.layout.faces:
            data[:, each.slots] = np.repeat([n.of_constant for n in each.side.needs], each.size)
        with Bank(plain, tooth) as bank:
            stepped = bank.step(state, data)[0, face.field]
        line = np.moveaxis(stepped, face.axis, -1)[tuple(size // 2 for size in face.shape)]
        wanted = np.array([need.of_constant for need in face.side.needs])
        for rule in one_sided_rules(face, len(line), self.teeth.dx[face.axis]):
            if (
                np.isfinite(line).all()
                and (abs(rule @ line - wanted) < 1e-6 * abs(rule).sum(axis=1)).all()
            ):
                return rule
        raise InputError(
            f'timing: found "after", but after a step the code\'s {face.name} edge meets its data '
            "by no one-sided difference. `gaptooth check` tries other boundaries and timings",
            "timing",
        )


def _block_rows(kernel: Kernel, rows: int, per_row: int, tooth_bytes: int) -> int:
    """They hold whole vectors of teeth."""
    if not kernel.in_blocks:
        return rows
    is_strided_line = per_row == 1 and not kernel.teeth_fastest
    size = _STRIDED_BLOCK_BYTES if is_strided_line else _BLOCK_BYTES
    unit = 8 // math.gcd(per_row, 8)
    return unit * math.ceil(size / (tooth_bytes * per_row * unit))


def _most_threads(kernel: Kernel, asked: int | None) -> int:
    if kernel.threads == "never" or (kernel.threads == "on request" and asked is None):
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(asked or 64, cores or 1)
