"""What has to be known of a script before there are any teeth."""

import multiprocessing
import re
from collections.abc import Mapping
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

from gaptooth import ToothFault
from gaptooth.adapting import digest

from .box import Box
from .fluidity import doubts_about
from .library import require_lammps
from .styles import last_temperature


class Survey(NamedTuple):
    variables: dict[str, float]
    dt: float
    width: float
    temperature: float | None
    digests: dict[str, str]  # of the files that it reads
    unused: set[str]  # variables
    doubts: list[str]


def survey(path: Path, variables: Mapping[str, float]) -> Survey:
    """In another process, so that this one never starts MPI and survives a crash."""
    require_lammps()
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        try:
            return pool.submit(_survey, path, dict(variables)).result()
        except BrokenExecutor:
            raise ToothFault(f"LAMMPS crashed while it ran {path.name}") from None
        except Exception as error:
            raise error from None  # without the other process's traceback


def _survey(path: Path, variables: dict[str, float]) -> Survey:
    box = Box(path, variables)
    text = "\n".join(each.read_text(errors="replace") for each in box.script.scripts)
    used = set(re.findall(r"(?:\$\{|\bv_|\$(?=\w))((?<=\$)\w|\w+)", text))
    digests = {f"lammps: {x.name}": digest(x.read_bytes()) for x in sorted(box.script.files())}
    temperature = last_temperature(box.script.commands)
    if temperature and box.temperature() and not 0.7 < box.temperature() / temperature < 1.4:
        temperature = None  # as after half a ramp, or a thermostat on some of the atoms
    unused, doubts = variables.keys() - used, list(doubts_about(box))
    return Survey(variables, box.dt, box.width, temperature, digests, unused, doubts)
