"""Models with the Basic Model Interface (version 2), on a uniform grid, in Python or in C."""

import re
import tempfile
from collections.abc import Callable, Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from gaptooth import Ghost, InputError, Tooth
from gaptooth.adapting import (
    Bytes,
    CaseSimulator,
    Kernel,
    ToothSet,
    bad_value,
    digest,
    read_text,
    redeclared,
)

from .compiled.base import BUILD_KEYS, CompiledCode
from .compiled.glue.product import Glue, declare_symbols
from .declared import Declared

_MISMATCH = 1e-6  # relative; a configuration file may round


class _Setup:
    """A configuration file's text, in which {nx}, {dx}, {dt}, {x0} or a parameter's name in
    braces stands for its value; and which variable each field is."""

    def __init__(self, config: str | Path | None, variables: Mapping[str, str] | None) -> None:
        self.text = "" if config is None else read_text(Path(config), 10**7)
        self.suffix = Path(config or "").suffix
        self.variables = dict(variables or {})

    def config(self, constants: Mapping[str, float], origin: Sequence[float]) -> str:
        values = {**constants, **dict(zip(("x0", "y0", "z0"), origin, strict=False))}

        def filled(found: re.Match[str]) -> str:
            value = values.get(found[1])
            if value is None:
                return found[0]
            # YAML reads 1e-05 as text, so a real always gets a point.
            return str(int(value)) if value == int(value) and abs(value) < 1e15 else f"{value:.16e}"

        return re.sub(r"\{(\w+)\}", filled, self.text)

    def names(self, teeth: ToothSet) -> list[str]:
        """ "" stands for the model's only output."""
        fields = teeth.layout.names
        if not all(face.side.written for face in teeth.layout.faces):
            raise InputError(
                'boundary: a BMI model takes its data in its grid; use "ghost"', "boundary"
            )
        if set(self.variables) != set(fields) and (self.variables or len(fields) > 1):
            raise bad_value("variables", self.variables, f"a BMI variable for each of {fields}")
        return [self.variables.get(field, "") for field in fields]

    def provenance(self) -> dict[str, str]:
        return {"config": digest(self.text.encode()), "variables": str(self.variables)}


class PythonBmi(Declared):
    """PythonBmi(BmiHeat, config="heat.yaml", variables={"u": "plate_surface__temperature"})"""

    boundary = Ghost()

    def __init__(
        self,
        model: Callable[[], Any],
        config: str | Path | None = None,
        variables: Mapping[str, str] | None = None,
        **declarations: Any,
    ) -> None:
        super().__init__(**declarations)
        self._model, self._setup = model, _Setup(config, variables)

    _teeth: ToothSet
    _known: dict[str, float]

    def kernel(self, teeth: ToothSet) -> Kernel:
        self._setup.names(teeth)
        return Declared.kernel(redeclared(self, _teeth=teeth, _known=self._constants(teeth)), teeth)

    def provenance(self) -> dict[str, str]:
        return super().provenance() | self._setup.provenance()

    def _wrapped(self) -> dict[str, Any]:
        return {"the BMI class": self._model}

    def start(self, tooth: Tooth) -> Any:
        model, teeth = self._model(), self._teeth
        origin = [getattr(tooth, x).flat[0] for x in "xyz"[: len(teeth.points)]]
        with tempfile.NamedTemporaryFile("w", suffix=self._setup.suffix, encoding="utf-8") as file:
            file.write(self._setup.config(self._known, origin))
            file.flush()
            model.initialize(file.name if self._setup.text else None)
        outputs = list(model.get_output_var_names())
        names = [
            name or (outputs[0] if len(outputs) == 1 else "") for name in self._setup.names(teeth)
        ]
        if not set(names) <= set(outputs):
            raise bad_value("variables", self._setup.variables, f"names out of {outputs}")
        _require_close("time step", [model.get_time_step()], [teeth.dt])
        for grid in (model.get_var_grid(name) for name in names):
            kind, rank = model.get_grid_type(grid), model.get_grid_rank(grid)
            if kind != "uniform_rectilinear":
                raise bad_value("bmi", kind, "a uniform_rectilinear grid")
            shape, spacing = np.zeros(rank, int), np.zeros(rank)
            model.get_grid_shape(grid, shape)
            model.get_grid_spacing(grid, spacing)
            _require_close("grid shape", shape[::-1], teeth.points)
            _require_close("grid spacing", spacing[::-1], teeth.dx)
        size = int(np.prod(teeth.points))
        return model, {name: np.empty(size, model.get_var_type(name)) for name in names}

    def step(self, u: Any, tooth: Tooth) -> None:
        model, buffers = tooth.model
        fields = u if len(buffers) > 1 else [u]
        # BMI has x running fastest.
        for field, (name, buffer) in zip(fields, buffers.items(), strict=True):
            buffer[:] = field.T.ravel()
            model.set_value(name, buffer)
        model.update()
        for field, (name, buffer) in zip(fields, buffers.items(), strict=True):
            model.get_value(name, buffer)
            field.T[...] = buffer.reshape(field.T.shape)


def _require_close(what: str, found: Any, expected: Sequence[float]) -> None:
    if len(found) != len(expected) or not np.allclose(found, expected, rtol=_MISMATCH, atol=0):
        raise InputError(
            f"config: the model's {what} is {np.ravel(found).tolist()}, and the teeth's is "
            f"{list(expected)}. Put {{nx}}, {{dx}} and {{dt}} in its configuration, or change "
            "the teeth",
            "config",
        )


class CompiledBmi(CompiledCode):
    """CompiledBmi(["bmi_heat.c", "heat.c"], register="register_bmi_heat", config="heat.txt")"""

    boundary = Ghost()

    def __init__(
        self,
        sources: str | Path | Sequence[str | Path] = (),
        *,
        register: str | None = None,
        config: str | Path | None = None,
        variables: Mapping[str, str] | None = None,
        **others: Any,
    ) -> None:
        super().__init__(sources, **others)
        self._register, self._setup = register, _Setup(config, variables)

    def provenance(self) -> dict[str, str]:
        return super().provenance() | self._setup.provenance()

    def _glue(self, teeth: ToothSet, constants: dict[str, float]) -> Glue:
        symbols = self._code.symbols(constants)
        usual = [each.name for each in symbols.routines if each.name.startswith("register_bmi")]
        if self._register is None and len(usual) != 1:
            raise InputError(
                "register is missing: name the function that fills in the Bmi struct", "bmi"
            )
        register = symbols.routine(self._register or usual[0], "register")
        declared = declare_symbols({register: "void *(%s)(void *)"}, self._code.prebuilt)
        text = "\n".join([*declared, (files(__package__) / "bmi_glue.c").read_text()])

        # A tooth's memory holds its configuration and the variables' names, each ended by a zero.
        names = self._setup.names(teeth)
        texts = [
            "\0".join(
                [self._setup.config(constants, origin), self._setup.suffix, *names, ""]
            ).encode()
            for origin in (
                teeth.origins if re.search(r"\{[xyz]0\}", self._setup.text) else teeth.origins[:1]
            )
        ]
        size = len(self._setup.config(constants, [0.5] * 3).encode()) + sum(
            len(x.encode()) + 1 for x in names
        )
        size += 64 + 4 * self._setup.text.count("0}")

        def fill(memory: Bytes) -> None:
            memory[:, :size] = np.array(texts, f"S{size}").view(np.uint8).reshape(-1, size)

        return Glue(text, {}, [register], size, fill)


def from_case(case: CaseSimulator) -> Declared:
    options = case.options(
        bmi=Any, register=str, config=str, variables=dict[str, str], **BUILD_KEYS
    )
    given = options.pop("bmi")
    if "config" in options:
        options["config"] = case.path(options["config"], "config")
    common: dict[str, Any] = {"fields": case.fields, "parameters": case.formulas}
    if isinstance(given, str) and ":" in given:
        for key in options.keys() - {"config", "variables"}:
            raise InputError(f"{key}: it has no meaning for a BMI model in Python", key)
        return PythonBmi(case.load(given, "bmi"), **options, **common)
    paths = case.paths(given, "bmi")
    code: dict[str, Any] = (
        {"library": paths[0]} if ".so" in paths[0].suffixes else {"sources": paths}
    )
    return CompiledBmi(**code, **options, **common, folder=case.folder)
