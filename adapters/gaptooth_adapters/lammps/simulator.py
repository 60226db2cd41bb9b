"""The simulator, and the key `lammps` of a case file."""

import math
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from gaptooth import Flux, InputError
from gaptooth.adapting import (
    CaseSimulator,
    Expression,
    Kernel,
    ToothSet,
    bad_value,
    finite,
    one_of,
    positive,
    warn,
)

from ..declared import Declared
from .box import STEPS, Box
from .kernel import LammpsKernel
from .survey import Survey, survey
from .waves import HeatWave, ShearWave, Wave

_NUMBERS = ("temperature", "heat_capacity", "strength")
_STRONGEST = 4


class Lammps(Declared):
    """Molecular dynamics by LAMMPS, as in `Lammps("in.wca", "shear")`.

    The coupler must have `form="flux"`, this simulator's `dt`, and teeth of its `width`. All but
    the heat capacity is in the script's units.

    Args:
        script: An ordinary input, which builds and settles a periodic box.
        quantity: With "shear" the field is a velocity across the domain, and with "heat" it is the
            temperature.
        temperature: For shear, the temperature. By default it is that of the script's last
            thermostat.
        heat_capacity: For heat it must be given: for each atom, in units of Boltzmann's constant.
        strength: It scales the wave by which a tooth measures its flux.
        **declarations: The attributes of `ToothSimulator`. Its `parameters` set the script's
            variables.

    Raises:
        InputError: A number is missing or out of range, or has no meaning for the quantity.
    """

    boundary = Flux()

    def __init__(
        self,
        script: str | Path,
        quantity: str,
        *,
        temperature: float | None = None,
        heat_capacity: float | None = None,
        strength: float = 1.0,
        **declarations: Any,
    ) -> None:
        declarations.setdefault("timeout", 3600.0)  # a tooth's first step runs the whole script
        super().__init__(**declarations)
        self._path = Path(script).absolute()
        self._is_heat = one_of("quantity", quantity, ["shear", "heat"]) == "heat"
        if positive("strength", strength) > _STRONGEST:
            raise bad_value("strength", strength, f"at most {_STRONGEST}")
        if self._is_heat and heat_capacity is None:
            raise InputError(
                "heat_capacity: give it for each atom, in units of Boltzmann's constant. A long "
                "fluid domain keeps its pressure, so it needs c_p. A fixed box would show c_v, "
                "which can be less than half of that, so gaptooth does not measure it",
                "heat_capacity",
            )
        numbers = {"temperature": temperature, "heat_capacity": heat_capacity, "strength": strength}
        self._numbers = {key: positive(key, x) for key, x in numbers.items() if x is not None}
        if (idle := "temperature" if self._is_heat else "heat_capacity") in self._numbers:
            raise InputError(f'{idle}: it has no meaning with quantity = "{quantity}"', idle)
        self._surveyed = survey(self._path, _variables(self.parameters))
        self._temperature()

    @property
    def dt(self) -> float:
        """A tooth's step, which is 20 of the script's."""
        return self._survey().dt

    @property
    def width(self) -> float:
        """The longest side of the script's box."""
        return self._survey().width

    @property
    def unused_parameters(self) -> set[str]:
        """The parameters that the script never reads."""
        return self._survey().unused

    def kernel(self, teeth: ToothSet) -> Kernel:
        fields = teeth.layout.fields
        if len(fields) > 1 or fields[0].boundaries[0].sides[0].kind != "flux":
            raise InputError("lammps: it has one field, and takes no `boundary`", "lammps")
        if not math.isclose(teeth.dt, self.dt, rel_tol=1e-6):
            expected = f"{self.dt:.9g}, which is {STEPS} of the script's timesteps"
            raise bad_value("dt", teeth.dt, f"{expected}. A case can leave it out")
        if not math.isclose(width := (teeth.points[0] - 1) * teeth.dx[0], self.width, rel_tol=1e-3):
            raise InputError(
                f"teeth: they are {width:.6g} wide, but the script's box is {self.width:.6g} long. "
                "A case can leave out points, ratio and dx",
                "teeth",
            )
        for doubt in () if teeth.aside else self._survey().doubts:
            warn(f"lammps: {doubt}")
        new_box = partial(Box, self._path, self._survey().variables)
        return LammpsKernel(teeth, new_box, self._wave_in, self._temperature())

    def provenance(self) -> dict[str, str]:
        return super().provenance() | self._survey().digests

    def _wrapped(self) -> dict[str, Any]:
        return {"quantity": "heat" if self._is_heat else "shear", **self._numbers}

    def _survey(self) -> Survey:
        if (variables := _variables(self.parameters)) != self._surveyed.variables:
            self._surveyed = survey(self._path, variables)
        return self._surveyed

    def _temperature(self) -> float | None:
        if self._is_heat:
            return None
        if not (temperature := self._numbers.get("temperature", self._survey().temperature)):
            raise InputError(
                "temperature: give it, since the box does not end at that of a thermostat",
                "temperature",
            )
        return temperature

    def _wave_in(self, box: Box) -> Wave:
        if self._is_heat:
            return HeatWave(box, self._numbers["strength"], self._numbers["heat_capacity"])
        return ShearWave(box, self._numbers["strength"])


def _variables(parameters: Any) -> dict[str, float]:
    for name in parameters:
        if not (isinstance(name, str) and name.isidentifier()):
            raise bad_value("parameters", name, "the name of a variable")
    return {name: finite(f"parameters.{name}", value) for name, value in parameters.items()}


_KEYS: dict[str, Any] = {
    "lammps": Annotated[
        str,
        "An input script for [LAMMPS](stochastic.md#lammps), which builds and settles a "
        "periodic box. The case may then leave out `dt`, `points`, `ratio` and `dx`.",
    ],
    "quantity": Annotated[
        str,
        'With `"shear"` the field is a velocity across the domain, and with `"heat"` it is the '
        "temperature. It must be given.",
    ],
    "temperature": Annotated[
        int | float | str,
        "For shear, the temperature. By default it is that of the script's last thermostat.",
    ],
    "heat_capacity": Annotated[
        int | float | str,
        "For heat, the heat capacity of an atom, in units of Boltzmann's constant.",
    ],
    "strength": Annotated[
        int | float | str,
        "It scales the wave by which a tooth measures its flux. The default is 1.",
    ],
}


def _simulator(case: CaseSimulator) -> Lammps:
    options = case.options(**_KEYS)
    if "quantity" not in options:
        raise InputError('simulator.quantity is missing; expected "shear" or "heat"', "simulator")
    known = _variables(case.parameters)
    numbers = {k: Expression(options[k], k) for k in _NUMBERS if k in options}
    case.used.update(*(each.names for each in numbers.values()))
    given: dict[str, Any] = {key: each.number(known) for key, each in numbers.items()}
    script = case.path(options["lammps"], "lammps")
    return Lammps(script, options["quantity"], **given, fields=case.fields, parameters=known)


def from_case(case: CaseSimulator) -> Lammps:
    """The simulator that `case` describes."""
    simulator = _simulator(case)
    for name in sorted(simulator.unused_parameters - case.used):
        warn(f"parameters.{name}: neither the script nor the case uses it")
    return simulator


def sizes_for_case(case: CaseSimulator) -> tuple[float, float]:
    """The dt and the tooth's width that the script of `case` dictates."""
    simulator = _simulator(case)
    return simulator.dt, simulator.width
