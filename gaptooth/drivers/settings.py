"""How far to run, and how."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError, bad_value
from ..support.validation import Array, one_of, positive, whole


@dataclass
class Settings:
    until: float | None = None
    steps: int | None = None
    snapshots: int = 50
    method: str = "direct"
    tolerance: float = 1e-6
    leap_order: int = 4
    threads: int | None = None
    seed: int | None = None
    replicas: int = 1

    def __post_init__(self) -> None:
        if (self.until is None) == (self.steps is None):
            found = "neither" if self.until is None else "both"
            raise InputError(f"run: found {found} of until and steps, expected exactly one", "run")
        self.until = None if self.until is None else positive("until", self.until)
        self.steps = None if self.steps is None else whole("steps", self.steps)
        self.snapshots = whole("snapshots", self.snapshots, 2)
        if self.snapshots > 10**7:
            raise bad_value("snapshots", self.snapshots, "at most 10 million")
        self.method = one_of("method", self.method, ["direct", "projective"])
        self.tolerance = positive("tolerance", self.tolerance)
        if not 1e-13 <= self.tolerance < 1:
            raise bad_value("tolerance", self.tolerance, "a relative error from 1e-13 up to 1")
        self.leap_order = whole("leap_order", self.leap_order)
        if self.leap_order not in (2, 4):
            raise bad_value("leap_order", self.leap_order, "2 or 4")
        self.threads = None if self.threads is None else whole("threads", self.threads)
        self.seed = None if self.seed is None else whole("seed", self.seed, 0)
        if (self.seed or 0) >= 2**63:
            raise bad_value("seed", self.seed, "a whole number below 2^63")
        self.replicas = whole("replicas", self.replicas)

    def snapshot_times(self, dt: float) -> Array:
        """Evenly spread from the start to the end; with `steps`, on whole steps."""
        if self.steps is not None:
            return np.round(np.linspace(0, self.steps, min(self.snapshots, self.steps + 1))) * dt
        assert self.until is not None
        if self.until / dt > 2**53:
            raise bad_value("until", self.until, f"at most 2^53 steps of dt = {dt:.3g}")
        return np.linspace(0, self.until, self.snapshots)
