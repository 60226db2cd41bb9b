"""The types of C and C++, from their debugging information.

A spelling leaves out the outermost const, so that a variable declared with it can be filled.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace

from elftools.dwarf.die import DIE

from ..declarations import VOID, Holder, Record, Routine, Type, address_of
from . import entries
from .entries import children, has, tag, text, type_entry, value

_BOOLEAN, _COMPLEX, _FLOAT, _UNSIGNED = 2, 3, 4, {7, 8, 16}
_SIGNED = {5, 6}
_QUALIFIERS = {"const_type": " const", "volatile_type": " volatile"}
_KEYWORDS = {"structure_type": "struct", "union_type": "union", "enumeration_type": "enum"}
_HOLDERS: dict[str, Holder] = {
    **dict.fromkeys(["vector", "array", "valarray", "basic_string"], "container"),
    **dict.fromkeys(["unique_ptr", "shared_ptr"], "owner"),
}
# For a template that is only declared, and so names its argument but does not describe it.
_BY_NAME = {
    name: Type(kind, size, bytes=size, spelling=name)  # type: ignore[arg-type]
    for name, kind, size in [
        ("double", "real", 8),
        ("float", "real", 4),
        ("long double", "real", 16),
        ("int", "integer", 4),
        ("char", "text", 1),
    ]
}


def base_type(die: DIE) -> Type:
    """Also of Fortran."""
    name, size, encoding = text(die), value(die, "byte_size"), value(die, "encoding")
    one = Type("other", size, bytes=size, spelling=name)
    if encoding in (_FLOAT, _COMPLEX):
        part = size // 2 if encoding == _COMPLEX else size
        quad = part == 16 and bool(re.search(r"128|kind=16", name))
        if name == "__bf16" or (part == 16 and not (quad or re.search(r"long|64x|kind=10", name))):
            return one
        if encoding == _FLOAT:
            return replace(one, kind="real", quad=quad)
        spelling = name if " " in name else f"complex {Type('real', part).element}"
        return replace(one, kind="complex", quad=quad, spelling=f"_C{spelling[1:]}")
    if encoding == _BOOLEAN:
        return replace(one, kind="logical")
    if name == "char" or name.startswith("character"):
        return replace(one, kind="text")
    if encoding in _SIGNED | _UNSIGNED and size <= 8:
        return replace(one, kind="integer", unsigned=encoding in _UNSIGNED)
    return one


def holding(element: Type, extent: int | None, holder: Holder, size: int, spelling: str) -> Type:
    """An array, a container or an owner of `element`."""
    whole = replace(address_of(element), shape=(extent, *element.shape))
    return replace(whole, holder=holder, bytes=size, spelling=spelling)


def array_of(element: Type, extent: int | None) -> Type:
    # C cannot name an array of arrays of unknown extent, but a void * converts to its address.
    spelling = f"__typeof__({element.spelling}[{'' if extent is None else extent}])"
    unnamed = element.holder == "" and None in element.shape[:1]
    size = (extent or 0) * element.bytes
    return holding(element, extent, "", size, "void" if unnamed or element == VOID else spelling)


def spelling_of(die: DIE) -> str:
    """Of a struct or an enum that has a name, or of a typedef."""
    if entries.is_c(die):
        return f"{_KEYWORDS.get(tag(die), '')} {text(die)}".strip()
    return re.sub(r"(\(anonymous namespace\)|\{anonymous\})::", "", "::".join(entries.path(die)))


def parameter_entries(routine: DIE) -> Iterator[DIE]:
    for each in routine.iter_children():
        if tag(each) == "formal_parameter":
            yield each
        elif tag(each) == "GNU_formal_parameter_pack":
            yield from parameter_entries(each)


class CTypes:
    def __init__(self, record_of: Callable[[DIE, str], Record]) -> None:
        """`record_of` takes a struct's entry, and a spelling in case it has no name."""
        self._record_of = record_of

    def of(self, owner: DIE, example: str = "") -> Type:
        """The type of a variable, a member or a result. The expression `example` has that type,
        and serves to spell one that has no name."""
        return self._read(type_entry(owner), example and f"__typeof__({example})")

    def signature(self, die: DIE, routine: Routine, this: bool = False) -> Routine:
        """`routine` with the types of a function or a function type, and with `this` if asked."""
        is_auto = (result := type_entry(die)) and tag(result) == "unspecified_type"
        routine = replace(routine, result=None if is_auto else self.of(die))
        variadic = any(children(die, "unspecified_parameters"))
        is_defined = tag(die) == "subprogram" and not has(die, "declaration")
        if entries.is_c(die) and not (value(die, "prototyped") or is_defined):
            return routine
        given = [x for x in parameter_entries(die) if this or not value(x, "artificial")]
        parameters = tuple((text(x) or f"#{k}", self.of(x)) for k, x in enumerate(given, 1))
        return replace(routine, parameters=parameters, variadic=variadic)

    def _read(self, die: DIE | None, alias: str) -> Type:
        """`alias` spells the type, if it has no name of its own."""
        if die is None:
            return replace(VOID, spelling="void")
        kind, size = tag(die), value(die, "byte_size") or 0
        if kind in entries.ALIASES:
            is_reachable = kind == "typedef" and all(map(_is_open, entries.scopes(die)))
            inner = self._read(type_entry(die), spelling_of(die) if is_reachable else alias)
            return _constant(inner) if kind == "const_type" else inner
        if kind == "base_type":
            return base_type(die)
        if kind in entries.POINTERS:
            return self._pointer(die, alias)
        if kind == "array_type" and not has(die, "GNU_vector"):
            return self._array(die, alias)
        if kind == "subroutine_type":
            return self._function(die)
        spelling = spelling_of(die) if text(die) else alias
        if kind == "enumeration_type":
            unsigned = self.of(die).unsigned
            return Type("integer", size, unsigned=unsigned, bytes=size, spelling=spelling or "int")
        other = Type("other", size, bytes=size, spelling=spelling or kind.replace("_", " "))
        if kind not in entries.RECORDS:
            return other
        if entries.is_standard(die):
            return self._standard(die, other)
        record = self._record_of(die, alias)
        spelling = spelling or record.spelling
        return Type("record", record.size, record=record, bytes=record.size, spelling=spelling)

    def _pointer(self, die: DIE, alias: str) -> Type:
        target = self._read(type_entry(die), alias and f"__typeof__(**({alias} *)0)")
        if tag(die) != "pointer_type":
            rvalue = frozenset({"rvalue"} if tag(die) == "rvalue_reference_type" else ())
            return replace(target, reference=True, attributes=rvalue)
        spelling = f"{target.spelling}{_qualifiers(type_entry(die))} *"
        pointee = entries.unaliased(type_entry(die))
        if pointee and tag(pointee) == "subroutine_type":
            return replace(target, bytes=8, spelling=spelling)
        return replace(address_of(target), spelling=spelling)

    def _array(self, die: DIE, alias: str) -> Type:
        extents = [extent for _, extent in entries.dimensions(die)]
        whole = self._read(
            type_entry(die), alias and f"__typeof__({'*' * len(extents)}*({alias} *)0)"
        )
        for extent in reversed(extents):
            whole = array_of(whole, extent)
        return whole

    def _function(self, die: DIE) -> Type:
        signature = self.signature(die, Routine("", ""))
        parts = [self._exact_spelling(each) for each in parameter_entries(die)]
        parts += ["..."] * signature.variadic
        listed = "" if signature.parameters is None else ", ".join(parts) or "void"
        spelling = f"__typeof__({self._exact_spelling(die)} ({listed}))"
        return Type("routine", signature=signature, spelling=spelling)

    def _exact_spelling(self, owner: DIE) -> str:
        kind, die = self.of(owner), entries.unaliased(type_entry(owner))
        if not (die and kind.reference):
            return kind.spelling
        return f"{kind.spelling}{_qualifiers(type_entry(die))} &{'&' * len(kind.attributes)}"

    def _standard(self, die: DIE, other: Type) -> Type:
        template, _, rest = text(die).partition("<")
        if tag(entries.scopes(die)[-1]) != "namespace":
            return other
        argument = next(children(die, "template_type_param"), None)
        element = self.of(argument) if argument else _BY_NAME.get(re.split("[,>]", rest)[0])
        if template == "function":
            signature = element.signature if element else None
            return replace(other, kind="routine", size=0, signature=signature)
        if element is None or (template == "vector" and element.kind == "logical"):
            return other  # a vector of bool keeps bits
        if template == "complex" and element.kind == "real":
            size = 2 * element.size
            return replace(other, kind="complex", size=size, bytes=size, quad=element.quad)
        if template not in _HOLDERS:
            return other
        if _HOLDERS[template] == "owner" and element.holder == "" and element.target:
            element = element.target if element.shape[0] is None else element  # unique_ptr<T[]>
        count = re.search(r"(\d+)\w*\s*>$", rest) if template == "array" else None
        extent = int(count[1]) if count else None
        return holding(element, extent, _HOLDERS[template], other.bytes, other.spelling)


def _is_open(scope: DIE) -> bool:
    return tag(scope) == "namespace" or tag(scope) in entries.RECORDS


def _qualifiers(die: DIE | None) -> str:
    """Those of an array are its elements'."""
    found = set()
    while die and tag(die) in {*entries.ALIASES, "array_type"}:
        found.add(_QUALIFIERS.get(tag(die), ""))
        die = type_entry(die)
    return "".join(sorted(found))


def is_const(owner: DIE) -> bool:
    """Whether the variable itself is, whatever it may point to."""
    return "const" in _qualifiers(type_entry(owner))


def _constant(kind: Type) -> Type:
    """Const reaches the elements of an array or a container, and not those behind a pointer."""
    if kind.holder in ("address", "owner"):
        return kind
    target = kind.target and _constant(kind.target)
    return replace(kind, constant=target.constant if target else True, target=target)
