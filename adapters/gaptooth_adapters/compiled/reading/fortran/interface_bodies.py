"""A copy of a source in which each interface body is repeated as a contained routine."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from string import ascii_lowercase

from .outline import Statement, Unit

BODY = "gt_body_"  # and its number


def with_bodies_as_routines(statements: Sequence[Statement], bodies: Sequence[Unit]) -> str:
    """It is valid in the source's own form, given lines of any length."""
    added: dict[int, list[str]] = defaultdict(list)
    for k, body in enumerate(bodies):
        host = _host(body)
        if not host.contains and not added[host.last]:
            added[host.last].append("contains")
        added[host.last] += _as_routine(statements, body, f"{BODY}{k}")
    lines = []
    for k, statement in enumerate(statements):
        lines += [f"      {text}" for text in added.get(k, ())]
        lines.append(f"{statement.label:5} {statement.text}")
    return "\n".join(lines) + "\n"


def _host(unit: Unit) -> Unit:
    """The nearest that may contain routines."""
    host = unit.host or unit
    outer = host.host.kind if host.host else "file"
    fits = host.kind not in ("block", "interface") and outer in ("file", "module", "submodule")
    return host if fits else _host(host)


def _as_routine(statements: Sequence[Statement], body: Unit, name: str) -> Iterator[str]:
    heading, *rest = statements[body.first : body.last]
    own_name = rf"(?i)(?<![\w$%.]){re.escape(body.name)}(?![\w$])"
    # A contained routine can be neither a separate one nor have a name in C.
    text = re.sub(r"(?i)\bbind\s*\(\s*c\b[^)]*\)|\bmodule\s", "", heading.text)
    yield re.sub(own_name, name, text)
    own = set(map(id, body.own))
    uses = [x for x in rest if id(x) in own and x.squeezed.startswith("use")]
    yield from (each.text for each in uses)
    if "module" not in heading.text.lower().split():
        yield from _default_typing(body)
    for each in rest[len(uses) :]:
        if id(each) not in own or each.squeezed.startswith("implicit"):
            yield each.text
        elif not each.squeezed.startswith("import"):
            yield re.sub(own_name, name, each.text)
    yield re.sub(own_name, name, statements[body.last].text)


def _default_typing(body: Unit) -> Iterator[str]:
    """A contained routine would inherit its host's rules, and an interface body does not."""
    rules = ",".join(x.squeezed for x in body.own if x.squeezed.startswith("implicit"))
    if "implicitnone" in rules:
        return
    lists = ",".join(re.findall(r"\(([a-z,-]+)\)(?=,|$)", rules))
    ranges = re.findall(r"([a-z])(?:-([a-z]))?", lists)
    for letter in ascii_lowercase:
        if not any(first <= letter <= (last or first) for first, last in ranges):
            yield f"implicit {'integer' if 'i' <= letter <= 'n' else 'real'} ({letter})"
