"""Following names from a simulator or a wall to all the code and data that they lead to."""

import inspect
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from types import FunctionType, ModuleType

from .code import file_of, modules_imported, names_read, nested, users_module
from .values import Definition, Describer, extension_digest

VALUE, CODE = "value of ", "code of "
MADE_BY_RUN = "not given"  # an attribute that a run has added counts as absent
_ONLY_ADDS = ("append", "appendleft", "extend", "add")

Place = tuple[int, str]  # the id of a variable's owner, and the variable's name
Seen = dict[Place, tuple[object, str | None]]  # the owner, which keeps its id taken, and the text

# What runs have changed in this process: the owner, the text they left, and the one before them.
_TALLIES: dict[Place, tuple[object, str | None, str | None]] = {}
_watching: list[Seen] = []


def record(
    owner: object, values: Mapping[str, object], code: Iterable[object] = ()
) -> dict[str, str]:
    """Named texts for the `values` that `owner` holds, for the classes or functions `code`, and
    for all that these refer to. A variable that only runs have changed, such as a counter or a
    cache, is given as it was before them."""
    seen = _Walk(owner, values, list(code)).seen
    texts: dict[str, str] = {}
    for place, (_, now) in seen.items():
        if _watching:
            _watching[-1][place] = seen[place]
        text = _before_runs(place, now)
        if text is None and place[0] == id(owner):
            text = MADE_BY_RUN
        if text is not None:
            key, count = place[1], 1
            while key in texts:
                key = f"{place[1]} ({(count := count + 1)})"
            texts[key] = text
    return texts


@contextmanager
def watching() -> Iterator[Seen]:
    """Collects all that `record` sees meanwhile."""
    _watching.append({})
    try:
        yield _watching[-1]
    finally:
        _watching.pop()


def note_tallies(before: Seen, after: Seen) -> None:
    """Whatever differs between the start and the end of a run is the run's own doing."""
    for place, (owner, now) in after.items():
        earlier = before.get(place, (owner, None))[1]
        if earlier != now:
            _TALLIES[place] = owner, now, _before_runs(place, earlier)


def _before_runs(place: Place, now: str | None) -> str | None:
    _, left, original = _TALLIES.get(place, (None, now, now))
    return original if left == now else now


class _Walk:
    def __init__(self, owner: object, values: Mapping[str, object], code: list[object]) -> None:
        packages = {str(getattr(each, "__module__", "")).partition(".")[0] for each in code}
        self._describe = Describer(self._meet, packages - {"builtins", "functools", "gaptooth"})
        self._waiting: deque[Definition] = deque()
        self._met: set[int] = set()
        self.seen: Seen = {}
        for each in code:
            self._describe(each)
        for name, value in values.items():
            self._note(owner, name, value)
        while self._waiting:
            found = self._waiting.popleft()
            if isinstance(found, FunctionType):
                self._function(found)
            elif isinstance(found, type):
                self._class(found)
            else:
                self._module(found, [name for name in vars(found) if name[:1] != "_"])

    def _meet(self, found: Definition) -> None:
        if id(found) not in self._met:
            self._met.add(id(found))
            self._waiting.append(found)

    def _note(self, owner: object, name: str, value: object) -> None:
        is_code = isinstance(value, FunctionType | property | staticmethod | classmethod)
        self.seen[id(owner), (CODE if is_code else VALUE) + name] = owner, self._describe(value)

    def _function(self, function: FunctionType) -> None:
        code, outer = function.__code__, function.__globals__
        cells = dict(zip(code.co_freevars, function.__closure__ or (), strict=True))
        if "__wrapped__" in vars(function):
            self._describe(vars(function)["__wrapped__"])
            if registry := vars(function).get("registry"):  # of functools.singledispatch
                self._note(function, f"{function.__name__}'s variants", dict(registry))
        if not self._describe.is_users(outer.get("__name__"), outer.get("__file__")):
            for name, cell in cells.items() if function.__module__.startswith("scipy") else ():
                with suppress(ValueError):
                    self._note(cell, name, cell.cell_contents)
            return
        defaults = [function.__defaults__, function.__kwdefaults__, vars(function) or None]
        if any(each is not None for each in defaults):
            self._note(function, f"{function.__name__}'s defaults", defaults)
        for name, *attributes in names_read(code):
            if name in cells:
                with suppress(ValueError):  # the enclosing function has not set it yet
                    self._follow(cells[name], name, cells[name].cell_contents, attributes)
            elif name in outer and name[:2] != "__":
                self._follow(outer, name, outer[name], attributes)
        for module in filter(None, map(users_module, modules_imported(code))):
            self._module(module, [name for each in nested(code) for name in each.co_names])

    def _follow(self, owner: object, name: str, value: object, attributes: list[str]) -> None:
        while isinstance(value, ModuleType) and attributes:
            if not self._module(value, []) or attributes[0] not in vars(value):
                return
            owner, name, value = value, f"{name}.{attributes[0]}", vars(value)[attributes[0]]
            attributes = attributes[1:]
        if not (
            isinstance(value, list | set | deque) and attributes and attributes[0] in _ONLY_ADDS
        ):
            self._note(owner, name, value)

    def _class(self, kind: type) -> None:
        if not self._describe.is_users(kind.__module__) or self._extension(
            file_of(kind.__module__)
        ):
            return
        # What our own base classes declare, such as a timeout, is recorded apart or free to change.
        ours = [each for each in kind.__mro__ if each.__module__.startswith("gaptooth.")]
        declared = {name for each in ours for name in inspect.get_annotations(each)}
        bases = self._describe([*kind.__bases__, type(kind)])
        self.seen[id(kind), f"{CODE}class {kind.__name__}"] = kind, bases
        for name, member in list(vars(kind).items()):
            is_pythons = name[:1] == name[-1:] == "_" or name == "_abc_impl"
            if name not in declared and (isinstance(member, FunctionType) or not is_pythons):
                self._note(kind, f"{kind.__name__}.{name}", member)

    def _module(self, module: ModuleType, names: list[str]) -> bool:
        """Whether it is the user's own Python."""
        file = vars(module).get("__file__") or file_of(module.__name__)
        if not self._describe.is_users(module.__name__, file) or self._extension(file):
            return False
        for name in names:
            if name in vars(module) and not isinstance(vars(module)[name], ModuleType):
                self._note(module, f"{module.__name__}.{name}", vars(module)[name])
        return True

    def _extension(self, file: str | None) -> bool:
        if not (file and file.endswith(".so")):
            return False
        place = (0, VALUE + file.rpartition("/")[2].partition(".")[0] + ".so")
        if place not in self.seen:
            self.seen[place] = None, extension_digest(file)
        return True
