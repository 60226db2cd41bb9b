"""What a step reads and writes, from GCC's dump of the optimised trial.

In that dump, a line `# VUSE` comes before each statement that reads memory, and `# ... VDEF` before
each that may write it. Whatever is not recognised here counts against the step.
"""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from .texts import TRIAL

_NAME = r"(?<![\w.$])[\w.$]*_\d+(?:\(D\))?(?![\w.$])"  # of a value that is assigned only once
_MARK = re.compile(r'__asm__(?: __volatile__)?\("/\* (in|out|status) ?(.*) \*/" .*"=?[rg]" (.*)\);')
_CALL = re.compile(r"(?:\S+ = )?([A-Za-z_][\w.]*) \(.*\);.*")
_VARIABLE = re.compile(r"(?:MEM\b.*?&)?([A-Za-z_]\w*)")
_NOT_FIXED = "the lengths of its loops, or the places of its arrays, are not fixed when it is built"
_FAILS = "it can stop, or report a failure"


class NoLanes(Exception):
    """Its text says why, in words that follow "because"."""


@dataclass(frozen=True)
class Traffic:
    """By the numbers of the values."""

    read: frozenset[int]
    changed: frozenset[int]
    calls: tuple[str, ...]  # functions with no side effects


def traffic_of(dump: str, marked_out: int) -> Traffic:
    """Raises NoLanes unless the step writes nothing but the tooth's own values, of which
    `marked_out` are handed to a mark, and reads only those and fixed places among the globals."""
    found = re.search(rf"^;; Function {TRIAL} (.*?)^(  <bb .*?)^}}", dump, re.M | re.S)
    declared, body = found.groups() if found else ("", "")
    local = set(re.findall(r"^  (?!static ).* ([\w.]+)(?:\[.*\])?;$", declared, re.M))
    lines = [x.strip() for x in body.splitlines() if "# DEBUG" not in x]
    marks: dict[str, dict[str, str]] = {"in": {}, "out": {}, "status": {}}
    obstacles, calls = [], []
    for before, line in pairwise(["", *lines]):
        if mark := _MARK.fullmatch(line):
            if mark[2] in marks[mark[1]]:
                obstacles.append(_NOT_FIXED)  # the optimiser has made several copies of the step
            marks[mark[1]][mark[2]] = mark[3]
        elif "= VDEF <" in before:
            obstacles += _of_a_write(line, local)
        elif "# VUSE <" in before and line != "return;":
            obstacles += [] if _reads_a_fixed_place(line) else [_NOT_FIXED]
        elif (call := _CALL.fullmatch(line)) and call[1] != "if":
            calls.append(_plain(call[1]))
    if marks["status"] != {"": "0"}:
        obstacles.insert(0, _FAILS)
    if obstacles or len(marks["out"]) != marked_out:
        # Whatever else is wrong leaves arrays in memory too.
        raise NoLanes(next((x for x in obstacles if x != _NOT_FIXED), _NOT_FIXED))
    mentions = Counter(re.findall(_NAME, "\n".join(lines)))
    given = {int(k): name for k, name in marks["in"].items() if k.isdigit()}
    alone = {k for k, name in given.items() if marks["out"].get(str(k)) == name}
    read = frozenset(k for k, name in given.items() if mentions[name] != 1 + (k in alone))
    changed = frozenset(map(int, marks["out"])) - alone
    return Traffic(read, changed, tuple(dict.fromkeys(calls)))


def _of_a_write(line: str, local: set[str]) -> list[str]:
    if "{CLOBBER" in line or re.match(r"gt_glue_now[\w.]* = ", line):
        return []
    if call := _CALL.fullmatch(line):
        name = _plain(call[1])
        if re.fullmatch(r"mem(cpy|set|move)|alloca.*|stack_.*|malloc|free", name):
            return [_NOT_FIXED]
        if re.fullmatch(r"abort|exit|trap|_gfortran_(error_)?stop.*|gt_glue_.*", name):
            return [_FAILS]
        return ["it reads or prints" if name.startswith("_gfortran_st_") else f"it calls {name}"]
    name = _variable(line.partition(" =")[0])
    if not name or name in {each.partition(".")[0] for each in local}:
        return [_NOT_FIXED]
    return [f"its step writes the global `{name}`"]


def _reads_a_fixed_place(line: str) -> bool:
    place = line.partition(" = ")[2]
    name = _variable(place)
    is_computed = re.search(_NAME, place.replace(name, "", 1))  # by a pointer or an index
    return bool(name) and not (is_computed or _CALL.fullmatch(line))


def _variable(place: str) -> str:
    """The one in which a place lies, unless that is behind a pointer or is the glue's."""
    found = _VARIABLE.match(place)
    if not found or found[1] == "MEM" or "->" in place:
        return ""
    return "" if re.fullmatch(r"gt_glue_.*|array\d+|D", found[1]) else found[1]


def _plain(function: str) -> str:
    return function.removeprefix("__builtin_").partition(".")[0]
