"""A C++ class that is bound with pybind11: one instance for each tooth."""

import ast
import re
import sysconfig
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from gaptooth import InputError, Tooth
from gaptooth.adapting import (
    CaseSimulator,
    Expression,
    Kernel,
    Layout,
    ToothSet,
    bad_value,
    redeclared,
    suggestion,
)

from .compiled.sources import Sources
from .compiled.toolchain import Flags, Toolchain
from .declared import Declared
from .flux_names import boundary_kind, reports, require_free, require_reports
from .statements import PHASES, Assignment, Call, Lines, Statement, is_counting, parse_lines

_FROM_TOOTH = ("t", "x", "y", "z", "left", "right", "bottom", "top", "back", "front")
Getter = Callable[[Any, Tooth], Any]


class Pybind11(Declared):
    """A C++ class that pybind11 has bound.

    The statements call the instance's methods, and set or read its attributes as `code.name`.

    ```python
    Pybind11(Rod, init="Rod(n, dx)", call="code.u = u; advance(dt, left, right); u = code.u")
    ```

    Args:
        factory: The class, or a function that makes an instance.
        init: The statements that start a tooth. The first makes the instance.
        call: The statements of one step.
        **declarations: The attributes of `ToothSimulator`, such as `boundary` and `parameters`.

    Raises:
        InputError: The constructor or the step is missing, or the class has no such method.
    """

    def __init__(
        self, factory: Callable[..., Any], init: Lines, call: Lines, **declarations: Any
    ) -> None:
        super().__init__(**declarations)
        self._factory, self._written = factory, {"init": str(init), "call": str(call)}
        self._init, self._call = parse_lines(init, "init"), parse_lines(call, "call")
        if not self._init or not isinstance(self._init[0], Call):
            raise bad_value("init", init, 'the constructor first, as in "Rod(n, dx)"')
        if not self._call:
            raise bad_value("call", call, "the statements of one step")
        for each in (*self._init[1:], *self._call):
            name = each.routine if isinstance(each, Call) else _attribute(each)
            # A bound class declares all its attributes; a Python one may add them later.
            if isinstance(factory, type) and isinstance(each, Call) and not hasattr(factory, name):
                hint = suggestion(name, [x for x in dir(factory) if not x.startswith("_")])
                raise InputError(
                    f"{each.key}: {factory.__name__} has no {name!r}. {hint}", each.key
                )

    def kernel(self, teeth: ToothSet) -> Kernel:
        bound = redeclared(self, _names=list(teeth.layout.parts), _known=self._constants(teeth))
        bound.compile_statements(teeth.layout)
        return Declared.kernel(bound, teeth)

    def compile_statements(self, layout: Layout) -> None:
        """Internal: turn the statements into functions, for teeth of this layout."""
        self._layout = layout
        require_free(layout, self.parameters)
        targets = [ast.unparse(each.target) for each in self._call if each.target]
        require_reports(layout, targets, "call", "Assign it, as in {} = code.name")
        self._starting = [self._compile(each) for each in self._init]
        self._stepping = [self._compile(each) for each in self._call]

    _layout: Layout
    _names: list[str]
    _known: dict[str, float]
    _starting: list[Callable[[Any, Tooth], Any]]
    _stepping: list[Callable[[Any, Tooth], Any]]

    def start(self, tooth: Tooth) -> Any:
        tooth.model = self._starting[0](None, tooth)
        for statement in self._starting[1:]:
            statement(None, tooth)
        return tooth.model

    def step(self, u: Any, tooth: Tooth) -> None:
        for statement in self._stepping:
            statement(u, tooth)

    def provenance(self) -> dict[str, str]:
        return super().provenance() | self._written

    def _wrapped(self) -> dict[str, Any]:
        # A case records its module's sources, which outlast one build of them.
        return {} if self.pickled_as else {"the bound class": self._factory}

    def _compile(self, statement: Statement) -> Getter:
        if isinstance(statement, Assignment):
            name = _attribute(statement)
            if isinstance(statement.target, ast.Name):
                return self._storing(statement, lambda u, tooth: getattr(tooth.model, name))
            value = self._getter(statement.value, statement.key)
            return lambda u, tooth: _assign(tooth.model, name, value(u, tooth))
        arguments = [self._getter(each, statement.key) for each in statement.arguments]
        keywords = {k: self._getter(each, statement.key) for k, each in statement.keywords.items()}

        def call(u: Any, tooth: Tooth) -> Any:
            routine = (
                self._factory
                if statement is self._init[0]
                else getattr(tooth.model, statement.routine)
            )
            named = {name: each(u, tooth) for name, each in keywords.items()}
            return routine(*[argument(u, tooth) for argument in arguments], **named)

        return call if statement.result is None else self._storing(statement, call)

    def _storing(self, statement: Statement, source: Getter) -> Getter:
        tallies = reports(self._layout).get(ast.unparse(statement.target or ast.Name("")))
        if not tallies or statement.key == "init":
            return partial(_store, self._field(statement), source)
        fields, is_flux = len(self._layout.names), boundary_kind(self._layout) == "flux"

        def report(u: Any, tooth: Tooth) -> None:
            amounts = np.zeros(2 * fields)
            amounts[tallies] = np.reshape(source(u, tooth), len(tallies))
            pair = amounts.reshape(fields, 2).T if fields > 1 else amounts
            (tooth.report if is_flux else tooth.crossed)(*pair)

        return report

    def _field(self, statement: Statement) -> Getter:
        name = statement.target and ast.unparse(statement.target)
        if name not in self._names or statement.key == "init":
            raise bad_value(statement.key, name, f"one of the fields {self._names}, in `call`")
        return self._getter(ast.Name(name), statement.key)

    def _getter(self, node: ast.expr, key: str) -> Getter:
        name = node.id if isinstance(node, ast.Name) else ""
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            return lambda u, tooth: node.value
        if name in self._names and key != "init":
            index = self._names.index(name)
            return lambda u, tooth: u[index] if len(self._names) > 1 else u
        given = {k: k for k in PHASES if k not in self.parameters}
        given |= {k: k for k in _FROM_TOOTH} | {"phase": "phase_x"}
        if boundary_kind(self._layout) == "flux":
            given |= {"value": "value", "gradient": "gradient"}
        if name == "seed" and name not in self.parameters:
            return lambda u, tooth: int(tooth.rng.integers(1, 2**31 - 1))
        if name in given:
            return lambda u, tooth: getattr(tooth, given[name])
        if isinstance(self.parameters.get(name), list | tuple | np.ndarray):
            return lambda u, tooth: self.parameters[name]
        expression, known = Expression(node, key), self._known
        if varying := expression.names & given.keys():
            return lambda u, tooth: expression(
                known | {k: getattr(tooth, given[k]) for k in varying}
            )
        counts = {k for k, value in self.parameters.items() if isinstance(value, int)}
        value = expression.number(known)
        typed = (
            bool(value)
            if name.lower() in ("true", "false")
            else int(value)
            if is_counting(node, counts)
            else value
        )
        return lambda u, tooth: typed


def _attribute(statement: Assignment) -> str:
    """The name in code.name = value, or in u = code.name."""
    reading = isinstance(statement.target, ast.Name)
    owner, _, name = ast.unparse(statement.value if reading else statement.target).partition(".")
    if owner != "code" or not name.isidentifier():
        raise bad_value(statement.key, statement.text, "code.name = value, or u = code.name")
    return name


def _store(target: Getter, source: Getter, u: Any, tooth: Tooth) -> None:
    field = target(u, tooth)
    field[...] = np.reshape(source(u, tooth), field.shape)


def _assign(model: Any, name: str, value: Any) -> None:
    """An attribute with no setter may still be a view of the object's own memory."""
    try:
        setattr(model, name, value)
    except AttributeError:
        view = getattr(model, name)
        if not isinstance(view, np.ndarray) or view.flags.owndata:
            raise
        view[...] = np.reshape(value, view.shape)


def _build_module(source: Path, flags: Flags, folder: Path) -> tuple[Path, dict[str, str]]:
    try:
        import pybind11  # noqa: PLC0415  (optional)
    except ImportError:
        raise InputError(
            "pybind11: building a module needs the package pybind11; install it", "pybind11"
        ) from None
    found = re.search(rb"PYBIND11_MODULE\s*\(\s*(\w+)", source.read_bytes())
    if found is None:
        raise bad_value("pybind11", source.name, "a file with a PYBIND11_MODULE")
    headers = [
        f"-isystem{each}" for each in (pybind11.get_include(), sysconfig.get_path("include"))
    ]
    sources = Sources([source.resolve()], Toolchain(flags, {}, folder), ["-std=c++17", *headers])
    module = sources.build_module(found[1].decode() + sysconfig.get_config_var("EXT_SUFFIX"))
    return module, {f"case: {file.name}": content for file, content in sources.hashes.items()}


_KEYS: dict[str, Any] = {
    "pybind11": Annotated[
        str,
        'A [bound C++ class](wrapping.md): `"module:Class"`, `"file.so:Class"`, or '
        '`"file.cpp:Class"`, which is built first.',
    ],
    "init": Annotated[
        Any,
        'The statements that start a tooth. The first makes the instance, as in `"Rod(n, dx)"`.',
    ],
    "call": Annotated[
        Any, "The statements of one step, which call its methods and set or read `code.name`."
    ],
    "flags": Annotated[Any, "The compiler's flags, if the module is built from a source."],
}


def from_case(case: CaseSimulator) -> Pybind11:
    options = case.options(**_KEYS)
    source, colon, name = options["pybind11"].rpartition(":")
    if not colon:
        raise bad_value("pybind11", name, '"module:Class", "file.so:Class" or "file.cpp:Class"')
    if source.endswith((".cpp", ".cc", ".cxx")):
        module, hashes = _build_module(
            case.path(source, "pybind11"), options.get("flags", ()), case.folder
        )
        factory = case.load(f"{module}:{name}", "pybind11")
        case.hashes.clear()
        case.hashes.update(hashes)
    else:
        factory = case.load(options["pybind11"], "pybind11")
    init, call = options.get("init", f"{name}()"), options.get("call", ())
    return Pybind11(factory, init, call, fields=case.fields, parameters=case.formulas)
