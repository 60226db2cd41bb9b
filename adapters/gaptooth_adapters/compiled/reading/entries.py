"""The entries of DWARF, the compilers' debugging information."""

from collections.abc import Iterator
from typing import Any

from elftools.dwarf.die import DIE
from elftools.dwarf.dwarf_expr import DWARFExprParser
from elftools.dwarf.locationlists import LocationParser

RECORDS = {"structure_type", "class_type", "union_type"}
POINTERS = {"pointer_type", "reference_type", "rvalue_reference_type"}
ALIASES = {"typedef", "const_type", "volatile_type", "restrict_type", "atomic_type"}
_FORTRAN = {0x07, 0x08, 0x0E, 0x22, 0x23, 0x2D}
_C = {0x01, 0x02, 0x0C, 0x1D, 0x2C}
_ADDRESS, _INDEXED_ADDRESS = 0x03, 0xA1  # DW_OP_addr, DW_OP_addrx
_PUBLIC = 1

Operation = tuple[str, list[Any]]


def tag(die: DIE) -> str:
    return str(die.tag).removeprefix("DW_TAG_")


def children(die: DIE, *tags: str) -> Iterator[DIE]:
    return (each for each in die.iter_children() if tag(each) in tags)


def has(die: DIE, *names: str) -> bool:
    """Whether the entry itself has any of the attributes."""
    return any(f"DW_AT_{name}" in die.attributes for name in names)


def lineage(die: DIE) -> Iterator[DIE]:
    """A compiled instance, the definition that it comes from, and that one's declaration."""
    yield die
    for link in ("abstract_origin", "specification"):
        if has(die, link):
            yield from lineage(die.get_DIE_from_attribute(f"DW_AT_{link}"))
            return


def declaration(die: DIE) -> DIE:
    return [*lineage(die)][-1]


def value(die: DIE, name: str) -> Any:
    """A definition takes its attributes from its declaration."""
    return next((x.attributes[f"DW_AT_{name}"].value for x in lineage(die) if has(x, name)), None)


def text(die: DIE, name: str = "name") -> str:
    found = value(die, name)
    if isinstance(found, int):
        raise NotImplementedError("dwz has moved a part of it to another file")
    return str((found or b"").decode(errors="surrogateescape"))


def constant(die: DIE, name: str) -> int | None:
    found = die.attributes.get(f"DW_AT_{name}")
    return int(found.value) if found and ("data" in found.form or "const" in found.form) else None


def type_entry(die: DIE) -> DIE | None:
    """None for void."""
    owner = next((each for each in lineage(die) if has(each, "type")), None)
    return owner and owner.get_DIE_from_attribute("DW_AT_type")


def unaliased(die: DIE | None) -> DIE | None:
    return unaliased(type_entry(die)) if die and tag(die) in ALIASES else die


def unit_of(die: DIE) -> DIE:
    """Of its source. Link-time optimisation puts the instances in units of its own."""
    return declaration(die).cu.get_top_DIE()


def is_fortran(die: DIE) -> bool:
    return value(unit_of(die), "language") in _FORTRAN


def is_c(die: DIE) -> bool:
    return value(unit_of(die), "language") in _C


def linked_name(die: DIE) -> str:
    return text(die, "linkage_name") or text(die, "MIPS_linkage_name") or text(die)


def scopes(die: DIE) -> list[DIE]:
    """All that its declaration lies in, outermost first, without the unit."""
    parent = declaration(die).get_parent()
    return [] if parent is None or tag(parent).endswith("_unit") else [*scopes(parent), parent]


def path(die: DIE) -> list[str]:
    """The parts of its full name. Unnamed and inline namespaces need no mention."""
    named = (text(each) for each in scopes(die) if not has(each, "export_symbols"))
    return [*filter(None, named), text(die)]


def is_standard(die: DIE) -> bool:
    """Whether it belongs to the C++ library."""
    outermost = [*scopes(die), die][0]
    name = text(outermost)
    return tag(outermost) == "namespace" and (name == "std" or name.startswith("__"))


def is_public(die: DIE) -> bool:
    parent = declaration(die).get_parent()
    by_default = parent is None or tag(parent) != "class_type"
    return by_default if (access := value(die, "accessibility")) is None else access == _PUBLIC


def dimensions(array: DIE) -> list[tuple[int | None, int | None]]:
    """The lower bound and the extent of each, in the source's order."""
    found = []
    for bounds in array.iter_children():
        first = int(is_fortran(array))
        low = constant(bounds, "lower_bound") if has(bounds, "lower_bound") else first
        high, extent = constant(bounds, "upper_bound"), constant(bounds, "count")
        if low is not None and high is not None:
            extent = max(high - low + 1, 0) if high < 2**63 else 0
        found.append((low, extent))
    return found


def member_offset(member: DIE) -> int | None:
    """None where it is computed, as for a virtual base."""
    if not has(member, "data_member_location"):
        return 0
    found = value(member, "data_member_location")
    if isinstance(found, int):
        return found
    (name, arguments), *rest = _parsed(member, found)
    return int(arguments[0]) if name == "plus_uconst" and not rest else None


def address(variable: DIE) -> int | None:
    """None for a variable that has no fixed place, or that the optimiser has split up."""
    found = variable.attributes.get("DW_AT_location")
    location = found.value if found and isinstance(found.value, list) else []
    if location[:1] == [_ADDRESS] and len(location) == 9:
        return int.from_bytes(bytes(location[1:]), "little")
    if location[:1] == [_INDEXED_ADDRESS] and all(byte & 0x80 for byte in location[1:-1]):
        index = sum((byte & 0x7F) << 7 * k for k, byte in enumerate(location[1:]))
        return int(variable.dwarfinfo.get_addr(variable.cu, index))
    return None


def first_location(die: DIE) -> list[Operation]:
    """How a debugger finds it when it first exists. Empty if that is not recorded."""
    if not (found := die.attributes.get("DW_AT_location")):
        return []
    if isinstance(found.value, list):
        return _parsed(die, found.value)
    parser = LocationParser(die.dwarfinfo.location_lists())
    places: Any = parser.parse_from_attribute(found, die.cu["version"], die)
    return next((_parsed(die, x.loc_expr) for x in places if hasattr(x, "loc_expr")), [])


def _parsed(die: DIE, expression: Any) -> list[Operation]:
    operations = DWARFExprParser(die.cu.structs).parse_expr(expression)
    return [(x.op_name.removeprefix("DW_OP_").removeprefix("GNU_"), x.args) for x in operations]
