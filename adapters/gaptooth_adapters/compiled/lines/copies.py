"""Private copies of a program's files, which compilers still know by their own names and lines."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..cache import cached
from .outline import Outline

_BOM = "\xef\xbb\xbf"


@dataclass(frozen=True, order=True)
class Edit:
    """`lines` go before the line that starts at `start`. Or `value` takes the place of a span."""

    start: int
    end: int
    value: str = ""
    lines: tuple[str, ...] = ()


def marker(outline: Outline, line: int, name: str | None = None) -> str:
    """Tells the compiler where the next line comes from."""
    path = os.fsencode(name or outline.file).decode("latin-1")
    quoted = path.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "?")
    return f'#{"" if outline.fortran else "line"} {line} "{quoted}"'


def edited(outline: Outline, edits: Sequence[Edit]) -> str:
    text = outline.text + "\n"
    at = len(_BOM) if text.startswith(_BOM) else 0
    parts, renumber = [marker(outline, 1), "\n"], False
    for edit in [*sorted(edits), Edit(len(text), len(text))]:
        kept, line = text[at : max(at, edit.start)], outline.line_at(at)
        if renumber and "\n" in kept:
            kept, renumber = kept.replace("\n", f"\n{marker(outline, line + 1)}\n", 1), False
        parts.append(kept)
        if edit.lines:
            added = [x if x[0] in "#!" else _in_form(x, outline.width) for x in edit.lines]
            parts += [f"{x}\n" for x in (*added, marker(outline, outline.line_at(edit.start)))]
        elif edit.value and outline.width:
            # What follows keeps its columns, since a sequence number may come after it.
            column = edit.end - outline.line_starts[outline.line_at(edit.end) - 1]
            rest = "     &".ljust(len(text[edit.end - column : edit.end].expandtabs(6)))
            parts.append(f"\n     &{edit.value}\n{rest}")
        else:
            parts.append(edit.value)
        renumber |= bool(edit.value and (outline.width or "\n" in text[edit.start : edit.end]))
        at = max(at, edit.end)
    return "".join(parts)


def _in_form(statement: str, width: int | None) -> str:
    if width is None:
        return statement
    label, code = statement.split(" ", 1) if statement[0].isdigit() else ("", statement)
    return label.ljust(6) + "\n     &".join(code[k : k + 66] for k in range(0, len(code), 66))


def mirror(texts: Mapping[Path, str]) -> dict[Path, Path]:
    """Writes each text at its own path within a folder of the cache, so that #include finds it."""
    within = {file: Path("copy", *file.parts[1:]) for file in texts}

    def write(folder: Path) -> None:
        for file, text in texts.items():
            (folder / within[file]).parent.mkdir(parents=True, exist_ok=True)
            (folder / within[file]).write_bytes(text.encode("latin-1"))

    folder = cached(("lines", dict(texts)), "copy", write).parent
    if not all((folder / each).is_file() for each in within.values()):  # a cleaner took one
        write(folder)
    return {file: folder / each for file, each in within.items()}
