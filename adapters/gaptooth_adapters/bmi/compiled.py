"""A BMI model in C, C++ or Fortran: one instance for each tooth, behind `driver.c`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gaptooth import Ghost, InputError
from gaptooth.adapting import Bytes, ToothSet, advice

from ..compiled.base import CompiledCode
from ..compiled.code import SourceCode
from ..compiled.declarations import Record, Routine, Symbols, Wanted
from ..compiled.glue.product import Glue, declare_symbols
from ..flux_names import refuse_reports
from .setup import Setup
from .tables import CALLS, NUMBERS_IN_C, likely_classes, model_type, table_for, text_of, the_only

_NO_MODEL = advice(
    "bmi: found no BMI model",
    "In Fortran, give a type that extends bmi, from the module bmif_2_0",
    "In C++, give a subclass of bmi::Bmi",
    "In C, give a function that fills in the Bmi struct. Name it in `register`, unless it starts "
    "with register_bmi",
)
_WHICH_ORDER = (
    'array_order is missing. Give "column" if the model\'s arrays are u(nx, ny), as BMI has it, '
    'or "row" if they are u(ny, nx), as in CSDMS\'s Fortran example'
)


class CompiledBmi(CompiledCode):
    """A model in C, C++ or Fortran with the Basic Model Interface.

    ```python
    CompiledBmi(["bmi_heat.c", "heat.c"], register="register_bmi_heat", config="heat.txt")
    ```

    Args:
        sources: The model's files.
        register: The model, if `sources` have several: a Fortran type, a C++ class, or the C
            function that fills in its struct.
        config: Its configuration file.
        variables: The name of each field's variable.
        array_order: It is "row" if x runs slowest in their values.
        **others: They are as for `Compiled`.
    """

    boundary = Ghost()

    def __init__(
        self,
        sources: str | Path | Sequence[str | Path] = (),
        *,
        register: str | None = None,
        config: str | Path | None = None,
        variables: Mapping[str, str] | None = None,
        array_order: str | None = None,
        **others: Any,
    ) -> None:
        super().__init__(sources, **others)
        self._register, self._setup = register, Setup(config, variables, array_order)

    def provenance(self) -> dict[str, str]:
        return super().provenance() | self._setup.provenance()

    def _glue(self, teeth: ToothSet, constants: dict[str, float]) -> Glue:
        setup, layout = self._setup, teeth.layout
        refuse_reports(layout, "a BMI model")
        names, model = setup.names(layout, layout.names), self._model(constants)
        offsets = ", ".join(str(int(any(field.offsets))) for field in layout.fields)
        call_names = ", ".join(f'[{number}] = "{call}"' for call, number in CALLS.items())
        lines = [
            "#define _DEFAULT_SOURCE",
            NUMBERS_IN_C,
            f"static const char CALL_NAMES[][24] = {{{call_names}}};",
            f"enum {{ X_FASTEST = {setup.x_fastest:d}, GIVES_ORIGIN = {setup.gives_origin:d} }};",
            f"static const int HAS_OFFSET[] = {{{offsets}}};",
            text_of("driver.c"),
        ]
        if isinstance(model, Record):
            glue = table_for(model)
            if model.fortran and len(teeth.points) > 1 and setup.order is None:
                if len(set(teeth.points)) > 1 or not np.allclose(teeth.dx, teeth.dx[0], atol=0):
                    raise InputError(_WHICH_ORDER, "simulator")
                glue.notes.append(f'{_WHICH_ORDER}. On these square teeth, "column" is assumed')
        else:
            lines += declare_symbols({model: "void *(%s)(void *)"}, self._code.prebuilt)
            lines.append(text_of("table.c"))
            glue = Glue(symbols=[model])

        # A tooth's memory holds its configuration and the variables' names, each ended by a zero.
        texts = [
            "\0".join([setup.config(constants, origin), setup.suffix, *names, ""]).encode()
            for origin in (teeth.origins if setup.gives_origin else teeth.origins[:1])
        ]
        size = len(setup.config(constants, [0.5] * 3).encode())
        size += sum(len(x.encode()) + 1 for x in names) + 64 + 4 * setup.text.count("0}")

        def fill(memory: Bytes) -> None:
            memory[:, :size] = np.array(texts, f"S{size}").view(np.uint8).reshape(-1, size)

        return replace(glue, text="\n".join(lines), work_size=size, fill=fill)

    def _model(self, constants: dict[str, float]) -> Routine | Record:
        """A Fortran type may come with a register_bmi that returns something else than C's."""
        symbols, register = self._code.symbols(constants, Wanted()), self._register
        usual = [each for each in symbols.routines if each.name.startswith("register_bmi")]
        in_c = [each for each in usual if not each.fortran]
        if register is None and in_c:
            return the_only(in_c, [each.name for each in in_c]) or in_c[0]
        if register is not None and (self._code.prebuilt or _has_routine(symbols, register)):
            return symbols.routine(register, "register")
        record = None
        if isinstance(self._code, SourceCode):
            types = (register,) if register else likely_classes(self._code.files_read(constants))
            record = model_type(self._code.symbols(constants, Wanted(types=types)), register)
        if model := record or the_only(usual, [each.name for each in usual]):
            return model
        only_c = ". A model in Fortran or C++ needs its sources, not a library"
        raise InputError(_NO_MODEL + only_c * self._code.prebuilt, "bmi")


def _has_routine(symbols: Symbols, name: str) -> bool:
    try:
        scopes = symbols.routine(name, "register").name.split(".")
    except InputError:
        return False
    return scopes[-2:] != [scopes[-1]] * 2  # a C++ constructor is named like its class
