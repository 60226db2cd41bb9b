"""A whole program as a code: its private copy for a set of teeth, and the glue that runs it."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gaptooth import InputError
from gaptooth.adapting import Expression, ToothSet, bad_value, suggestion

from ..building.files import is_built, language_of, text_of
from ..building.macros import Defines, Macro
from ..code import SourceCode, built_with
from ..glue.product import Glue
from ..glue.scope import Scope
from ..lanes.proof import NoLanes
from ..linux.linker import LinkError
from ..linux.stacks import require_room_for_stacks
from ..loading import LibraryKernel
from ..sources import Sources
from ..toolchain import CompileError, Toolchain
from ..variants import Variants
from . import in_c, in_fortran
from .c_outline import outline_c
from .copies import Edit, edited, marker, mirror
from .doubts import Doubts, variable_of
from .driver import Driver
from .exchange import Exchange, checked_variables, numbers_of, plan
from .fortran_outline import outline_fortran
from .lanes import LaneProgram, require_fit_for_lanes
from .outline import Outline
from .settings import Definition, definitions, name_in, runs
from .step import Step

Edits = dict[Path, list[Edit]]


@dataclass
class _ProgramGlue(Glue):
    sources: Sources | None = None  # the copy that it goes with
    for_lanes: Callable[[], LaneProgram] | None = None  # which raises NoLanes


class Program(SourceCode):
    def __init__(
        self,
        files: Sequence[Path],
        toolchain: Toolchain,
        lines: object,
        variables: object,
        arguments: object,
        defines: Mapping[str, str | float],
    ) -> None:
        super().__init__(files, toolchain, Defines({}, {}))
        # What goes round the lines is of Fortran 2008.
        flags = toolchain.flags["fortran"]
        flags[:] = [each for each in flags if each not in ("-std=f95", "-std=f2003")]
        self._toolchain, self._defines = toolchain, dict(defines)
        self._variables, self._arguments = checked_variables(variables), _words(arguments)
        self._original = _listed(self.files, toolchain, [name_in(key) for key in defines])
        self._outlines = _outlines(self._original)
        self._step = _step(lines, self._outlines, toolchain.folder)
        self._doubts = Doubts(self._step, self._outlines)
        self._settings = {key: definitions(key, self._outlines, self._step) for key in defines}
        self._copies: dict[object, Variants] = {}
        self._flat: dict[str, bool] | None = None

    def provenance(self) -> dict[str, str]:
        record = {f"define {key}": str(value) for key, value in self._defines.items()}
        for k, (file, content) in enumerate(self._original.hashes.items()):
            record[file.name if file.name not in record else f"{file.name} ({k})"] = content
        given = {"lines": self._step, "variables": self._variables, "arguments": self._arguments}
        return record | self._original.recipe | {key: str(each) for key, each in given.items()}

    def glue(self, scope: Scope, parameters: Mapping[str, Any]) -> Glue:
        step, outline, constants = self._step, self._step.outline, scope.scalars.constants
        exchange = plan(scope, self._variables, outline.fortran)
        edits = self._set(scope, exchange, parameters)
        self._doubt(scope, exchange)

        def copy(before: list[str], after: list[str], on_lanes: bool = False) -> Sources:
            if not outline.fortran and step.needs_braces:
                before, after = ["{", *before], [*after, "}"]
            starts = [*outline.line_starts, len(outline.text) + 1]
            first, last = starts[step.first - 1], starts[step.last]
            loop = [Edit(first, first, lines=(*before,)), Edit(last, last, lines=(*after,))]
            whole = edits | {outline.file: edits.get(outline.file, []) + loop}
            sources = self._copy(whole, exchange, parameters, on_lanes).at(constants)
            read = Counter(each.name for each in sources.hashes)
            for file in whole.keys() & map(Path.resolve, sources.hashes):
                if outline.fortran and read[file.name] > 1:
                    continue  # every candidate is listed there, and the copy is found first
                raise InputError(
                    f"lines: {file.name} is included through a link or by its full path, so a "
                    "private copy cannot take its place. Include it by its own name",
                    "lines",
                )
            return sources

        around: in_fortran.RoundTheLines | in_c.RoundTheLines
        if outline.fortran:
            around = in_fortran.RoundTheLines(exchange, outline)
        else:
            if self._flat is None:
                self._flat = {
                    each.key: not copy(_has_rank(each.text, len(each.shape)), [";"]).compiles()
                    for each in exchange.arrays
                    if len(each.shape) > 1 and not in_c.has_slices(each.text)
                }
            around = in_c.RoundTheLines(exchange, outline, scope, self._flat)
        words = [outline.file.stem, *(_filled(each, constants) for each in self._arguments)]
        sources, driver = copy(*around.one_by_one()), Driver(scope, exchange, step, words)

        def for_lanes() -> LaneProgram:
            statements = sum(len(each.statements) for each in self._outlines)
            require_fit_for_lanes(sources, exchange, scope.teeth, statements)
            return LaneProgram(copy(*around.on_lanes(), on_lanes=True), driver, outline.fortran)

        return _ProgramGlue(**vars(driver.one_by_one()), sources=sources, for_lanes=for_lanes)

    def kernel(
        self, glue: Glue, teeth: ToothSet, constants: Mapping[str, float], separate: bool
    ) -> LibraryKernel:
        assert isinstance(glue, _ProgramGlue) and glue.sources and glue.for_lanes
        if not separate:
            raise InputError('globals: with `lines`, they must be "separate"', "globals")
        try:
            image, noted = built_with(glue.sources, glue, teeth)
        except CompileError as error:
            raise self._explained(error) from None
        try:
            return glue.for_lanes().kernel(teeth, image, noted.notes)
        except NoLanes as obstacle:
            require_room_for_stacks(len(teeth))
            kernel = LibraryKernel(teeth, noted, image, None, True, glue.sources.plain_build)
            kernel.path = obstacle.path
            return kernel

    def _explained(self, error: CompileError) -> InputError:
        if isinstance(error, LinkError) and "main" in error.undefined:
            return InputError("sources: with `lines`, they must hold the main program", "sources")
        said = re.search(
            r"(?ms)^variables\.(\w+):\d+[^\n]*?(?:error: |$.*?^Error: )([^\n]*)", error.printed
        )
        if not said:
            return error
        text = self._variables.get(said[1], said[1])
        return self._step.error(
            f"cannot use {text} for variables.{said[1]}. Is it misspelt? A field must be "
            "an array of numbers that is known there, with one subscript or one for each axis, "
            f'and with a known end.\nThe compiler says "{said[2]}"'
        )

    def _set(self, scope: Scope, exchange: Exchange, parameters: Mapping[str, Any]) -> Edits:
        edits: Edits = defaultdict(list)
        for key, given in self._defines.items():
            name, found = name_in(key), self._settings[key]
            expression = Expression(given, f"defines.{name}")
            if varying := sorted(expression.names & numbers_of(scope).keys()):
                if not (found and all(map(runs, found))):
                    raise InputError(
                        f"defines.{name}: {varying[0]} is known only as the program runs, so it "
                        f"needs a plain assignment to {name}, and not a constant",
                        "defines",
                    )
                index = exchange.value(scope, expression.tree, expression.key)
                exchange.is_asked_in_set_up = True
                for each in found:
                    edits[each.outline.file].append(_asking(each, index))
            elif found:
                defines = Defines({name: given}, parameters)
                (spellings,) = defines.spellings(scope.scalars.constants, double=True)
                for each in found:
                    edits[each.outline.file].append(each.edit(expression.key, spellings))
        return dict(edits)

    def _doubt(self, scope: Scope, exchange: Exchange) -> None:
        fortran, doubts = self._step.outline.fortran, self._doubts

        def names(things: Sequence[Any]) -> set[str]:
            return {variable_of(x.text.lower() if fortran else x.text) for x in things}

        fields = names([exchange.arrays[k] for k in exchange.before + exchange.after])
        given = names([*exchange.arrays, *exchange.assigned, *exchange.tallied])
        defined = {name_in(key).lower() if fortran else name_in(key) for key in self._defines}
        scope.notes += doubts.of_the_loop(fields, given)
        numbers = names(exchange.assigned) - defined
        scope.notes += doubts.of_the_set_up(names(exchange.arrays), numbers, given | defined)
        for place in (x for x in exchange.assigned if x.key in ("x0", "y0", "z0", "centre")):
            for variable in names([place]) - defined:
                scope.notes += doubts.of_a_place(place.key, variable)
        scope.notes += doubts.of_the_callers()
        for x in "txyz"[: 1 + len(scope.teeth.points)]:
            spellings = [start + x for start in ("d", "h", "del", "delta", "delta_")]
            spellings += ["tau"] * (x == "t")
            name = next(filter(doubts.uses_as_a_factor, spellings), None)
            if name and f"d{x}" not in self._variables:
                exchange.expect(scope, f"d{x}", name, only_doubt=True)

    def _copy(
        self, edits: Edits, exchange: Exchange, parameters: Mapping[str, Any], on_lanes: bool
    ) -> Variants:
        texts = {}
        for outline in self._outlines:
            own = edits.get(outline.file, [])
            start = f"{in_c.DECLARATIONS}\n" if own and not outline.fortran else ""
            texts[outline.file] = start + edited(outline, own)
        module = Path(f"/{in_fortran.MODULE}.f90")
        if any(each.fortran and each.file in edits for each in self._outlines):
            texts[module] = in_fortran.module(exchange, on_lanes)
        paths = mirror(texts)
        if (key := paths[self._step.outline.file]) not in self._copies:
            files = [paths.get(each, each) for each in [module] * (module in paths) + self.files]
            # A changed header must be found before its original, wherever the flags point.
            folders = [paths[x].parent for x in edits if x not in self.files]
            folders += [each.parent for each in self.files if not is_built(each)]
            macros = {k: v for k, v in self._defines.items() if not self._settings[k]}
            flags = list(dict.fromkeys(f"-I{each}" for each in folders))
            self._copies[key] = Variants(files, self._toolchain, Defines(macros, parameters), flags)
        return self._copies[key]


def _has_rank(text: str, rank: int) -> list[str]:
    """C that compiles only if an array takes so many subscripts."""
    return [f"({text}){'[0]' * rank} = 0;"]


def _asking(definition: Definition, index: int) -> Edit:
    """For a value that each tooth has of its own."""
    outline = definition.outline
    if not outline.fortran:
        return Edit(definition.start, definition.end, f"gt_glue_value({index})")
    line = outline.line_at(definition.statement.end - 1)
    if any(
        x.start > definition.start and outline.line_at(x.start) == line for x in outline.statements
    ):
        raise InputError(
            f"defines.{definition.name}: other statements follow it on line {line}, so it cannot "
            "differ from tooth to tooth",
            "defines",
        )
    added = in_fortran.using(in_fortran.assignment(definition.name, index))
    start = outline.line_starts[line]
    return Edit(start, start, lines=(marker(outline, line), *added))


def _listed(files: Sequence[Path], toolchain: Toolchain, names: Sequence[str]) -> Sources:
    """The user's own files. To list what they include, the preprocessor may insist on macros."""
    try:
        sources = Sources(files, toolchain, [])
        assert sources.hashes
    except CompileError:
        sources = Sources(files, toolchain, [], [Macro(name, "16", "16") for name in names])
    return sources


def _outlines(sources: Sources) -> list[Outline]:
    outlines: dict[Path, Outline] = {}
    for source in sources.files:
        for file in (each.resolve() for each in sources.inputs.texts(source)):
            if file not in outlines and language_of(source) == "fortran":
                width = sources.toolchain.fixed_width(source)
                outlines[file] = outline_fortran(file, text_of(file), width)
            elif file not in outlines:
                outlines[file] = outline_c(file, text_of(file))
    return list(outlines.values())


def _step(given: object, outlines: Sequence[Outline], folder: Path) -> Step:
    found = re.fullmatch(r"(.+):\s*(\d{1,9})\s*(?:[-–]\s*(\d{1,9}))?\s*", str(given))
    if not (found and 0 < int(found[2]) <= int(found[3] or found[2])):
        raise bad_value("lines", given, 'a file with its first and last line: "wave.f90:31-38"')
    name = found[1].strip().replace("\\", "/")
    matches = [x for x in outlines if "\0" not in name and x.file == (folder / name).resolve()]
    matches = matches or [x for x in outlines if str(x.file).endswith(f"/{name}")]
    if len(matches) != 1:
        hint = suggestion(name, [each.file.name for each in outlines])
        problem = "several files. Give its path" if matches else f"none of the sources. {hint}"
        raise InputError(f"lines: {name} is {problem}", "lines")
    return Step(matches[0], int(found[2]), int(found[3] or found[2]))


def _words(given: object) -> list[str]:
    if not isinstance(given, list | tuple) or not all(
        isinstance(each, str | int | float) and "\0" not in str(each) for each in given
    ):
        raise bad_value("arguments", given, 'a list of words, such as ["-n", "{n}"]')
    return list(map(str, given))


def _filled(word: str, constants: Mapping[str, float]) -> str:
    def value(found: re.Match[str]) -> str:
        number = Expression(found[1], "arguments").number(constants)
        return repr(int(number) if number == int(number) else number)

    return re.sub(r"\{([^{}]+)\}", value, word)
