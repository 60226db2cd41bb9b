"""An instance of LAMMPS for each tooth."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gaptooth import Tooth, ToothFault, ToothSimulator
from gaptooth.adapting import Kernel, ToothSet, warn

from .box import Array, Box
from .waves import Wave

_MOST_LOAD = 0.5  # see Wave.load; a simple fluid has thinned by 5% at 0.8
_FEWEST_READINGS = 50
_SHORTEST = 10  # box, in spacings between molecules


@dataclass
class _Held:
    wave: Wave
    readings: int = 0
    loads: float = 0.0  # summed, as are their squares
    squares: float = 0.0


class _Stepper(ToothSimulator):
    """The `temperature` is None where the field is the temperature."""

    new_wave: Callable[[], Wave]
    temperature: float | None
    doubt: Callable[[str, str], None]

    def step(self, u: Array, tooth: Tooth) -> None:
        value, gradient = float(tooth.value), float(tooth.gradient)
        u[:] = value + gradient * tooth.dx * (np.arange(tooth.n) - (tooth.n - 1) / 2)
        temperature = self.temperature or value
        if not temperature > 0:
            raise ToothFault(f"the field is the absolute temperature, and is {value:.4g} here")
        if gradient == 0:
            return  # no flux, whatever the box would do
        if tooth.model is None:
            tooth.model = _Held(self.new_wave())
            tooth.model.wave.start(temperature, tooth.rng)
        diffusivity = tooth.model.wave.step(temperature)
        tooth.report(-diffusivity * gradient)
        self._watch(tooth.model, diffusivity, gradient)

    def _watch(self, held: _Held, diffusivity: float, gradient: float) -> None:
        if abs(gradient) > 2 * held.wave.gradient:
            self.doubt(
                "initial",
                f"the macro gradient reaches {abs(gradient):.3g}, but the flux is only measured at "
                f"{held.wave.gradient:.3g}, and may not be linear so far. Use a gentler field",
            )
        load = diffusivity * held.wave.load
        held.readings, held.loads = held.readings + 1, held.loads + load
        held.squares += load**2
        mean = held.loads / held.readings
        error = math.sqrt(max(held.squares / held.readings - mean**2, 0) / held.readings)
        if held.readings >= _FEWEST_READINGS and mean - 4 * error > _MOST_LOAD:
            self.doubt(
                "strength",
                f"the wave in the box drives {mean:.2g} times the flux that thermal motion "
                "carries, so the response may not be linear. Lower `strength` by a factor of "
                f"{mean / 0.2:.2g}, and see whether the answer changes",
            )


class LammpsKernel(Kernel):
    """A tooth gets its box when it first needs one."""

    proven = True
    saveable = False  # a restart file does not give the same bits

    def __init__(
        self,
        teeth: ToothSet,
        new_box: Callable[[], Box],
        wave_in: Callable[[Box], Wave],
        temperature: float | None,
    ) -> None:
        self._boxes: list[Box] = []
        doubted: set[str] = set()

        def new_wave() -> Wave:
            self._boxes.append(box := new_box())
            if box.width < _SHORTEST * box.spacing:
                doubt(
                    "lammps",
                    f"the box is only {box.width / box.spacing:.2g} molecules long, and so short a "
                    f"wave gives too small a flux. Make it at least {_SHORTEST} long",
                )
            return wave_in(box)

        def doubt(key: str, message: str) -> None:
            if not teeth.aside and key not in doubted:
                doubted.add(key)
                warn(f"{key}: {message}")

        stepper = _Stepper(new_wave=new_wave, temperature=temperature, doubt=doubt)
        self._kernel = stepper.kernel(teeth)

    def load(self, arrays: Any, share_ends: list[int]) -> Any:
        return self._kernel.load(arrays, share_ends)

    def unload(self) -> None:
        self._kernel.unload()
        while self._boxes:
            self._boxes.pop().close()
