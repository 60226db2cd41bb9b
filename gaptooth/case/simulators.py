"""From [simulator] to a ToothSimulator, through whichever adapter its keys call for."""

import importlib.util
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import ModuleType
from typing import Annotated, Any

import pydantic

from ..errors import GaptoothError, InputError, bad_value, suggestion
from ..protocol.simulator import ToothSimulator
from ..support.provenance.outline import digest
from .schema import Simulator, Table, validate

MODULE_PREFIX = "_gaptooth_case_"


@dataclass
class CaseSimulator:
    """What an adapter is given. The adapter returns a `ToothSimulator`.

    Attributes:
        keys: Those of [simulator], other than the ones that every simulator has.
        folder: The folder of the case file.
        parameters: The parameters, worked out.
        formulas: The parameters as they were written.
        used: The names that the case's own expressions use.
        fields: The fields, as [initial] names them.
        declarations: Those of boundary, timing, fields and so on that the case gives. gaptooth sets
            them on the simulator afterwards.
        hashes: The digests of the files loaded.
    """

    keys: dict[str, Any]
    folder: Path
    parameters: dict[str, Any]
    formulas: dict[str, Any]
    used: set[str]
    fields: list[str]
    declarations: dict[str, Any]
    hashes: dict[str, str] = field(default_factory=dict)

    def options(self, **types: Any) -> dict[str, Any]:
        """Check the adapter's keys.

        Args:
            **types: The type of each key that it accepts. `Annotated` adds a key's description.

        Returns:
            The keys that are given, with their values.

        Raises:
            InputError: A key is unknown, or of another type.
        """
        # By alias, since pydantic's models have attributes of their own, such as `register`.
        fields: dict[str, Any] = {
            f"key_{name}": (kind, pydantic.Field(None, alias=name)) for name, kind in types.items()
        }
        model = pydantic.create_model("Options", __base__=Table, **fields)
        checked = validate(model, self.keys, "simulator")
        return dict(checked.model_dump(exclude_unset=True, by_alias=True))

    def path(self, name: str, key: str) -> Path:
        """Find a file that the case names.

        Args:
            name: Its path, relative to the case file.
            key: The argument or case key that an error is to name.

        Returns:
            The file.

        Raises:
            InputError: There is no such file.
        """
        return existing_file(self.folder, name, key)

    def paths(self, names: Any, key: str) -> list[Path]:
        """Find one file or several.

        Args:
            names: One path, or a list of them.
            key: The argument or case key that an error is to name.

        Returns:
            Their absolute paths.

        Raises:
            InputError: The list is empty, or a file is missing.
        """
        listed = [names] if isinstance(names, str) else names
        if not (isinstance(listed, list) and listed and all(isinstance(x, str) for x in listed)):
            raise bad_value(key, names, "a list of file names")
        return [self.path(name, key).absolute() for name in listed]

    def load(self, reference: str, key: str) -> Any:
        """Import something that the case names.

        Args:
            reference: It is "file.py:name" or "module:name".
            key: The argument or case key that an error is to name.

        Returns:
            The object; without a name, the module.

        Raises:
            InputError: It is missing, or importing it fails.
        """
        source, _, name = reference.rpartition(":") if ":" in reference else (reference, "", "")
        with users_code(f"{key}: loading {source}", key), _importing_from(self.folder) as files:
            if source.lower().endswith((".py", ".so")):
                module = _load_file(self.path(source, key))
            else:
                module = importlib.import_module(source)
        for file in filter(None, [getattr(module, "__file__", None), *files]):
            self.hashes[f"case: {Path(file).name}"] = digest(Path(file).read_bytes())
        if name and not hasattr(module, name):
            public = [each for each in vars(module) if not each.startswith("_")]
            raise InputError(f"{key}: {source} has no {name!r}. {suggestion(name, public)}", key)
        return getattr(module, name) if name else module


def existing_file(folder: Path, name: str, key: str) -> Path:
    for spelt in (name, name.replace("\\", "/")):
        path = folder / Path(spelt).expanduser() if spelt.startswith("~/") else folder / spelt
        try:
            if path.is_file():
                return path
        except (OSError, ValueError):
            break
    beside = [each.name for each in folder.iterdir()]
    hint = suggestion(Path(name).name, beside)
    raise InputError(
        f"{key}: found {name!r}, expected a file, but there is no {folder / name}. "
        + (hint if hint.startswith("Did") else "Paths are relative to the case file."),
        key,
    )


@contextmanager
def users_code(doing: str, key: str) -> Iterator[None]:
    try:
        yield
    except GaptoothError:
        raise
    except Exception as error:
        frames = [f for f in traceback.extract_tb(error.__traceback__)[2:] if "<" not in f.filename]
        where = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
        raise InputError(f"{doing} raised {type(error).__name__}: {error}{where}", key) from error


@contextmanager
def _importing_from(folder: Path) -> Iterator[list[str]]:
    """Yields the case's own Python files that get imported. They are forgotten again, so that
    the next case finds its own."""
    home, before = folder.resolve(), set(sys.modules)
    files: list[str] = []
    writes_bytecode, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    sys.path.insert(0, str(home))
    try:
        yield files
    finally:
        sys.path.remove(str(home))
        sys.dont_write_bytecode = writes_bytecode
        for name in sys.modules.keys() - before:
            file, top = getattr(sys.modules[name], "__file__", None) or "", name.partition(".")[0]
            is_local = Path(file) == home / f"{top}.py" or Path(file).is_relative_to(home / top)
            if is_local and file.endswith(".py") and not top.startswith("gaptooth"):
                files.append(file)
                del sys.modules[name]


def _load_file(path: Path) -> Any:
    name = path.name.partition(".")[0]
    if path.suffix == ".so":
        spec = importlib.util.spec_from_file_location(name, path.resolve())
        assert spec is not None and spec.loader is not None
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        return module
    # Compiled afresh: cached bytecode can be stale after a quick edit.
    module = ModuleType(f"{MODULE_PREFIX}{digest(bytes(path.resolve()))[-12:]}")
    module.__file__ = str(path.resolve())
    sys.modules[module.__name__] = module
    exec(compile(path.read_bytes(), module.__file__, "exec"), vars(module))
    return module


def _from_python(case: CaseSimulator) -> ToothSimulator:
    described = Annotated[
        str, 'A [subclass of `ToothSimulator`](python.md), as in `"sim.py:Class"`.'
    ]
    reference = case.options(python=described)["python"]
    found = case.load(reference, "python")
    if not (isinstance(found, type) and issubclass(found, ToothSimulator)):
        raise bad_value("python", reference, '"file.py:Name", naming a subclass of ToothSimulator')
    for name in case.parameters.keys() & dir(ToothSimulator):
        raise InputError(f"parameters: every simulator has its own {name!r}; rename this one", name)
    with users_code(f"python: {found.__name__}(parameters)", "parameters"):
        return found(**case.parameters)


@cache  # the search reads every installed package, and continuation builds many cases
def _installed_adapters() -> dict[str, EntryPoint]:
    return {each.name: each for each in entry_points(group="gaptooth.simulators")}


def build_simulator(case: CaseSimulator) -> ToothSimulator:
    adapters = _installed_adapters()
    choices = ["python", *adapters]
    named = [key for key in choices if key in case.keys]
    if not named:
        for key in case.keys:
            if (hint := suggestion(key, [*choices, *Simulator.model_fields])).startswith("Did"):
                raise InputError(f"simulator.{key}: unknown key. {hint}", key)
        raise InputError(f"simulator: expected one of the keys {', '.join(choices)}", "simulator")
    if len(named) > 1:
        raise InputError(f"simulator: found {' and '.join(named)}, expected only one", named[1])
    make: Callable[[CaseSimulator], ToothSimulator]
    make = _from_python if named[0] == "python" else adapters[named[0]].load()
    simulator = make(case)
    vars(simulator).update(case.declarations)
    return simulator
