"""Units and long names for time, space and the fields. They label numbers, and change none."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..errors import InputError, bad_value, suggestion
from ..protocol.layout import Layout
from ..support.reals import part_names


@dataclass(frozen=True)
class Labels:
    """Each table goes by the quantity: time, x, y, z or a field's name."""

    units: dict[str, str] = field(default_factory=dict)
    long_names: dict[str, str] = field(default_factory=dict)

    @classmethod
    def checked(cls, units: object, long_names: object, layout: Layout) -> "Labels":
        """From a user's tables, in which `t` is the time and `space` is every axis."""
        axes = list("xyz"[: len(layout.points)])
        meanings = {"space": axes, "t": ["time"]}
        meanings |= {x: [x] for x in ("time", *axes, *layout.parts, *layout.names)}
        tables = cls(_table("units", units, meanings), _table("long_names", long_names, meanings))
        for name in layout.complex_fields:
            for part, prefix in zip(part_names(name), ("Re", "Im"), strict=True):
                if name in tables.units:
                    tables.units.setdefault(part, tables.units[name])
                if name in tables.long_names:
                    tables.long_names.setdefault(part, f"{prefix} {tables.long_names[name]}")
        return tables

    @classmethod
    def stored_in(cls, attributes: Mapping[str, Any]) -> "Labels":
        stored = json.loads(attributes.get("labels", "{}"))
        return cls(stored.get("units", {}), stored.get("long_names", {}))

    def to_store(self) -> dict[str, str]:
        return {"labels": json.dumps(vars(self), ensure_ascii=False)}

    def __or__(self, other: "Labels") -> "Labels":
        return Labels(self.units | other.units, self.long_names | other.long_names)

    def of(self, quantity: str, description: str) -> dict[str, Any]:
        """The attributes of a variable. `description` is its long name if none was given."""
        units = {"units": self.units[quantity]} if quantity in self.units else {}
        return {"long_name": self.long_names.get(quantity, description)} | units


def _table(key: str, given: object, meanings: Mapping[str, list[str]]) -> dict[str, str]:
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise bad_value(key, given, 'a table, such as {"time": "..."}')
    for name, text in given.items():
        if name not in meanings:
            hint = suggestion(str(name), meanings)
            raise InputError(f"{key}: there is no {name!r} to label. {hint}", f"{key}.{name}")
        if not isinstance(text, str) or not text.strip() or any(x < " " for x in text):
            raise bad_value(f"{key}.{name}", text, "one line of text, in quotes")
    # An axis's own entry wins over that of all space.
    return {each: given[name] for name in meanings if name in given for each in meanings[name]}
