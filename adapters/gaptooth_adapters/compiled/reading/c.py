"""All of a code's plain build but its Fortran sources: C, C++, archives and object files."""

import pickle
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

from elftools.dwarf.die import DIE

from gaptooth import InputError
from gaptooth.adapting import digest

from ..building.files import language_of
from ..declarations import Record, Routine, Symbols, Variable, Wanted, matching
from ..linux.debug_files import UNREADABLE, DebugFile
from ..sources import Sources
from . import entries, linked_names, probes
from .definitions import Definitions
from .library import completed
from .plain_build import PlainBuild
from .probes import Probe, Role
from .records import Records, declared_in, no_contents

_Answer = tuple[Path, DebugFile | None, Sequence[Probe]]


def read_c(sources: Sources, wanted: Wanted) -> Symbols:
    """Reading debugging information is slow, so the outcome is kept with the builds."""

    def make(folder: Path) -> None:
        try:
            symbols, records = _read(sources, wanted)
            # Apart from their records, or a long chain of them would be too deep for pickle.
            contents = [(each, each.members, each.methods) for each in records]
        except UNREADABLE as error:
            raise InputError(
                f"cannot read the code's debugging information ({error}). Leave any option that "
                "starts with -g out of `flags`"
            ) from None
        for each in records:
            vars(each).pop("_contents")
            each.read = no_contents
        (folder / "symbols").write_bytes(pickle.dumps((symbols, contents)))

    kept = sources.derived("symbols", make, wanted, _version())
    symbols, contents = pickle.loads(kept.read_bytes())
    for record, members, methods in contents:
        record.members.update(members)
        record.methods.update(methods)
    assert isinstance(symbols, Symbols)
    return symbols


@cache
def _version() -> str:
    here = Path(__file__).parent
    files = [*sorted(here.glob("*.py")), here.parent / "declarations.py"]
    return digest(b"".join(each.read_bytes() for each in files))


def _read(sources: Sources, wanted: Wanted) -> tuple[Symbols, list[Record]]:
    """With every record that the symbols lead to."""
    plain = PlainBuild(sources)
    records = Records(plain.units)
    symbols = _defined(plain, records, wanted)
    if answers := list(_answers(sources, _missing(plain, symbols, wanted))):
        probed = {unit: file for file, built, _ in answers if built for unit in built.units}
        records = Records(plain.units | probed)
        symbols = _defined(plain, records, wanted)
        for file, built, asked in answers:
            for probe, found in _findings(file, built, asked, records):
                _add(symbols, probe, found, plain)
            if built:
                symbols.variables.extend(_more_statics(file, built, records, symbols))
    return symbols, records.made


def _defined(plain: PlainBuild, records: Records, wanted: Wanted) -> Symbols:
    found = Definitions(plain.built, plain.units, records.types).read()
    prebuilt = completed(plain.built, found, *plain.prebuilt(), plain.built.lack)
    own = [x for x in found.routines if x.file or plain.definer(x.linked)]
    unreachable = "it is static, in a file that comes already built"
    variables = [
        replace(each, refusal=unreachable) if each.local and not each.file else each
        for each in prebuilt.variables
    ]
    undefined = list(_undefined(plain, records, wanted))
    return Symbols(own + prebuilt.routines, variables, records.listed(), undefined)


def _undefined(plain: PlainBuild, records: Records, wanted: Wanted) -> Iterator[Routine]:
    """gcc describes those that a file calls, even if they are declared within a function."""
    for linked, file in plain.undefined().items():
        routine = replace(linked_names.untyped_routine(linked), file=file)
        if file and any(matching([routine], name) for name in wanted.callbacks):
            units = [unit for unit, source in plain.units.items() if source == file]
            for die in (x for unit in units for x in _declarations(unit)):
                if entries.linked_name(die) == linked:
                    routine = records.types.signature(die, routine)
                    break
        yield routine


def _declarations(unit: DIE) -> Iterator[DIE]:
    for die in (each for each in declared_in(unit) if entries.tag(each) == "subprogram"):
        yield from [die, *entries.children(die, "subprogram")]


def _missing(plain: PlainBuild, symbols: Symbols, wanted: Wanted) -> list[tuple[Role, str]]:
    typed = [x for x in symbols.routines if x.parameters is not None and not _is_method(x)]
    typed += plain.fortran_routines()
    declared = typed + [each for each in symbols.undefined if each.parameters is not None]
    missing: list[tuple[Role, str]] = []
    missing += [("routine", name) for name in wanted.routines if not matching(typed, name)]
    missing += [("callback", name) for name in wanted.callbacks if not matching(declared, name)]
    for name in wanted.types:
        try:
            is_complete = symbols.record(name, "").size > 0
        except InputError:
            is_complete = False
        missing += [] if is_complete else [("type", name)]
    return missing


def _is_method(routine: Routine) -> bool:
    return routine.file is None and [name for name, _ in routine.parameters or ()][:1] == ["this"]


def _answers(sources: Sources, missing: list[tuple[Role, str]]) -> Iterator[_Answer]:
    """Each name is sought in one file after another, until one answers."""
    files = [each for each in sources.files if language_of(each) in ("c", "cxx")]
    texts = [each.read_bytes() for each in sources.hashes] if missing and files else []
    missing = [x for x in missing if any(probes.last_word(x[1]).encode() in t for t in texts)]
    for file in files:
        asked = probes.candidates(sources, file, missing) if missing else []
        for library, answered in probes.compiled(sources, file, asked) if asked else ():
            first = answered[0]
            if library or (first.role == "routine" and probes.is_declared(sources, file, first)):
                yield file, DebugFile(library) if library else None, answered
                settled = {(each.role, each.wanted) for each in answered}
                missing = [each for each in missing if each not in settled]


def _findings(
    file: Path, built: DebugFile | None, asked: Sequence[Probe], records: Records
) -> Iterator[tuple[Probe, Routine | Record]]:
    if built is None:
        name = asked[0].spelling.replace("::", ".")
        yield asked[0], Routine(name, name, file=file, local=True)
        return
    defined = Definitions(built, dict.fromkeys(built.units, file), records.types).read()
    pointers = {each.name: each for each in defined.variables}
    for k, probe in enumerate(asked):
        pointer = pointers[f"{probes.PREFIX}{k}"]
        kind, name = pointer.type, probe.spelling.replace("::", ".")
        if probe.role == "type":
            if kind.record and kind.shape == (None,):
                yield probe, kind.record
        elif kind.signature and not kind.shape:
            linked = built.pointers[pointer.address]
            found = [x for x in defined.routines if x.linked == linked]
            routine = found[0] if found else replace(kind.signature, linked=linked, file=file)
            yield probe, replace(routine, name=name, address=0)


def _more_statics(
    file: Path, built: DebugFile, records: Records, symbols: Symbols
) -> list[Variable]:
    """clang leaves out a static routine that nothing calls, and the variables that only it uses."""
    known = {each.name for each in symbols.variables if each.file == file}
    defined = Definitions(built, dict.fromkeys(built.units, file), records.types).read()
    statics = (x for x in defined.variables if x.local and not x.name.startswith(probes.PREFIX))
    return [replace(each, address=0) for each in statics if each.name not in known]


def _add(symbols: Symbols, probe: Probe, found: Routine | Record, plain: PlainBuild) -> None:
    if isinstance(found, Record):
        found.aliases += (probe.wanted.replace("::", "."),)  # it may leave out default arguments
        return
    is_defined = found.local or found.linked in plain.built.addresses
    listed = symbols.undefined if probe.role == "callback" and not is_defined else symbols.routines
    listed[:] = [*(each for each in listed if each.linked != found.linked or each.local), found]
