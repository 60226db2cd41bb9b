"""A whole run: checks, stepping, snapshots and checkpoints."""

import contextlib
import math
import tempfile
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ..checks.check import before_run
from ..coupler import Coupler
from ..engine.ranks import Ranks
from ..engine.steppers import Stepper
from ..errors import InputError, RunError, warn
from ..protocol.lifting import Initial, lift
from ..storage.checkpoint import Checkpoint
from ..storage.labels import Labels
from ..storage.locking import locked
from ..storage.result import Result
from ..storage.schema import run_attributes
from ..storage.writer import ResultWriter
from ..support.validation import Array
from .direct import Direct
from .identity import (
    comparable_part,
    describe_profile,
    describe_run,
    describe_start,
    require_same_run,
)
from .rounding import RoundingWatch
from .settings import Settings
from .signals import Interrupted, StopRequest

Progress = Callable[[float], None]
_CHECKPOINT_EVERY = 0.5  # seconds at least, and 50 times as long as the last one took


def run(
    coupler: Coupler,
    initial: Initial,
    *,
    until: float | None = None,
    steps: int | None = None,
    snapshots: int = 50,
    method: str = "direct",
    tolerance: float = 1e-6,
    leap_order: int = 4,
    threads: int | None = None,
    output: str | Path | None = None,
    overwrite: bool = False,
    resume: bool = False,
    check: bool = True,
    progress: Progress | None = None,
    communicator: Any = None,
    units: Mapping[str, str] | None = None,
    long_names: Mapping[str, str] | None = None,
) -> Result:
    """Run `coupler` from `initial` (anything that `Coupler.lift` takes) to the time `until`, or
    for `steps`.

    `method` is "direct" or "projective"; the latter leaps at the order `leap_order`, and keeps
    each leap's relative error under `tolerance`. `threads` is the most to use. So many `snapshots`
    stream to the netCDF file `output`, which `overwrite` replaces and from which `resume` goes on.
    `check` first probes the simulator's declarations. `progress` is called with the fraction done.
    `communicator` is an mpi4py one, whose ranks share the teeth. `units` and `long_names` label
    "time", "space" (or "x", "y" and "z") and each field by name, in the file and in its plots.
    """
    with Ranks(communicator).together():
        settings = Settings(until, steps, snapshots, method, tolerance, leap_order, threads)
        labels = Labels.checked(units, long_names, coupler.fields, coupler.teeth.dimensions)
        prepared = Run(coupler, initial, settings, labels=labels)
    return prepared.execute(output, overwrite, resume, check, progress, communicator)


class Run:
    """`case_text` and `case_settings` are recorded with the result."""

    def __init__(
        self,
        coupler: Coupler,
        initial: Initial,
        settings: Settings,
        case_text: str = "",
        case_settings: Mapping[str, str] | None = None,
        labels: Labels | None = None,
    ) -> None:
        self._coupler, self._initial, self._settings = coupler, initial, settings
        self._labels = labels or Labels()
        self._case_text = case_text
        self._identity = dict(case_settings or {}) | describe_run(coupler, settings)
        self._times = settings.snapshot_times(coupler.dt)
        if settings.method == "projective" and coupler.exchange_every > 1:
            raise InputError(
                "exchange_every: projective bursts are too short to skip exchanges. Use "
                'exchange_every = 1, or method = "direct"',
                "exchange_every",
            )

    def execute(
        self,
        output: str | Path | None = None,
        overwrite: bool = False,
        resume: bool = False,
        check: bool = True,
        progress: Progress | None = None,
        communicator: Any = None,
    ) -> Result:
        self._ranks = ranks = Ranks(communicator)
        self._kept = output is not None
        if ranks.size > 1:
            self._require_one_run(output, overwrite=overwrite, resume=resume, check=check)
        if not self._kept and (resume or ranks.size > 1):
            raise InputError("output: a run that resumes, or has several ranks, needs a file")
        if resume and overwrite:
            raise InputError("resume and overwrite exclude each other; choose one")
        with contextlib.ExitStack() as stack:
            if output is None:
                output = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "result.nc"
            # Absolute, since the code or a callback may change the working directory.
            self._named, self._path = Path(output), Path(output).absolute()
            path = self._path
            ranks.on_root(lambda: stack.enter_context(locked(path)))
            resuming = ranks.on_root(lambda: self._may_write(overwrite, resume))
            log = path.with_name(path.name + (f".{ranks.rank}.log" if ranks.rank else ".log"))
            if not resuming:
                with contextlib.suppress(OSError):
                    log.unlink()
            with ranks.together():
                stepper = self._coupler._open(self._settings.threads, ranks, log)
                stack.enter_context(stepper.engine)
                engine = stepper.engine
                lift(self._initial, engine.teeth, engine.scheme.count, engine.state)
            self._writer = ResultWriter(path, engine.scheme, ranks, durable=self._kept)
            stack.callback(self._writer.close)
            try:
                self._march(self._start(stepper, resuming, check), progress)
            except RunError as error:
                error.result = self._result() if self._writer.count else None
                raise
            return self._result()

    def _require_one_run(self, output: str | Path | None, **flags: bool) -> None:
        with self._ranks.together():
            profile = describe_profile(self._coupler, self._initial)
        options = vars(self._settings) | flags | {"output": output and Path(output).resolve()}
        del options["threads"]
        texts = {name: str(value) for name, value in options.items()}
        self._ranks.require_alike(texts | comparable_part(self._identity) | profile)

    def _result(self) -> Result:
        result = Result(self._path)
        if self._named.absolute() == self._path:
            result.path = self._named
        return result if self._kept else result.load()

    def _may_write(self, overwrite: bool, resume: bool) -> bool:
        """Whether there is a result to go on from."""
        exists = self._path.exists()
        if exists and not self._path.is_file():
            raise InputError(f"{self._path} is not a file; name the netCDF file to write")
        if exists and not (overwrite or resume):
            raise InputError(
                f"{self._path} exists already. Choose another name, or pass --resume to go on "
                "from it or --overwrite to replace it (in Python: resume=True, overwrite=True)"
            )
        if resume and not exists:
            warn(f"there is no {self._path} to resume, so the run starts from the beginning")
        return exists and resume

    def _start(self, stepper: Stepper, resuming: bool, check: bool) -> Direct:
        coupler, engine, ranks = self._coupler, stepper.engine, self._ranks
        identity = self._identity | describe_start(engine)
        if resuming:
            ranks.on_root(lambda: require_same_run(self._path, identity, self._times[-1]))

        saveable = before_run(engine, check, self._kept, self._times[-1])
        stepper.restart(0.0)
        driver = self._driver(stepper)
        self._checkpoint = Checkpoint(self._path, driver, saveable)
        attributes = run_attributes(coupler.dt, driver.method, self._case_text, identity)
        if resuming:
            self._writer.reopen(attributes, self._labels)
            self._checkpoint.restore(self._writer.count)
        else:
            self._checkpoint.remove()
            self._writer.create(attributes, self._labels)
        return driver

    def _driver(self, stepper: Stepper) -> Direct:
        settings = self._settings
        if self._coupler.exchange_every > 1:
            from .exchange import RareExchange

            return RareExchange(stepper, self._times[-1])
        if settings.method == "projective":
            from .projective import Projective

            driver = Projective(stepper, settings.tolerance, settings.leap_order)
            if (reason := driver.plan()) is None:
                return driver
            warn(f"stepping directly, not projectively: {reason}")
            stepper.restart(0.0)
        return Direct(stepper)

    def _march(self, driver: Direct, progress: Progress | None) -> None:
        writer, checkpoint, times = self._writer, self._checkpoint, self._times
        due = time.monotonic() + _CHECKPOINT_EVERY
        rounding = RoundingWatch(driver.engine, driver.time)
        with StopRequest() as stop:
            for t in map(float, times):
                if driver.is_past(t):
                    continue
                for _ in driver.towards(t):
                    if progress:
                        progress(driver.time / times[-1])
                    votes = self._ranks.gather((stop.number, time.monotonic() > due))
                    if number := max(vote[0] for vote in votes):
                        stop.heeded()
                        checkpoint.save(writer.count)
                        raise Interrupted(number, f"interrupted at t = {driver.time:.6g}")
                    if votes[0][1]:
                        began = time.monotonic()
                        checkpoint.save(writer.count)
                        due = began + max(_CHECKPOINT_EVERY, 50 * (time.monotonic() - began))
                if driver.is_last_stop_before(times[-1]):
                    checkpoint.save(writer.count)  # from which a later `until` goes on
                self._record(t, driver.state_at(t), driver.engine.steps_taken)
                rounding.review(t)
            writer.finish(driver.engine.steps_taken)
        if stop.number:
            raise Interrupted(stop.number)

    def _record(self, t: float, state: Array, micro_steps: int) -> None:
        # A resumed run takes again the steps since its checkpoint, past snapshots that it has.
        if math.isclose(t, self._writer.last_time, rel_tol=1e-14):
            self._writer.require_last_is(state)
        elif t > self._writer.last_time:
            self._writer.append(t, state, micro_steps)
