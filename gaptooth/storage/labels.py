"""Units and long names for time, space and the fields. They label numbers, and change none."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..errors import InputError, bad_value, suggestion


@dataclass(frozen=True)
class Labels:
    """Each table goes by the quantity: time, x, y, z or a field's name."""

    units: dict[str, str] = field(default_factory=dict)
    long_names: dict[str, str] = field(default_factory=dict)

    @classmethod
    def checked(
        cls, units: object, long_names: object, fields: Sequence[str], dimensions: int
    ) -> "Labels":
        """From a user's tables, in which `t` is the time and `space` is every axis."""
        axes = list("xyz"[:dimensions])
        meanings = {"space": axes, "t": ["time"]} | {x: [x] for x in ("time", *axes, *fields)}
        return cls(_table("units", units, meanings), _table("long_names", long_names, meanings))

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
