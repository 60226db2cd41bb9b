"""Builds a whole domain as gaptooth builds `sources`, so that neither has the better compiler."""

import ctypes
import os
import shlex
import subprocess
import tempfile
from pathlib import Path

from gaptooth_adapters.compiled.building.levels import FAST, WHOLE_PROGRAM
from gaptooth_adapters.compiled.lanes.choice import widest_vectors


def built_alike(source, **constants):
    """The C file as a library, with `constants` as macros. GCC must vectorise a loop in it."""
    compiler = shlex.split(os.environ.get("CC", "cc"))
    gnu = b"Free Software Foundation" in subprocess.check_output([*compiler, "--version"])
    before, after = WHOLE_PROGRAM.flags("gnu") if gnu else FAST.flags("")
    after += widest_vectors()
    macros = [f"-D{name}={value}" for name, value in constants.items()]
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder, "whole.so")
        command = [*compiler, *before, *after, *macros, "-fPIC", "-shared", "-o", library, source]
        built = subprocess.run(command, capture_output=True, text=True, check=False)
        if built.returncode or (gnu and "loop vectorized" not in built.stderr):
            raise SystemExit(f"{source} did not build with a vector loop\n{built.stderr}")
        return ctypes.CDLL(str(library))
