"""A whole run: checks, stepping, snapshots and checkpoints."""

import contextlib
import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..coupler import Coupler
from ..engine.ranks import Ranks
from ..errors import InputError, RunError, ToothFault, bad_value, warn
from ..protocol.lifting import Initial
from ..storage.checkpoint import CheckpointFile
from ..storage.labels import Labels
from ..storage.locking import locked
from ..storage.result import Result
from ..storage.schema import WATCHED, run_attributes
from ..storage.writer import ResultWriter
from ..support.arithmetic import in_plain_words
from .checkpoints import Checkpoints
from .choice import require_a_driver
from .flux import FluxForm, require_flux_settings
from .forms import EdgeForm, Form, OpenForm
from .identity import (
    comparable_part,
    describe_profile,
    describe_run,
    noting_tallies,
    require_same_run,
)
from .observers import Observer, ProgressReport, Storing, Users, UsersObserver, march
from .settings import Settings
from .signals import Interrupted

Progress = Callable[[float], None]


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
    observers: Sequence[UsersObserver] = (),
    seed: int | None = None,
    replicas: int = 1,
) -> Result:
    """Advance the coupled teeth in time.

    Args:
        coupler: The simulator on its teeth.
        initial: The fields at the start, as anything that `Coupler.lift` takes.
        until: The time at which to stop. Give it, or `steps`.
        steps: The number of micro steps to take.
        snapshots: How many states to store, evenly spread from the first to the last.
        method: "direct" takes every micro step, and "projective" leaps in time.
        tolerance: The relative error that one leap may make.
        leap_order: The order of a leap, which is 2 or 4.
        threads: The most threads to use. By default a run takes as many as help.
        output: The netCDF file to which the snapshots stream. Without it they are held in memory.
        overwrite: Whether to replace that file if it exists.
        resume: Whether to go on from where that file's run stopped.
        check: Whether to probe the simulator's declarations first.
        progress: It is called with the fraction done.
        communicator: An mpi4py communicator, whose ranks share the teeth.
        units: The units of "time", "space" (or "x", "y" and "z") and each field by name, for the
            file and its plots.
        long_names: Longer names for the same things.
        observers: Each is called with each new `Snapshot`, and stops the run by returning True.
        seed: With it, each tooth has a random stream of its own.
        replicas: In the flux form, so many copies of the run give a mean and its standard error.

    Returns:
        The snapshots of the run.

    Raises:
        InputError: An argument is at fault, or the run is refused.
        RunError: The run fails. It is a `ToothFault` if the code itself does.
    """
    with Ranks(communicator).together():
        settings = Settings(
            until, steps, snapshots, method, tolerance, leap_order, threads, seed, replicas
        )
        labels = Labels.checked(units, long_names, coupler.layout)
        prepared = Run(coupler, initial, settings, labels=labels)
    return prepared.execute(output, overwrite, resume, check, progress, communicator, observers)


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
        require_a_driver(coupler, settings)
        require_flux_settings(coupler, settings)

    @in_plain_words("the run")
    def execute(
        self,
        output: str | Path | None = None,
        overwrite: bool = False,
        resume: bool = False,
        check: bool = True,
        progress: Progress | None = None,
        communicator: Any = None,
        observers: Sequence[UsersObserver] = (),
    ) -> Result:
        if not isinstance(observers, Sequence) or not all(map(callable, observers)):
            raise bad_value("observers", observers, "a list of functions of a Snapshot")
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
                stack.enter_context(noting_tallies(self._coupler))
            with ranks.together():
                opened: OpenForm = FluxForm if self._coupler.flux else EdgeForm
                form = opened(self._coupler, self._initial, self._settings, ranks, log)
                stack.enter_context(form.engine)
            self._writer = ResultWriter(path, form.stored, ranks, durable=self._kept)
            stack.callback(self._writer.close)
            try:
                self._march(form, resuming, check, progress, observers)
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

    def _march(
        self,
        form: Form,
        resuming: bool,
        check: bool,
        progress: Progress | None,
        users: Sequence[UsersObserver],
    ) -> None:
        engine, writer, until = form.engine, self._writer, self._times[-1]
        identity = self._identity | form.describe_start()
        if resuming:
            self._ranks.on_root(lambda: require_same_run(self._path, identity, until))
        unprobed = form.examine(check, self._kept)
        driver = form.driver()

        file = CheckpointFile(self._path, self._ranks)
        checkpoints = Checkpoints(file, driver, engine.will_save, until, lambda: writer.count)
        attributes = run_attributes(self._coupler.dt, driver.method, self._case_text, identity)
        attributes |= {"macro_step": driver.dt} if self._coupler.flux else {}
        attributes |= {"unprobed": unprobed, **dict.fromkeys(WATCHED, 0.0)}
        if resuming:
            writer.reopen(attributes, self._labels)
            checkpoints.restore(writer.count)
        else:
            file.remove()
            writer.create(attributes, self._labels)

        observers: list[Observer] = [ProgressReport(progress, until)] if progress else []
        watch, watches = form.watches(driver)
        driver.pause_every = watch.pause_every
        storing = Storing(writer, engine, watch.facts)
        observers += [checkpoints, storing, *watches]
        if any(self._ranks.gather(bool(users))):
            observers.append(Users(users, self._coupler, engine, writer.last_time, form.for_users))
        with checkpoints.stop_request as stop:
            try:
                march(driver, self._times.tolist(), observers)
            except ToothFault as fault:
                raise watch.blamed(fault) from fault.__cause__
        if stop.number:
            raise Interrupted(stop.number)
