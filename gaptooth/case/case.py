"""A case file, as objects."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from ..coupler import Coupler
from ..drivers.observers import UsersObserver
from ..drivers.run import Progress, Run
from ..drivers.settings import Settings
from ..engine.ranks import Ranks
from ..errors import InputError, suggestion
from ..geometry.teeth import Teeth
from ..protocol.lifting import Profile
from ..protocol.simulator import ToothSimulator
from ..storage.labels import Labels
from ..storage.profiles import load_field
from ..storage.result import Result
from ..support.expressions import ComplexExpression, Expression
from ..support.validation import whole
from . import schema
from .conditions import read_boundary, read_walls
from .document import Document
from .fields import named_fields, read_fields
from .rebuilding import Rebuilder
from .schema import respelt, validate
from .simulators import CaseSimulator, build_simulator, existing_file
from .sizes import with_own_sizes
from .values import Values

_DATA_FILES = (".npy", ".nc", ".csv", ".tsv", ".txt", ".dat")
_LABELS = {"units", "long_names"}
_FREE_ON_RESUME = ("until", "steps", "snapshots", "threads", "timeout", "isolated", "binding")


class Case:
    """A case file as objects, which are ready for any function of the API. `load_case` makes one.

    Args:
        path: The case file.
        overrides: The keys that are replaced.

    Attributes:
        coupler: Its simulator on its teeth.
        initial: Its initial fields, or None if it gives none.
    """

    def __init__(self, path: Path, overrides: Mapping[str, Any]) -> None:
        self.path, self._document = path.absolute(), Document(path, overrides)
        with self._document.locating():
            sections = validate(schema.Sections, self._document.tables, "")
            sections = with_own_sizes(sections, self.path.parent)
            table = validate(schema.Simulator, sections.simulator, "simulator")
            self._values = values = Values(table.parameters)
            teeth = _teeth(sections, values)
            dt = values.complete(teeth, table.dt)
            given = sections.initial.items()
            self.initial = {name: self._profile(name, each, teeth) for name, each in given} or None
            self._run = {
                key: value if key == "method" else values.number(value, key)
                for key, value in validate(schema.RunTable, sections.run, "run")
                if value is not None
            }
            coupling = validate(schema.Coupling, sections.coupling, "coupling")
            named = isinstance(coupling.order, str) and coupling.order.strip().isalpha()
            # First, so that the adapter knows which parameters they use.
            keys = ("clock", "macro_step", "core", "exchange_every")
            numbers = {key: values.number(getattr(coupling, key), key) for key in keys}
            is_a_word = named and coupling.order not in values.known
            order = coupling.order if is_a_word else values.number(coupling.order, "order")
            values.used.update(re.findall(r"\w+", str(table.fields)))
            self.coupler = Coupler(
                self._simulator(table, list(sections.initial)),
                teeth,
                dt,
                order,
                source=coupling.source,
                form=coupling.form,
                **numbers,
            )
            self.coupler.tied_to_dt = self._tied_to_dt()
            tables = (sections.units, sections.long_names)
            self._labels = Labels.checked(*tables, self.coupler.layout)
            if self._run.keys() & {"until", "steps"}:
                Settings(**self._run)

    @property
    def parameters(self) -> dict[str, Any]:
        """The parameters of the case, with their expressions worked out."""
        return self._values.parameters()

    @property
    def run_options(self) -> dict[str, Any]:
        """[run], as keywords for `gaptooth.run` or `gaptooth.converge`."""
        return dict(self._run)

    @property
    def labels(self) -> dict[str, Any]:
        """[units] and [long_names], as keywords for `gaptooth.run`."""
        return asdict(self._labels)

    def with_parameter(self, name: str, value: float) -> "Case":
        """Change one parameter, as `continuation` needs to.

        Args:
            name: The parameter.
            value: Its new value.

        Returns:
            A new case.

        Raises:
            InputError: The case has no such parameter.
        """
        if name not in self._values.given:
            hint = suggestion(name, self._values.given)
            raise InputError(f"{self.path} has no parameter {name!r}. {hint}")
        return Case(self.path, {**self._document.overrides, f"parameters.{name}": float(value)})

    def run(
        self,
        output: str | Path | None = None,
        *,
        overwrite: bool = False,
        resume: bool = False,
        check: bool = True,
        progress: Progress | None = None,
        communicator: Any = None,
        observers: Sequence[UsersObserver] = (),
    ) -> Result:
        """Run the case, and record it with the result.

        Args:
            output: The netCDF file to which the snapshots stream. Without it they are held in
                memory.
            overwrite: Whether to replace that file if it exists.
            resume: Whether to go on from where that file's run stopped.
            check: Whether to probe the simulator's declarations first.
            progress: It is called with the fraction done.
            communicator: An mpi4py communicator, whose ranks share the teeth.
            observers: Each is called with each new `Snapshot`, and stops the run by returning True.

        Returns:
            The snapshots of the run.

        Raises:
            InputError: The case has no initial fields, or the run is refused.
            RunError: The run fails.
        """
        if output is not None and Path(output).resolve() == self.path.resolve():
            raise InputError(f"{output} is the case file itself. Give the result a name in .nc")
        with self._document.locating():
            with Ranks(communicator).together():
                run = self._prepared()
            return run.execute(output, overwrite, resume, check, progress, communicator, observers)

    def _prepared(self) -> Run:
        if self.initial is None:
            example = f'{self.coupler.layout.fields[0].whole} = "sin(x)"'
            raise InputError(f"initial: a run needs [initial], such as {example}", "initial")
        tables, text = self._document.tables, self._document.text
        unlabelled = {k: v for k, v in tables.items() if not respelt({k: v}, "").keys() & _LABELS}
        recorded = dict(_flatten(unlabelled, "")) | self._hashes
        return Run(self.coupler, self.initial, Settings(**self._run), text, recorded, self._labels)

    def _tied_to_dt(self) -> tuple[str, ...]:
        """An adapter that keeps a parameter's formula works it out afresh for each dt."""
        kept = self.coupler.simulator.parameters.items()
        formulas = {f"parameters.{name}" for name, each in kept if isinstance(each, str)}
        return tuple(key for key in self._values.following_dt() if key not in formulas)

    def _profile(self, name: str, given: Any, teeth: Teeth) -> Profile:
        key = f"initial.{name}"
        if isinstance(given, str) and given.lower().endswith(_DATA_FILES):
            given = {"file": given}
        if isinstance(given, dict):
            table = validate(schema.FileTable, given, key)
            options = {k: self._values.number(getattr(table, k), k) for k in ("column", "snapshot")}
            path = existing_file(self.path.parent, table.file, key)
            return load_field(path, teeth, variable=table.variable, prefer=name, **options)
        expression, known = (
            self._values.expression(given, key, ComplexExpression),
            self._values.known,
        )
        expression(known | dict.fromkeys("xyz"[: teeth.dimensions], 0.0))  # finds unknown names
        return partial(_at, expression, known)

    def _simulator(self, table: schema.Simulator, names: list[str]) -> ToothSimulator:
        values = self._values
        declared = {key: getattr(table, key) for key in ("timing", "isolated", "hidden_state")}
        declared |= {key: values.number(getattr(table, key), key) for key in ("period", "timeout")}
        if table.boundary is not None:
            declared["boundary"] = read_boundary(table.boundary, values)
        declared = {key: value for key, value in declared.items() if value is not None}
        request = CaseSimulator(
            dict(table.model_extra or {}),
            self.path.parent,
            values.parameters(),
            values.given,
            values.used,
            named_fields(names, table),
            declared,
        )
        simulator = build_simulator(request)
        self._hashes = request.hashes
        simulator.fields = read_fields(simulator, request.fields, names, table, values)
        for period in (
            simulator.period if isinstance(simulator.period, list | tuple) else [simulator.period]
        ):
            whole("period", period)
        simulator.pickled_as = Rebuilder(request, simulator).reduce
        return simulator


def _at(expression: Expression, known: dict[str, float], *position: Any) -> Any:
    return expression(known | dict(zip("xyz", position, strict=False)))


def _teeth(sections: schema.Sections, values: Values) -> Teeth:
    domain = validate(schema.Domain, sections.domain, "domain")
    table = validate(schema.TeethTable, sections.teeth, "teeth")
    if table.count is None and table.centres is None:
        raise InputError("teeth.count is missing", "teeth")
    numbers = ("count", "points", "ratio", "dx", "centres")
    return Teeth(
        values.number(domain.bounds, "bounds"),
        walls=read_walls(domain.walls, values),
        placement=table.placement,
        overlap=table.overlap,
        **{key: values.number(getattr(table, key), key) for key in numbers},
    )


def _flatten(table: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, str]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        elif key.lower() not in _FREE_ON_RESUME or prefix.count(".") > 1:
            yield f"case: {prefix}{key}", json.dumps(value, ensure_ascii=False, default=str)


def load_case(path: str | Path, overrides: Mapping[str, Any] | None = None) -> Case:
    """Read a case file. A case that names code runs that code.

    Args:
        path: The TOML file.
        overrides: Keys to replace, as in `{"teeth.count": 32, "nu": 0.2}`.

    Returns:
        The case, with its coupler made.

    Raises:
        InputError: The file cannot be read, or a key is at fault.
    """
    return Case(Path(path), overrides or {})
