"""LAMMPS, unmodified, as the teeth of the flux form."""

from .simulator import Lammps, from_case, sizes_for_case

__all__ = ["Lammps", "from_case", "sizes_for_case"]
