"""Stepping a simulator that is written in Python."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _loop
from ..support.provenance.values import summary
from ..support.reals import how_to_declare
from ..support.validation import Array
from .complex_steps import on_complex_fields
from .kernel import Kernel, ToothArrays, ToothSet
from .randomness import Streams
from .tooth import Tooth, data_readers


class PythonKernel(Kernel):
    """`advance` is the simulator's `method`: step, step_all or derivative."""

    def __init__(
        self,
        teeth: ToothSet,
        start: Callable[[Tooth], Any],
        method: str,
        advance: Callable[[Array, Tooth], Any],
    ) -> None:
        self._teeth, self._start, self._method, self._advance = teeth, start, method, advance
        # NumPy is quick when its innermost loop is long, and teeth outnumber their points.
        self.teeth_fastest = self._method != "step"
        self._loaded: list[Tooth] = []
        self._marked: list[Any] = []

    def load(self, arrays: ToothArrays, share_ends: list[int]) -> _loop.Teeth:
        teeth = self._teeth
        read, streams = data_readers(teeth, arrays), Streams(teeth.seeds, arrays.draws)
        by_field = np.moveaxis(arrays.state, 1, 0)
        one_by_one = self._method == "step"
        current = arrays.progress[1]
        jobs = []
        for which in range(len(teeth)) if one_by_one else [slice(None)]:
            tooth = Tooth(teeth, which, read, arrays.tallies, streams)
            current[0] = position = which if isinstance(which, int) else -1
            tooth.model = self._start(tooth)
            u = by_field[:, which]
            jobs.append((position, u[0] if len(u) == 1 else u, tooth))
        self._loaded = [tooth for *_, tooth in jobs]
        advance = self._euler if self._method == "derivative" else self._advance
        if teeth.layout.complex_fields:
            advance = on_complex_fields(teeth.layout, self._method, self._advance)

        def step(t: float) -> None:
            streams.next_step()
            for position, u, tooth in jobs:
                current[0] = position
                tooth.t = t
                returned = advance(u, tooth)
                if returned is not None and returned is not u:
                    u[...] = self._like(u, returned)

        return _loop.python_teeth(step)

    def remembered(self) -> dict[str, object]:
        model, simulator = self._loaded[0].model, getattr(self._advance, "__self__", None)
        members = model if isinstance(model, dict) else getattr(model, "__dict__", {})
        kept = {f"`{name}` in tooth.model": value for name, value in members.items()}
        kept = kept or {"tooth.model": model}
        kept |= {f"`self.{name}`": x for name, x in getattr(simulator, "__dict__", {}).items()}
        return {name: summary(value) for name, value in kept.items()}

    def mark_models(self) -> str:
        try:
            self._marked = self._copied([tooth.model for tooth in self._loaded])
        except Exception as error:
            return f"`tooth.model` cannot be copied ({type(error).__name__}: {error})"
        return ""

    def rewind_models(self) -> None:
        for tooth, model in zip(self._loaded, self._copied(self._marked), strict=True):
            tooth.model = model

    def unload(self) -> None:
        self._loaded, self._marked = [], []

    def _copied(self, models: list[Any]) -> list[Any]:
        """A model may refer to its tooth and to the simulator, which are no part of it."""
        outside = [*self._loaded, getattr(self._start, "__self__", None)]
        return copy.deepcopy(models, {id(each): each for each in outside})

    @property
    def _fix(self) -> str:
        real = [name for name, parts in self._teeth.layout.parts.items() if len(parts) == 1]
        drop = ". If the imaginary part is only rounding, take .real"
        return f"{drop}. {how_to_declare(real[0])}" if real else drop

    def _euler(self, u: Array, teeth: Tooth) -> None:
        rate = self._like(u, self._advance(u, teeth))
        u += teeth.dt * rate

    def _like(self, u: Array, returned: Any) -> Array:
        array = np.asarray(returned)
        if array.shape != u.shape or array.dtype.kind not in "fiu":
            raise ValueError(
                f"{self._method} returned {array.dtype} of shape {array.shape}, expected real "
                f"numbers shaped like u, {u.shape}{self._fix if array.dtype.kind == 'c' else ''}"
            )
        return array
