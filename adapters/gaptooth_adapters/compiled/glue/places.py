"""What a name such as s.cells[3].heat or code.u[1:] stands for. Only types are followed here."""

import ast
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from gaptooth import InputError
from gaptooth.adapting import suggestion

from ...statements import root_of
from ..declarations import DOUBLE, Member, Type, Variable
from .buffers import Buffer
from .objects import declare
from .scope import Box, Scope


@dataclass(frozen=True)
class Subscript:
    start: ast.expr | None = None  # None for the array's own first index
    sliced: bool = True


@dataclass(frozen=True)
class Select:
    owner: Type
    name: str
    member: Member


@dataclass(frozen=True)
class Index:
    """All the dimensions of a Fortran array, in memory order, or one level of a C one."""

    owner: Type
    subscripts: Sequence[Subscript]
    home: Path | None


@dataclass(frozen=True)
class Place:
    text: str
    root: Variable | Buffer | Box
    type: Type  # of what the steps lead to
    home: Path | None = None  # a source that knows that type
    steps: tuple[Select | Index, ...] = ()
    own: bool = False  # it stands in for an array of ours, so it must have just that shape

    @property
    def in_fortran(self) -> bool:
        """Whether only Fortran can reach it. All else lies at a known offset from an address."""
        if isinstance(self.root, Variable) and self.root.fortran and self.root.file:
            kind = self.root.type
            plain = kind.holder in ("", "address") and kind.kind not in ("record", "routine")
            return bool(self.root.module) and not (plain and self.root.linked)
        return isinstance(self.root, Box)

    @property
    def rank(self) -> int:
        indexes = [step for step in self.steps if isinstance(step, Index)]
        return sum(each.sliced for step in indexes for each in step.subscripts)

    @property
    def is_constant(self) -> bool:
        return self.type.constant or any(
            step.owner.constant and isinstance(step, Select) and not step.member.type.holder
            for step in self.steps
        )

    def indexed(self, subscripts: Sequence[Subscript]) -> "Place":
        kind = self.type.target or replace(self.type, shape=(), lows=(), holder="")
        return replace(
            self, type=kind, steps=(*self.steps, Index(self.type, subscripts, self.home))
        )

    def opened(self) -> "Place":
        """With a whole slice along each dimension that has no subscript."""
        if not self.type.shape or self.type.kind == "void":
            return self
        return self.indexed([Subscript()] * _dimensions(self.type)).opened()

    def followed(self) -> "Place":
        """What it points to, if it is a C pointer to one thing."""
        kind = self.type
        if kind.holder in ("address", "owner") and kind.target and kind.target.kind != "void":
            return self.indexed([Subscript(None, sliced=False)])
        return self


def _dimensions(kind: Type) -> int:
    return 1 if kind.target else len(kind.shape)


def is_place(scope: Scope, node: ast.expr) -> bool:
    name = root_of(node)
    if isinstance(node, ast.Name):
        buffer = scope.buffers.get(name)
        return name in scope.recipe.objects or bool(buffer and buffer.is_handle)
    return name == "code" or name in scope.buffers or name in scope.recipe.objects


def find_place(scope: Scope, node: ast.expr) -> Place:
    text, parts = ast.unparse(node), list[str | list[ast.expr]]()
    while isinstance(node, ast.Attribute | ast.Subscript):
        if isinstance(node, ast.Attribute):
            parts.insert(0, node.attr)
        else:
            parts.insert(0, node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice])
        node = node.value
    name = root_of(node)
    declare(scope, name)
    if name in scope.buffers:
        place = held(scope, name)
    elif name == "code" and parts and isinstance(parts[0], str):
        variable, parts = _variable(scope, parts)
        place = Place(text, variable, variable.type, variable.file)
    else:
        hint = suggestion(name, ["code", *scope.recipe.objects])
        raise scope.error(
            f"{name!r} is not known here. {hint} A variable of the code is code.{name}, and an "
            "object goes under `objects`"
        )
    place = replace(place, text=text)
    for part in parts:
        place = _select(scope, place, part) if isinstance(part, str) else _index(scope, place, part)
    return place


def held(scope: Scope, name: str) -> Place:
    """An object, a handle or an array of ours."""
    buffer = scope.buffers[name]
    if box := scope.boxes.get(name):
        return Place(name, box, box.type)
    kind = buffer.type or DOUBLE
    if not buffer.is_handle:
        kind = replace(kind, shape=buffer.room, lows=(0,) * len(buffer.shape))
    return Place(name, buffer, kind, scope.homes.get(name))


def owner_of_members(scope: Scope, place: Place) -> Place:
    if not place.type.record:
        raise scope.error(f"in {place.text}, {place.type} has no members")
    return (place.followed() if len(place.type.shape) == 1 else place).opened()


def _select(scope: Scope, place: Place, name: str) -> Place:
    place = owner_of_members(scope, place)
    record = place.type.record
    assert record is not None
    name = name.lower() if record.fortran else name
    member = record.members.get(name)
    if member is None:
        hint = suggestion(name, record.members)
        raise scope.error(f"in {place.text}, {record.name} has no member {name!r}. {hint}")
    if member.refusal or (member.offset is None and not place.in_fortran):
        reason = member.refusal or "its place is known only to code in `sources`"
        raise scope.error(f"{place.text} cannot be used: {reason}")
    steps = (*place.steps, Select(place.type, name, member))
    return replace(place, type=member.type, home=record.file or place.home, steps=steps)


def _index(scope: Scope, place: Place, nodes: list[ast.expr]) -> Place:
    subscripts = []
    for node in nodes:
        if isinstance(node, ast.Slice) and (node.upper or node.step):
            raise scope.error(f"in {place.text}, a slice gives only its start, as in [1:]")
        subscripts.append(
            Subscript(node.lower) if isinstance(node, ast.Slice) else Subscript(node, False)
        )
    ours = isinstance(place.root, Buffer) and not place.root.is_handle
    while subscripts:
        count = _dimensions(place.type)
        if not place.type.shape or place.type.kind == "void" or len(subscripts) < count:
            raise scope.error(f"{place.text} does not have a subscript for each of its dimensions")
        taken, subscripts = subscripts[:count], subscripts[count:]
        place = place.indexed(taken if ours and not scope.recipe.column else taken[::-1])
    return place


def _variable(
    scope: Scope, parts: list[str | list[ast.expr]]
) -> tuple[Variable, list[str | list[ast.expr]]]:
    """The longest run of names that is one, as in code.module.variable; and the parts after."""
    count = next((k for k, part in enumerate(parts) if not isinstance(part, str)), len(parts))
    errors = []
    for end in range(count, 0, -1):
        name = ".".join(map(str, parts[:end]))
        try:
            views = scope.symbols.views(name, scope.key)
        except InputError as error:
            errors.append(error)
        else:
            return _one_view(scope, name, views), parts[end:]
    raise errors[0]


def _one_view(scope: Scope, name: str, views: list[Variable]) -> Variable:
    """Routines may lay a COMMON block out differently. Those that the case calls then decide."""

    def agree(some: list[Variable]) -> bool:
        return (
            len(
                {
                    (
                        x.linked or x.name,
                        x.local and x.file,
                        x.offset,
                        x.type.element,
                        x.type.lows,
                        x.type.shape[1:],
                    )
                    for x in some
                }
            )
            == 1
        )

    choices = [views]
    if len({each.linked for each in views}) == 1:
        choices += [
            [x for x in views if x.seen_by.rpartition(".")[2] in called] for called in scope.called
        ]
    for choice in filter(agree, choices):
        chosen = max(choice, key=lambda x: math.prod(size or 0 for size in x.type.shape))
        if chosen.refusal or (chosen.hidden and chosen.local):
            reason = chosen.refusal or "it is private to its module"
            raise scope.error(f"{chosen.name} cannot be used: {reason}")
        return chosen
    last = name.rpartition(".")[2]
    shared = len({each.linked for each in views}) == 1
    options = dict.fromkeys(
        f"code.{f'{x.seen_by}.{last}' if shared and x.seen_by else x.name} ({x.type}"
        + (f" in {x.file.name})" if x.file else ")")
        for x in views
    )
    raise scope.error(f"code.{name} is ambiguous. It could be {', '.join(list(options)[:6])}")
