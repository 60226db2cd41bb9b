"""Keeps a member out of the API reference if its docstring starts with "Internal"."""

from typing import Any

import griffe


class HideInternal(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring and obj.docstring.value.startswith("Internal"):
            obj.docstring = None
