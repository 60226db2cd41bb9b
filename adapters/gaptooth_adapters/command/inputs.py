"""The files that a program reads: templates, and binary files."""

import io
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from gaptooth import InputError
from gaptooth.adapting import bad_value, digest, one_of, read_text

from . import keys
from .templates import Template
from .values import ANY_CALL, Call, Value, Values

Writer = Callable[[Call], bytes]
KEYS = {
    "file": (
        "Give its path in the tooth's folder. For text, this is also the template, unless that "
        "is given."
    ),
    "template": "Name the text that is [filled in](command.md#inputs) for each launch.",
    "format": 'It is `"text"`, the default, or `"raw"`, `"unformatted"` or `"npy"`.',
    "values": 'List the records of a binary file, as in `["n:int32, t", "u"]`.',
    "type": 'Give the type of a binary file\'s reals. The default is `"float64"`.',
}
_LARGEST = 10**7  # bytes in a template


class Input:
    """One entry of `inputs`, or `stdin`, as `key` says. `name` is its path in a tooth's folder."""

    def __init__(self, key: str, given: object, home: Path) -> None:
        entry = keys.table(key, given, KEYS)
        self._key, self.source = key, None
        formats = ["text", "raw", "unformatted", "npy"]
        self._format = one_of(f"{key}.format", entry.get("format", "text"), formats)
        is_text = self._format == "text"
        for name in entry.keys() & ({"values", "type"} if is_text else {"template"}):
            raise InputError(f'{key}: {name} does not go with format = "{self._format}"', key)
        if is_text:
            template = entry.get("template", entry.get("file"))
            self.source, self.name = keys.source_and_name(key, template, home)
            self._text = _template_text(self.source)
            self.provenance = digest(self._text.encode(errors="surrogateescape"))
        else:
            self._type = keys.number_type(f"{key}.type", entry.get("type", "float64"))
            records = keys.listed(entry.get("values") or None)
            self._records = [keys.text(f"{key}.values", each) for each in records]
            self.provenance = f"{self._format} {self._type.str} {self._records}"
        if not is_text or {"template", "file"} <= entry.keys():
            self.name = keys.name_in_folder(f"{key}.file", entry.get("file"))

    def writer(self, values: Values) -> Writer:
        where = f"{self._key}: {self.name}"
        if self._format == "text":
            template = Template(self._text, values, where)
            return lambda call: template.filled(call).encode(errors="surrogateescape")
        records = [self._items(record, values, where) for record in self._records]
        if self._format == "npy":
            return _npy([item for record in records for item in record], values.points, where)
        marker = np.dtype("i4").newbyteorder(self._type.byteorder)

        def write(call: Call) -> bytes:
            pieces = []
            for record in records:
                body = b"".join(_typed(value.of(call), kind).tobytes() for value, kind in record)
                length = np.array(len(body), marker).tobytes() * (self._format == "unformatted")
                pieces += [length, body, length]
            return b"".join(pieces)

        return write

    def _items(self, record: str, values: Values, where: str) -> list[tuple[Value, Any]]:
        """Such as "n:int32, t, u"."""
        items = []
        for item in re.split(r"[\s,]+", record.strip()):
            name, _, stated = item.partition(":")
            (value,) = values.named([name], where)
            if name in ("n", "nx", "ny", "nz") and not stated:
                raise InputError(f'{where}: give {name} its type, as in "{name}:int32"', "inputs")
            kind = keys.number_type(where, stated, "fi") if stated else self._type
            if kind.isnative:
                kind = kind.newbyteorder(self._type.byteorder)
            if kind.kind == "i":
                number = value.of(ANY_CALL) if value.is_constant else np.nan
                fits = np.all(np.abs(number) <= np.iinfo(kind).max)
                if not (fits and np.allclose(number, np.rint(number), rtol=1e-12, atol=0)):
                    raise bad_value(where, item, f"a whole constant that fits in {stated}")
            items.append((value, kind))
        return items


def _typed(numbers: Any, kind: Any) -> Any:
    return np.asarray(np.rint(numbers) if kind.kind == "i" else numbers).astype(kind)


def _npy(items: list[tuple[Value, Any]], points: tuple[int, ...], where: str) -> Writer:
    """Several fields are stacked along a first axis."""
    if {(value.size, kind) for value, kind in items} != {(math.prod(points), items[0][1])}:
        raise InputError(f"{where}: a .npy file holds only fields and positions", "inputs")
    shape = (len(items),) * (len(items) > 1) + points

    def write(call: Call) -> bytes:
        file = io.BytesIO()
        np.save(file, np.reshape([_typed(value.of(call), kind) for value, kind in items], shape))
        return file.getvalue()

    return write


def _template_text(path: Path) -> str:
    """The program need not take UTF-8, so another code page is passed on byte for byte."""
    try:
        return read_text(path, _LARGEST)
    except InputError:
        if not path.is_file() or path.stat().st_size > _LARGEST:
            raise
    content = path.read_bytes()
    if b"\0" in content:
        raise InputError(f"inputs: {path} is not text. To copy it as it is, put it in `files`")
    return content.decode(errors="surrogateescape").replace("\r\n", "\n")
