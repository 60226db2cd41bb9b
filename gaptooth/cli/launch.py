"""The copies of a command that mpiexec or srun starts. Those that name one output share a run."""

import atexit
import contextlib
import math
import os
import sys
import time
from pathlib import Path
from typing import Any

from ..errors import InputError, warn

_SIZES = ("OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE", "PMI_SIZE")
_RANKS = ("OMPI_COMM_WORLD_RANK", "MV2_COMM_WORLD_RANK", "PMI_RANK", "PMI_ID", "PMIX_RANK")
# SLURM_NTASKS would not do: a batch script has it too, and is a single process.
_SLURM_SIZE = "SLURM_STEP_NUM_TASKS"
_PATIENCE = 10  # seconds for which a rank keeps a message that the first rank may yet print


class Launch:
    """This process's place in the launch. Until it joins a group, it speaks for itself."""

    def __init__(self) -> None:
        self.leads = True
        self._joined = False
        self._label = ""
        self._said: list[str] = []
        self._kept: list[str] = []

    def join(self, output: Path | None) -> Any:
        """The communicator of the ranks that name this `output`, or None without MPI."""
        self._joined = True
        if (world := _world()) is None:
            return None
        outputs = world.allgather(output and os.path.realpath(output))
        group = world.Split(outputs.index(outputs[world.rank]), world.rank)
        self.leads = group.rank == 0
        self._label = f"[{output}] " if group.size < world.size else ""
        atexit.register(self._part, group.Dup(), world)
        return group

    def excuse(self) -> None:
        """The others wait for every rank to join, even one whose command line was faulty."""
        if not self._joined:
            with contextlib.suppress(InputError):
                self.join(None)

    def say(self, message: str) -> None:
        """Print a `message` to stderr, once however many ranks of the group have it."""
        if self.leads:
            self._said.append(message)
            indented = message.replace("\n", "\n  ")
            sys.stderr.write(f"{self._label}{indented}\n")  # in one piece: other groups write too
            sys.stderr.flush()
        else:
            self._kept.append(message)

    def _part(self, group: Any, world: Any) -> None:
        """Say what only other ranks had to say. Then wait for the other groups, since a launcher
        may end them all when one process exits with an error."""
        sys.stdout.flush()
        finished = group.Ibarrier()
        if not _completes(finished, _PATIENCE):
            self.leads = True
            while self._kept:
                self.say(self._kept.pop(0))
            _completes(finished)
        everyones = group.allgather((self._said, self._kept))
        said = {message for messages, _ in everyones for message in messages}
        for message in dict.fromkeys(each for _, kept in everyones for each in kept):
            if group.rank == 0 and message not in said:
                self.say(message)
        _completes(world.Ibarrier())


launch = Launch()


def _completes(request: Any, seconds: float = math.inf) -> bool:
    """MPI's own wait would keep a core busy."""
    end = time.monotonic() + seconds
    while not request.Test():
        if time.monotonic() > end:
            return False
        time.sleep(0.005)
    return True


def _first_set(*names: str) -> int | None:
    return next((int(x) for name in names if (x := os.environ.get(name, "")).isdecimal()), None)


def _world() -> Any:
    """MPI's world if a launcher started several copies of this process, else None."""
    size, rank = _first_set(*_SIZES), _first_set(*_RANKS)
    if size is None and rank is None:
        if (tasks := _first_set(_SLURM_SIZE) or 1) > 1:
            warn(
                f"srun started {tasks} tasks without MPI, so each makes a whole run and needs its "
                "own output. To share one run, use srun --mpi=pmix or --mpi=pmi2"
            )
        return None
    size = size or _first_set(_SLURM_SIZE, "SLURM_NTASKS")
    if size == 1 and not rank:
        return None
    try:
        from mpi4py import MPI  # noqa: PLC0415
    except (ImportError, RuntimeError) as error:
        if size is None and rank == 0:
            return None  # PMIx gives no size. This run is whole, and any other rank refuses.
        raise InputError(
            f"an MPI launcher started several tasks, but mpi4py does not load ({error}). Install "
            "gaptooth with the extra `mpi`, or start a single task"
        ) from None
    world = MPI.COMM_WORLD
    if world.size == 1 and (size or rank):
        raise InputError(
            "this launcher belongs to another MPI than mpi4py's, so the ranks cannot find each "
            "other. Use the mpiexec that lies beside this Python"
        )
    return world
