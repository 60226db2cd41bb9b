"""COMMON blocks whose routines list the same names, and yet do not share their values."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from ..declarations import Variable


def disagreements(variables: Iterable[Variable]) -> Iterator[str]:
    """Views with other names, or that stop early, are an old habit and get no note."""
    views: dict[tuple[str, str], list[Variable]] = defaultdict(list)
    for each in sorted(variables, key=lambda variable: variable.offset):
        if each.seen_by and not each.refusal:
            views[each.linked, each.seen_by].append(each)
    first: dict[tuple[str, str], list[Variable]] = {}
    noted = set()
    for (block, _), view in views.items():
        other = first.setdefault((block, view[0].name), view)
        pairs = list(zip(other, view, strict=False))
        if block in noted or any(a.name != b.name for a, b in pairs):
            continue
        for a, b in pairs:
            if (a.offset, a.type.kind, a.type.size) != (b.offset, b.type.kind, b.type.size):
                noted.add(block)
                yield (
                    f"the COMMON variable {a.name} is {a.type} at byte {a.offset} in {a.seen_by}, "
                    f"but {b.type} at byte {b.offset} in {b.seen_by}. Check their sizes and "
                    "IMPLICIT lines, and whether the code needs -fdefault-real-8 -fdefault-double-8"
                )
                break
