"""Where each field is found after a launch."""

import copy
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from gaptooth import InputError
from gaptooth.adapting import Layout, bad_value, finite, one_of, whole

from . import binary, keys
from .blocks import Last
from .tables import TableReader

STDOUT = "stdout"
KEYS = {
    "file": 'Give its path in the tooth\'s folder, or `"stdout"`.',
    "column": (
        "Give the column's number, counting from 1 and including columns of words, or its name "
        "in the heading. Without it, all the numbers are taken in turn, however the lines wrap."
    ),
    "block": (
        "If the file holds several time levels or fields, pick the one that is the field at the "
        'end of the launch. Count from 1, count back from -1, or give `"last"`. With `"last"`, '
        "every launch must write the same number of blocks."
    ),
    "skip": (
        "Skip this many numbers at the start of each block, or this many rows if you give "
        "`column`. In a binary file, skip this many bytes at the start of the file or the "
        "record."
    ),
    "after": "Read only what follows the last occurrence of this text.",
    "widths": (
        "Give the widths of fixed columns, if numbers touch each other and differ in format."
    ),
    "margin": (
        "The output has this many extra points at each end. It is negative if the output leaves "
        "out ghost points."
    ),
    "reversed": (
        'Name the axes along which the points come last to first, such as `"y"` if the top row '
        "is printed first."
    ),
    "format": (
        'It is `"text"`, `"raw"`, `"unformatted"` (Fortran\'s records), `"npy"` or `"netcdf"`. '
        "The last two are known by their suffixes."
    ),
    "type": (
        'Raw and unformatted files need `"float64"` or `"float32"`, or `">f8"` for a big-endian '
        "raw file."
    ),
    "variable": "Name the variable in a netCDF file, if it differs from the field's name.",
    "array_order": (
        "Give this if it differs from that of the inputs. A `.npy` or netCDF array in "
        '`"column"` order is indexed `[y, x]`, but netCDF dimensions called x, y and z decide '
        "for themselves."
    ),
}
_COMMON = ["file", "format", "block", "margin", "array_order", "reversed"]
_OWN_KEYS = {
    "text": ["column", "skip", "after", "widths"],
    "raw": ["type", "column", "skip"],
    "unformatted": ["type", "skip"],
    "npy": ["column"],
    "netcdf": ["variable", "column"],
}
_SUFFIXES = {".npy": "npy", ".nc": "netcdf", ".nc4": "netcdf", ".cdf": "netcdf"}

Reader = Callable[[bytes, Any], None]  # from a file's content into a field's array


class Output:
    """The entry of `outputs` for one `field`. `order` is the simulator's `array_order`."""

    def __init__(self, field: str, given: object, order: str | None) -> None:
        self._field, self._key = field, (key := f"outputs.{field}")
        entry = keys.table(key, given, KEYS)
        self.provenance = str(sorted(entry.items()))
        self.name = keys.name_in_folder(f"{key}.file", entry.get("file"))
        usual = _SUFFIXES.get(Path(self.name).suffix.lower(), "text")
        self._format = one_of(f"{key}.format", entry.get("format", usual), list(_OWN_KEYS))
        for name in entry.keys() - {*_COMMON, *_OWN_KEYS[self._format]}:
            raise InputError(f'{key}: {name} does not go with format = "{self._format}"', key)

        def optional(name: str, check: Callable[[str, Any], Any], default: Any = None) -> Any:
            return check(f"{key}.{name}", entry[name]) if name in entry else default

        self._order = optional("array_order", keys.array_order, order)
        is_named = self._format == "text" and isinstance(entry.get("column"), str)
        self._column = optional("column", keys.text if is_named else whole)
        self._block, self._margin = optional("block", _block), optional("margin", _integer, 0)
        self._skip = optional("skip", partial(whole, least=0), 0)
        self._reversed = optional("reversed", keys.text, "")
        self._after = optional("after", keys.text)
        self._variable = optional("variable", keys.text, field)
        self._widths = [whole(f"{key}.widths", x) for x in keys.listed(entry.get("widths", []))]
        if "type" in _OWN_KEYS[self._format]:
            self._type = keys.number_type(f"{key}.type", entry.get("type"))
        if self._format == "raw" and self._column and self._block:
            raise InputError(f"{key}: a raw file does not show both columns and blocks", key)

    def reader(self, layout: Layout) -> Reader:
        margin, turn = self._margin, -1 if self._order == "column" else 1
        if margin < 0:
            self._require_ghosts(layout, -margin)
        shape = tuple(n + 2 * margin for n in layout.points)[::turn]
        read = self._in_file_order(shape, "xyz"[: len(shape)][::turn])
        if set(self._reversed) - set(axes := "xyz"[: len(shape)]):
            raise bad_value(f"{self._key}.reversed", self._reversed, f'some of the axes "{axes}"')
        ways = tuple(slice(None, None, -1 if x in self._reversed else 1) for x in axes)
        inner = (slice(abs(margin), -abs(margin)),) * len(shape)
        taken, filled = inner if margin > 0 else ..., inner if margin < 0 else ...

        def into(content: bytes, field: Any) -> None:
            values = read(content)
            field[filled] = (values.T if turn < 0 else values)[ways][taken]

        return into

    def _in_file_order(self, shape: tuple[int, ...], axes: str) -> Callable[[bytes], Any]:
        column, block, skip = self._column, copy.copy(self._block), self._skip
        match self._format:
            case "raw":
                return lambda x: binary.raw(x, shape, self._type, skip, column, block)
            case "unformatted":
                return lambda x: binary.unformatted(x, shape, self._type, skip, block)
            case "npy":
                return lambda x: binary.npy(x, shape, column, block)
            case "netcdf":
                return lambda x: binary.netcdf(x, shape, axes, self._variable, column, block)
        return TableReader(
            shape, column, block, skip, self._after, self._widths, not self._reversed
        )

    def _require_ghosts(self, layout: Layout, layers: int) -> None:
        boundaries = layout.fields[layout.names.index(self._field)].boundaries
        sides = [side for each in boundaries for side in each.sides]
        if not all(side.written and len(side.needs) >= layers for side in sides):
            raise InputError(
                f"{self._key}.margin: the output may leave out only ghost points, and there are "
                f"fewer than {layers} layers of them",
                "outputs",
            )


def _integer(key: str, given: object) -> int:
    if not finite(key, given, "a whole number").is_integer():
        raise bad_value(key, given, "a whole number")
    return int(finite(key, given))


def _block(key: str, given: object) -> int:
    if isinstance(given, str):
        return 1 if one_of(key, given, ["first", "last"]) == "first" else Last(-1)
    if not (number := _integer(key, given)):
        raise bad_value(key, given, '"last", or a number: the first block is 1, and the last -1')
    return number
