# The one list of what this package exports. lazy_loader reads it, and so do type checkers.
from .bmi import CompiledBmi as CompiledBmi
from .bmi import PythonBmi as PythonBmi
from .cffi import Cffi as Cffi
from .command import Command as Command
from .compiled import Compiled as Compiled
from .lammps import Lammps as Lammps
from .pybind11 import Pybind11 as Pybind11
from .reference import Reference as Reference
