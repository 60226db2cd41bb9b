"""What to write for a launch on certain teeth, and how to read what it leaves."""

from collections.abc import Mapping
from typing import Any

from gaptooth import InputError
from gaptooth.adapting import ToothSet

from .setup import Setup
from .templates import Template
from .values import Values


class Recipe:
    """`constants` and `lists` are the parameters and the sizes of the `teeth`."""

    def __init__(
        self, setup: Setup, teeth: ToothSet, constants: Mapping[str, Any], lists: Mapping[str, Any]
    ) -> None:
        self.setup, self.teeth, layout = setup, teeth, teeth.layout
        if len(teeth.points) > 1 and setup.order is None:
            raise InputError(
                'array_order is missing. Give "column" if x runs fastest in the program\'s files, '
                "as in Fortran's u(nx, ny), or \"row\" if it runs slowest, as in C's u[nx][ny]",
                "simulator",
            )
        if set(setup.outputs) != set(layout.names):
            raise InputError(
                f"outputs: found {', '.join(setup.outputs)}, expected an entry for each field: "
                f"{', '.join(layout.names)}",
                "outputs",
            )
        values = Values(teeth, constants, lists, setup.order or "row")
        self.writers = {each.name: each.writer(values) for each in setup.inputs}
        self.arguments = [Template(word, values, "command") for word in setup.arguments]
        for name in values.unused:
            raise InputError(
                f"inputs: the program is never given {name}. Put {{{name}}} in a template"
                + ("" if name in layout.names else ', or declare boundary = "ghost"'),
                "inputs",
            )
        outputs = [setup.outputs[name] for name in layout.names]
        self.readers = [(each.name, each.reader(layout)) for each in outputs]
