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
_NOT_FIXED = "the compiler cannot see that its loops' lengths and its variables' places are fixed"
_FAILS = "it can stop, or report a failure"
NO_VECTOR_FORM = "the compiler finds no vector form of its loops or its branches"
_STORE = re.compile(rf"(?!__asm__)[^=]* = ({_NAME}|-?[\d.e+-]+|{{}});")
_TEMPORARIES = ("", "D", "SR", "ISRA", "ivtmp", "iftmp", "pretmp", "prephitmp", "cstore")  # GCC's
_STEP = '"/* step */"'
_CHOICE = re.compile(r"(?m)^# (?!\.MEM)([A-Za-z0-9_]*?)(?:_+I?_?lsm|\W|_\d+ ).*= PHI <(.*)>")


class NoLanes(Exception):
    """Its text says why, in words that follow "because"."""

    @property
    def path(self) -> str:
        return f"the teeth are stepped one at a time, and not on vector lanes, because {self}"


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
        raise _most_telling(obstacles)
    mentions = Counter(re.findall(_NAME, "\n".join(lines)))
    given = {int(k): name for k, name in marks["in"].items() if k.isdigit()}
    alone = {k for k, name in given.items() if marks["out"].get(str(k)) == name}
    read = frozenset(k for k, name in given.items() if mentions[name] != 1 + (k in alone))
    changed = frozenset(map(int, marks["out"])) - alone
    return Traffic(read, changed, tuple(dict.fromkeys(calls)))


def require_a_pure_cycle(dump: str) -> tuple[str, ...]:
    """Raises NoLanes unless all that follows the one mark of a step is arithmetic on the step's own
    marks and on values from before the first step. Gives the functions that it calls."""
    functions = [x for x in re.split(r"(?m)^;; Function ", dump) if _STEP in x]
    if len(functions) != 1 or functions[0].count(_STEP) != 1:
        raise NoLanes("the lines can be reached in several ways")
    blocks = _blocks(functions[0])
    (head,) = (k for k, lines in blocks.items() if any(_STEP in x for x in lines))
    cycle = [head]
    for block in cycle:
        cycle += [k for k in _successors(blocks, block) if k not in cycle]
    obstacles, calls = [], []
    for before, line in pairwise(["", *(x for k in cycle for x in blocks[k])]):
        call = _CALL.fullmatch(line)
        if call and call[1].startswith("gt_glue_refuse"):  # if a size should turn out wrong
            obstacles.append(_NOT_FIXED)
        elif "= VDEF <" in before and _STORE.fullmatch(line):
            pass  # nothing reads it
        elif "= VDEF <" in before or "# VUSE <" in before:
            obstacles += _of_a_write(line, set()) if call or "{CLOBBER" in line else [_NOT_FIXED]
        elif call and call[1] not in ("if", "switch"):
            calls.append(_plain(call[1]))
    if obstacles:
        raise _most_telling(obstacles)
    for block in cycle:
        # What lasts from step to step is chosen at the mark, or where the cycle is entered.
        for name, sources in _CHOICE.findall("\n".join(blocks[block])):
            if block == head or not set(re.findall(r"\((\d+)\)", sources)) <= set(cycle):
                what = "the lines carry" if name in _TEMPORARIES else f"`{name}` carries"
                raise NoLanes(f"{what} values from one step to the next")
    return tuple(dict.fromkeys(calls))


def _most_telling(obstacles: list[str]) -> NoLanes:
    """Whatever else is wrong leaves arrays in memory too."""
    return NoLanes(next((x for x in obstacles if x != _NOT_FIXED), _NOT_FIXED))


def _blocks(function: str) -> dict[str, list[str]]:
    parts = re.split(r"(?m)^  <bb (\d+)>.*:$", function.partition("\n}")[0])
    return {
        name: [x.strip() for x in text.splitlines() if x.strip() and "# DEBUG" not in x]
        for name, text in zip(parts[1::2], parts[2::2], strict=True)
    }


def _successors(blocks: dict[str, list[str]], block: str) -> list[str]:
    """A block that ends with no jump leads into the next."""
    lines, names = blocks[block], list(blocks)
    if any(x.startswith("switch ") or re.match(r"<L\d+>|goto (?!<bb)", x) for x in lines):
        raise NoLanes(NO_VECTOR_FORM)
    jumps = re.findall(r"goto <bb (\d+)>", "\n".join(lines))
    return list(dict.fromkeys(jumps)) or names[names.index(block) + 1 :][:1]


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
