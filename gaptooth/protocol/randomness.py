"""A stream of random numbers for each tooth, which depends only on the seed and its index."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import numpy.typing as npt

from ..support.validation import Array, Indices

Words = npt.NDArray[np.uint64]


def seeds_of(seed: int, indices: Indices) -> Words:
    return _scrambled(
        _scrambled(np.array([seed], np.uint64)) + _scrambled(~indices.astype(np.uint64))
    )


def uniform(seeds: Words, counts: Array, each: int) -> Array:
    """[tooth, each] in [0, 1): so many numbers of our own, for each tooth's `counts`-th draw."""
    draws = np.add.outer(
        counts.astype(np.uint64) * np.uint64(each), np.arange(each, dtype=np.uint64)
    )
    return np.asarray((_scrambled(seeds[:, None] ^ _scrambled(draws)) >> np.uint64(11)) * 2.0**-53)


def _scrambled(words: Words) -> Words:
    """A step of SplitMix64, which NumPy has no way to take on many streams at once."""
    words = words + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        words = (words ^ (words >> np.uint64(shift))) * np.uint64(factor)
    return words ^ (words >> np.uint64(31))


class Streams:
    """NumPy's generators. Each starts afresh at every step from the count of its steps, which is
    all that a checkpoint then needs."""

    def __init__(self, seeds: Words, draws: Array) -> None:
        self._seeds, self._draws = seeds, draws
        self._made: dict[int, np.random.Generator] = {}

    def of(self, which: int | slice) -> Any:
        if isinstance(which, slice):
            return SideBySide([self.of(k) for k in range(len(self._seeds))])
        if which not in self._made:
            self._made[which] = np.random.Generator(np.random.Philox(key=int(self._seeds[which])))
            self._position(which)
        return self._made[which]

    def next_step(self) -> None:
        self._draws += 1
        for which in self._made:
            self._position(which)

    def _position(self, which: int) -> None:
        bits = self._made[which].bit_generator
        state: dict[str, Any] = dict(bits.state)
        state["state"]["counter"][:] = 0, 0, self._draws[which], 0
        bits.state = state | {"buffer_pos": 4, "has_uint32": 0}


class SideBySide(Sequence[np.random.Generator]):
    """The generators of several teeth. It has a generator's methods, whose `size`, or whose arrays
    of parameters, must have the teeth along their first axis."""

    def __init__(self, generators: list[np.random.Generator]) -> None:
        self._generators = generators

    def __len__(self) -> int:
        return len(self._generators)

    def __getitem__(self, which: Any) -> Any:
        return self._generators[which]

    def __getattr__(self, name: str) -> Callable[..., Any]:
        if name not in _PARAMETERS:
            raise AttributeError(f"for {name}, take each tooth's own generator, teeth.rng[k]")

        def draw(*given: Any, size: Any = None, **named: Any) -> Any:
            if len(given) > _PARAMETERS[name]:
                given, size = given[: _PARAMETERS[name]], given[_PARAMETERS[name]]
            options = {key: named.pop(key) for key in ("dtype", "endpoint") if key in named}
            shapes = [np.shape(each) for each in (*given, *named.values())]
            shape = np.broadcast_shapes(*shapes, () if size is None else size)
            if shape[:1] != (len(self),):
                raise ValueError(
                    f"teeth.rng.{name} was asked for the shape {shape}, whose first axis should "
                    f"run over the {len(self)} teeth. Draw for one field at a time"
                )

            def part(value: Any, k: int) -> Any:
                return np.broadcast_to(value, shape)[k] if np.ndim(value) else value

            return np.stack([
                getattr(generator, name)(
                    *(part(each, k) for each in given),
                    size=shape[1:],
                    **options,
                    **{key: part(each, k) for key, each in named.items()},
                )
                for k, generator in enumerate(self._generators)
            ])  # fmt: skip

        return draw


# How many arguments come before `size`.
_PARAMETERS = {
    **dict.fromkeys(["random", "standard_normal", "standard_exponential"], 0),
    **dict.fromkeys(["poisson", "exponential", "geometric", "standard_gamma"], 1),
    **dict.fromkeys(["normal", "uniform", "binomial", "integers", "gamma", "beta", "lognormal"], 2),
}
