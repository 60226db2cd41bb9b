"""Drafts as a case file, and as a list for the terminal."""

import json
import os
import re
import textwrap
from collections.abc import Sequence
from pathlib import Path

from gaptooth import InputError

from .drafts import LIKELY, UNKNOWN, Draft, Value

_MOST_LINES = 8  # shown of each draft
_OPENING = f"""\
# A draft. Read each GUESS, and replace each "{UNKNOWN}" that is marked FILL IN. Then:
#     gaptooth check case.toml
#     gaptooth verify case.toml
"""


def relative(file: Path, folder: Path) -> str:
    """The path from `folder`, by the real places of both, since .. does not undo a link."""
    path = Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix()
    try:
        path.encode()
    except UnicodeEncodeError:
        raise InputError(f"a case cannot name {path!a}, which is not UTF-8. Rename it") from None
    return f"./{path}" if path.startswith("~") else path


def _printable(text: str) -> str:
    return "".join(each if each.isprintable() else " " for each in text)


def _comment(text: str) -> str:
    return "\n".join(f"# {line}" for line in textwrap.wrap(_printable(text), 92))


def _toml(value: Value) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_toml(each)}' for key, each in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _entry(key: str, value: Value, remark: str = "") -> str:
    key = re.sub(r"(?s)^(defines\.)(.*@.*)", lambda found: found[1] + _toml(found[2]), key)
    line, comment = f"{key} = {_toml(value)}", _comment(remark)
    if isinstance(value, list) and len(line) > 100:
        line = "\n".join([f"{key} = [", *(f"    {_toml(each)}," for each in value), "]"])
    if not remark:
        return line
    return (
        f"{line:<28}  {comment}"
        if max(len(line), 28) + len(comment) < 98 and "\n" not in comment
        else f"{comment}\n{line}"
    )


def _where(draft: Draft, folder: Path) -> str:
    return _printable(f"{relative(draft.file, folder)}:{draft.first}-{draft.last}")


def _simulator(draft: Draft) -> list[str]:
    ordered = sorted(draft.keys.items(), key=lambda item: item[0].startswith("parameters."))
    remarks = [_comment(each) for each in dict.fromkeys(draft.remarks)]
    return [*remarks, *(_entry(key, *each) for key, each in ordered)]


def _each_axis(values: Sequence[Value]) -> Value:
    return values[0] if len(values) == 1 else [*values]


def case_text(drafts: Sequence[Draft], sources: Sequence[Path], folder: Path) -> str:
    """The first draft, with the others as comments."""
    best, axes = drafts[0], "xyz"[: drafts[0].scheme.dimensions]
    boundary = best.keys["boundary"][0]
    layers = boundary["layers"] if isinstance(boundary, dict) else 1
    assert isinstance(layers, int)
    points = _each_axis(best.points) if best.points else max(11, 4 * layers + 3)
    is_even = any(each % 2 == 0 for each in best.points)
    shape = "*".join(f"sin({axis})" for axis in axes)
    lines = [
        _OPENING,
        "[domain]",
        _entry("bounds", _each_axis([[0, "2*pi"]] * len(axes)), "GUESS: yours; it is periodic"),
        "\n[teeth]",
        _entry("count", 16 if len(axes) == 1 else 8),
        _entry("points", points, "GUESS: the code's array has this size" * bool(best.points)),
        _entry("ratio", 0.2, "half a tooth's width over the distance between centres; or give dx"),
        *['\n[coupling]\nsource = "average"  # as no point is at the centre'] * is_even,
        "\n[simulator]",
        _entry("sources", [relative(each, folder) for each in sources]),
        *_simulator(best),
    ]
    for other in drafts[1:]:
        lines += ["", f"# Or, after `sources`, {other.title} ({_where(other, folder)}):"]
        lines += [f"#   {x}" for entry in _simulator(other) for x in entry.split("\n")]
        lines += [f"#   # with {' and '.join(other.fields)} under [initial]"]
    lines += ["\n[initial]"]
    lines += [_entry(k, shape, f"GUESS: yours, for the code's {v}") for k, v in best.fields.items()]
    lines += ["\n[run]", _entry("steps", 1000, "or give the time to run `until`")]
    return "\n".join(lines) + "\n"


def listing(drafts: Sequence[Draft]) -> str:
    lines = ["Likely steps, the likeliest first:"]
    for rank, draft in enumerate(drafts, 1):
        lines += ["", f"{rank}. {_where(draft, Path())}, {draft.title}"]
        text = draft.file.read_bytes().decode(errors="replace").split("\n")
        shown = [k for k in range(draft.first, draft.last + 1) if k in draft.code_lines]
        if len(shown) > _MOST_LINES:
            shown[_MOST_LINES - 3 : -2] = [0]
        for k in shown:
            line = _printable(text[k - 1].expandtabs()).rstrip()[:90] if k else ""
            lines.append(f"   {k or '...':>5}  {line}".rstrip())
        lines.append(f"   fields: {', '.join(dict.fromkeys(draft.fields.values()))}")
        if draft.other_fields:
            lines[-1] += f" (or {', '.join(draft.other_fields)})"
        if draft.constants:
            lines.append(f"   {'; '.join(f'{k}: {v}' for k, v in draft.constants.items())}")
    if drafts[0].score < LIKELY:
        lines += ["", "The signs of a step are weak. Is the file that holds it among the sources?"]
    if unknowns := drafts[0].unknowns:
        lines += ["", f"The case takes the first. Fill in {', '.join(unknowns)}."]
    return "\n".join(lines)
