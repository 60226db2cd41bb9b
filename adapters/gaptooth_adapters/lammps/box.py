"""One periodic box of atoms, as a script leaves it."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from .library import faults, new_instance
from .script import Script
from .styles import require_free_box

Array = npt.NDArray[np.float64]
STEPS = 20  # of LAMMPS, in one step of a tooth


class Atoms(NamedTuple):
    """Good until LAMMPS runs again, since it sorts them."""

    mass: Array
    velocity: Array  # [atom, axis]: LAMMPS's own array
    sine: Array  # of the box's longest wave


class Box:
    """Its longest side, or the last of equals, lies along the macro domain."""

    def __init__(self, path: Path, variables: Mapping[str, float]) -> None:
        self._lmp = lmp = new_instance()
        try:
            self.script = Script(lmp, path, variables)
            require_free_box(lmp, self.script.commands, self.script.fixes())
            with faults(f" after {path.name}"):
                lmp.commands_list(["thermo_style custom step", "thermo 0", "run 0 post no"])
        except BaseException:
            self.close()
            raise
        self.dimensions, self.count = lmp.extract_setting("dimension"), int(lmp.get_natoms())
        low, high = lmp.extract_box()[:2]
        self.sides = sides = np.subtract(high, low)[: self.dimensions]
        self.axis = int(np.flatnonzero(sides > (1 - 1e-9) * sides.max())[-1])
        self.width, self.volume = float(sides[self.axis]), float(sides.prod())
        self.wavenumber = 2 * np.pi / self.width
        self.dt = STEPS * float(lmp.extract_global("dt"))
        # Boltzmann's constant, as a mass times a squared velocity for each degree.
        self.boltzmann = float(lmp.extract_global("boltz") / lmp.extract_global("mvv2e"))
        self._has_own_masses = lmp.extract_setting("rmass_flag")
        self.mass = float(self.atoms().mass.sum())
        self.molecules = self.count
        if lmp.extract_setting("molecule_flag") and lmp.extract_global("nbonds"):
            ids = lmp.numpy.extract_atom("molecule")[: self.count]
            self.molecules = len(np.unique(ids[ids > 0])) + int((ids == 0).sum())
        self.spacing = float((self.volume / self.molecules) ** (1 / self.dimensions))

    def atoms(self) -> Atoms:
        get, count = self._lmp.numpy.extract_atom, self.count
        mass = get("rmass")[:count] if self._has_own_masses else get("mass")[get("type")[:count]]
        sine = np.sin(self.wavenumber * get("x")[:count, self.axis])
        return Atoms(mass, get("v")[:count, : self.dimensions], sine)

    def positions(self) -> Array:
        """[atom, axis], in an order that lasts."""
        get, count = self._lmp.numpy.extract_atom, self.count
        return np.array(get("x")[np.argsort(get("id")[:count]), : self.dimensions])

    def temperature(self) -> float:
        mass, velocity, _ = self.atoms()
        return float(np.mean(mass[:, None] * velocity**2) / self.boltzmann)

    def run(self) -> None:
        with faults():
            self._lmp.command(f"run {STEPS} pre no post no")

    def draw_velocities(self, temperature: float, rng: np.random.Generator) -> None:
        mass, velocity, _ = self.atoms()
        spread = np.sqrt(self.boltzmann * temperature / mass)
        velocity[...] = spread[:, None] * rng.standard_normal(velocity.shape)
        self.stop_drift(mass, velocity)

    def stop_drift(self, mass: Array, velocity: Array) -> None:
        velocity -= np.einsum("i,ij", mass, velocity) / self.mass

    def close(self) -> None:
        self._lmp.close()
