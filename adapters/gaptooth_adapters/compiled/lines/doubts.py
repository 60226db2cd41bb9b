"""What the rest of a program does that its teeth will not, as far as its text shows."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass

from .fortran_outline import squeezed
from .outline import Outline, Statement, after_brackets, outside_brackets, split
from .step import Step

_PRINTS = re.compile(r"\s*(print|write|format|f?printf|f?puts|(std::)?c(out|err))\b(?!\s*=)")
_COPIES = re.compile(r"\s*(?:call\s+|std::)?(swap|memcpy|memmove|[sd]copy|move_alloc)\s*\((.*)\)")
_INNERMOST = re.compile(r"\(([^][()]*)\)|\[([^][()]*)\]")
_POINTS = re.compile(r"=>|=\s*&|&\s*\w+\s*=")
_DEEPEST_MACRO, _LONGEST = 3, 10_000


@dataclass(frozen=True)
class _Expanded(Statement):
    written_end: int = 0

    @property
    def end(self) -> int:
        return self.written_end


def names_in(code: str) -> set[str]:
    """A member is written as s.a, without subscripts."""
    parts, code = list[str](), re.sub(r"\s*(->|%(?=\s*[a-z_])|\.)\s*", ".", _spelt_out(code))
    while found := _INNERMOST.search(code):
        parts.append(found[1] or found[2] or "")
        rest = code[found.end() :]
        code = code[: found.start()] + " " * (not rest.startswith(".")) + rest
    return set(re.findall(r"(?<![\w.])[A-Za-z_]\w*(?:\.[A-Za-z_]\w*)*", " ".join([code, *parts])))


def _spelt_out(code: str) -> str:
    return re.sub(r"\.(and|or|not|eq|ne|lt|le|gt|ge|eqv|neqv)\.", " ", code)


def variable_of(code: str) -> str:
    """The one that is named last, outside any subscripts: u in `double *u[3]`."""
    code = re.sub(r"\(\s*\*\s*(\w+)\s*\)", r"\1", code)
    outer = "".join(char for _, char in outside_brackets(code) if char not in "()[]")
    names = re.findall(r"[A-Za-z_][\w.]*", re.sub(r"\s*(->|%|\.)\s*", ".", outer))
    return names[-1] if names else ""


def _overlap(name: str, others: Iterable[str]) -> bool:
    return any(f"{name}.".startswith(f"{x}.") or x.startswith(f"{name}.") for x in others)


@dataclass(frozen=True)
class Change:
    """Of one variable by one statement."""

    name: str
    target: str  # as it is written
    reads: set[str]
    statement: Statement


def _code(statement: Statement, fortran: bool) -> str:
    return statement.code.lower() if fortran else statement.code


def _action(statement: Statement, fortran: bool) -> str:
    code = _code(statement, fortran)
    if not fortran:
        return re.sub(r"^for\s*\((.*)\)$", r"\1", code)
    if re.match(r"(if|where|forall)\s*\(", code):
        return code[after_brackets(code, 0) :]
    return re.sub(r"^(\w+\s*:\s*)?do(\s*\d+\s*,?|\s)", "", code)


def changes(statements: Iterable[Statement], fortran: bool) -> Iterator[Change]:
    for statement in statements:
        action = _action(statement, fortran)
        if copy := _COPIES.match(action):
            arguments = split(copy[2], ",")
            targets = {"swap": arguments, "move_alloc": arguments[1:2]}.get(copy[1], arguments[:1])
            for each in arguments[3:4] if copy[1].endswith("copy") else targets:
                yield Change(variable_of(each), variable_of(each), names_in(copy[2]), statement)
            continue
        for part in [action] if fortran else [y for x in split(action, ";") for y in split(x, ",")]:
            sides = split(re.sub(r"[=!<>/]=(?<!/=)|==", " ", part), "=")
            for target in sides[:-1]:
                reads = names_in(sides[-1] + f" {target}" * target.endswith(tuple("+-*/")))
                yield Change(variable_of(target), target.rstrip("+-*/ "), reads, statement)
        for counted in re.finditer(r"(?:\+\+|--)\s*([\w.]+)|([\w.]+)\s*(?:\+\+|--)", action):
            name = counted[1] or counted[2]
            yield Change(name, name, {name}, statement)


class Doubts:
    """Each is a warning, since names in a text only suggest which variable is meant."""

    def __init__(self, step: Step, outlines: Sequence[Outline]) -> None:
        self._step, self._outlines, self._outline = step, outlines, step.outline
        self._fortran = step.outline.fortran
        self._macros = _macros(outlines)
        self._statements = [*map(self._expanded, step.statements), *self._called()]
        self.written = {each.name for each in changes(self._statements, self._fortran)}
        self._inherited = self._read_before_set()
        self._inherited |= self._behind(self._inherited)

    def _expanded(self, statement: Statement) -> Statement:
        """With the text of each macro in place of its name, and without regard to arguments."""
        code = statement.code
        for _ in range(_DEEPEST_MACRO if self._macros else 0):
            code = re.sub(r"\w+", lambda word: self._macros.get(word[0], word[0]), code)[:_LONGEST]
        return (
            statement
            if code == statement.code
            else _Expanded(statement.start, code, "", statement.end)
        )

    def _behind(self, names: set[str]) -> set[str]:
        """What the lines reach by other names: through a pointer, a statement function, a lambda,
        or another routine's view of a COMMON block."""
        outline, fortran, step = self._outline, self._fortran, self._step
        before = outline.statements[step.routine.first : step.indices[0]]
        meanings: dict[str, set[str]] = {}
        for change in changes(before, fortran):
            is_function = fortran and re.fullmatch(r"\w+\s*\([a-z_, ]*\)\s*", change.target)
            if (
                is_function
                or _is_lambda(change)
                or (_is_alias(change, fortran) and _POINTS.search(change.statement.code))
            ):
                meanings.setdefault(change.name, set()).update(change.reads)
        own = dict(_common_slots(before if fortran else ()))
        for slot, name in _common_slots(self._statements if fortran else ()):
            meanings.setdefault(name, set()).add(own.get(slot, name))
        pending = [name.partition(".")[0] for name in names]
        for name in pending:
            pending += meanings.get(name, set()) - set(pending)
        return set(pending[len(names) :])

    def _called(self) -> Iterator[Statement]:
        """Of the routines that the lines call, the statements that may use the caller's names."""
        pending, seen = list(map(self._expanded, self._step.statements)), set[str]()
        self._hidden = dict[int, set[str]]()
        for statement in pending:
            names = names_in(_code(statement, self._fortran)) - seen
            seen |= names
            for outline in self._outlines:
                for routine in (x for x in outline.blocks if x.kind == "routine"):
                    if routine.name in names and routine is not self._step.routine:
                        body = outline.statements[routine.first : routine.last + 1]
                        own = _own_names(body, outline.fortran, self._is_nested(outline, routine))
                        self._hidden |= {id(each): own for each in body}
                        pending += body
                        yield from body

    @staticmethod
    def _is_nested(outline: Outline, routine: object) -> bool:
        routines = [each for each in outline.blocks if each.kind == "routine"]
        first = next(each.first for each in routines if each is routine)
        return any(each.first < first <= each.last for each in routines)

    def _read_before_set(self) -> set[str]:
        """The names whose values the lines take from outside."""
        inherited, assigned = set[str](), set[str]()
        for statement in self._statements:
            if _PRINTS.match(_action(statement, self._fortran)):
                continue
            made = list(changes([statement], self._fortran))
            firsts = {each.name: each for each in reversed(made)}
            fresh = {name for name, each in firsts.items() if name not in each.reads}
            hidden = self._hidden.get(id(statement), set())
            names = names_in(_code(statement, self._fortran)) - fresh - assigned
            inherited |= {each for each in names if each.partition(".")[0] not in hidden}
            assigned |= fresh - hidden
        return inherited

    def uses_as_a_factor(self, name: str) -> bool:
        code = " ".join(_code(each, self._fortran) for each in self._step.statements)
        as_factor = re.search(rf"[*/]\s*\(?\s*{name}\b|\b{name}\s*[*/]", code)
        if name == "tau" and re.search(r"/\s*\(?\s*tau\b", code):
            return False  # a time of relaxation
        is_number = not re.search(rf"\b{name}\s*[(\[.%]|([.%]|->)\s*{name}\b", code)
        return bool(as_factor) and is_number and name in self._inherited - self.written

    def of_the_loop(self, fields: Collection[str], given: Collection[str]) -> Iterator[str]:
        """`fields` are the variables that hold them, and `given` all that gaptooth sets."""
        step, outline = self._step, self._outline
        if not step.loops and step.routine.name == "main":
            yield f"the lines {step} are in no loop of the program. Are their numbers still right?"
        within = sorted({k for x in step.loops for k in range(x.first, x.last + 1)})
        outside = [self._expanded(outline.statements[k]) for k in within if k not in step.indices]
        made = list(changes(outside, self._fortran))
        heads = [outline.statements[x.first] for x in outline.blocks if x.kind == "loop"]
        counters = {each.name for each in changes(heads, self._fortran)}
        told = set[str]()
        for change in made:
            name, where = change.name, f"{outline.place(change.statement)}"
            start = f"{where}, {outline.quoted(change.statement)}, is outside the lines {step}"
            if name in told or not name:
                continue
            if name in fields:
                copies = change.reads & self.written - counters - set(fields)
                if _is_everywhere(change.target, counters) and (copies or name in change.reads):
                    told.add(name)
                    yield (
                        f"{start}, so no tooth changes {name} in that way. If it is a part of the "
                        "step, take it into the lines"
                    )
            elif _overlap(name, self._inherited) and name not in given:
                told.add(name)
                yield (
                    f"{start}, which use {name}, so it keeps its first value. If it is a part of "
                    "the step, take it into the lines. If it is the time, name it as t in "
                    "`variables`"
                )

    def of_the_set_up(
        self, arrays: Collection[str], numbers: Collection[str], given: Collection[str]
    ) -> Iterator[str]:
        """gaptooth overwrites the `arrays` and the `numbers` only once the set-up is over."""
        step, outline = self._step, self._outline
        before = outline.statements[step.routine.first : step.indices[0]]
        origins = {name: name for name in (*arrays, *numbers)}
        for change in changes(before, self._fortran):
            asks_size = re.search(r"(?i)\b(size|sizeof|[lu]bound|shape)\b", change.statement.code)
            sources = sorted(change.reads & origins.keys())
            if not sources or asks_size or change.name in (*origins, *given):
                continue
            origins[change.name] = source = origins[sources[0]]
            is_alias = _is_alias(change, self._fortran) and source not in numbers
            if change.name in self._inherited and not (is_alias or _is_lambda(change)):
                where = f"{outline.place(change.statement)}, {outline.quoted(change.statement)}"
                fix = "Make it a field, take that line into the lines, or set it in `defines`"
                if source in numbers:
                    fix = f"Take that line into the lines, or set {source} in `defines`"
                yield (
                    f"{where}, works out {change.name} from the program's own {source}, and not "
                    f"from the tooth's. {fix}"
                )

    def of_a_place(self, key: str, name: str) -> Iterator[str]:
        """The variable `name` is told where the tooth lies, but only after the set-up."""
        if not _overlap(name, self._inherited):
            yield (
                f"variables.{key}: the lines {self._step} do not seem to use {name}, and it is set "
                f'too late for the set-up. For that, give defines = {{ {name} = "{key}" }}'
            )

    def of_the_callers(self) -> Iterator[str]:
        name = self._step.routine.name
        calls = [
            outline.place(statement)
            for outline in self._outlines
            for statement in outline.statements
            if re.search(_call(name, outline.fortran), _code(statement, outline.fortran))
        ]
        if len(calls) > 1:
            yield (
                f"{name}, which holds the lines, is called on {' and on '.join(calls[:3])}. Each "
                "tooth repeats the first call that reaches them, with that call's arguments"
            )


def _macros(outlines: Sequence[Outline]) -> dict[str, str]:
    """The text of those that name something."""
    pattern = re.compile(r"\s*#\s*define\s+(\w+)(?:\([^)]*\))?(.*)", re.S)
    found = (pattern.match(each.code) for outline in outlines for each in outline.directives)
    return {x[1]: " ".join(x[2].replace("\\", " ").split()) for x in found if x and names_in(x[2])}


def _common_slots(statements: Iterable[Statement]) -> Iterator[tuple[tuple[str, int], str]]:
    """Each member of a COMMON block, after the block's name and its place there."""
    for code in (squeezed(each.code) for each in statements):
        if code.startswith("common") and len(split(code, "=")) == 1:
            parts = split(code.removeprefix("common"), "/")
            for block, members in zip(["", *parts[1::2]], parts[::2], strict=False):
                for place, member in enumerate(filter(None, split(members, ","))):
                    yield (block, place), variable_of(member)


def _call(name: str, fortran: bool) -> str:
    return rf"\bcall\s+{name}\b" if fortran else rf"(^|=\s*|\.|->){name}\s*\(.*;$"


def _own_names(body: Sequence[Statement], fortran: bool, nested: bool) -> set[str]:
    """A routine's arguments and locals."""
    codes = [_code(each, fortran) for each in body]
    shared = {x for code in codes if code.startswith("common") for x in names_in(code)}
    if fortran and not nested and not any(code.startswith(("use", "implicit")) for code in codes):
        return {name for code in codes for name in names_in(code)} - shared
    typed = r"(const\s+|static\s+)*(integer|real|double|logical|float|int|long|auto|size_t|type)\b"
    declared = [
        variable_of(split(part, "=")[0].rstrip(";"))
        for code in (re.sub(r"^for\s*\(", "", each) for each in codes)
        if re.match(typed, code)
        for part in split(code, ",")
    ]
    return {*names_in(codes[0]), *declared} - shared


def _is_everywhere(target: str, counters: Collection[str]) -> bool:
    """An end condition has some subscript that is fixed."""
    subscripts = [x for a, b in _INNERMOST.findall(target) for x in (a or b).split(",")]
    return all(":" in each or each.strip() in counters for each in subscripts)


def _is_lambda(change: Change) -> bool:
    """Whether it is one that sees later values, since it captures by reference."""
    return bool(re.search(r"=\s*\[\s*&", change.statement.code))


def _is_alias(change: Change, fortran: bool) -> bool:
    """Whether a pointer is aimed at an array, whose values then play no part."""
    code = change.statement.code
    return "=>" in code if fortran else bool(re.search(r"=\s*(&|[\w.>-]+\s*[;,+]|\w+\.data)", code))
