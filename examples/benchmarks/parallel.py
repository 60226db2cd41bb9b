"""Two threads, and two MPI ranks, against one."""

import subprocess
import sys
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
from harness import (
    SIMULATORS,
    bare_time,
    coupled,
    in_turns,
    libraries,
    prebuilt,
    spread,
    stepping_time,
)

# With no shared memory a worker uses TCP, or failing that has its rank carry each halo by MPI.
APART = {
    "sources, as on two machines": SIMULATORS["sources"],
    "the same, relayed": SIMULATORS["sources"],
    "the same with no worker": partial(SIMULATORS["sources"], isolated=False),
}


def as_rank(name, count, steps, output):
    from mpi4py import MPI

    if name in APART:
        mock.patch("gaptooth.engine.post._opened", return_value=None).start()
    if name.endswith("relayed"):
        mock.patch("gaptooth.engine.far_post.connect", return_value={}).start()
    coupler, world = coupled((SIMULATORS | APART)[name](), count), MPI.COMM_WORLD
    seconds = stepping_time(coupler, steps, communicator=world, output=output, overwrite=True)
    if world.rank == 0:
        print(seconds)


def on_ranks(ranks, name, count, steps):
    launcher = Path(sys.executable).with_name("mpiexec")
    output = libraries()[0].with_name("ranks.nc")
    command = [launcher, "-n", ranks, sys.executable, __file__, name, count, steps, output]
    return float(subprocess.run(list(map(str, command)), check=True, stdout=subprocess.PIPE).stdout)


def compare(name, count, with_ranks):
    coupler = coupled((SIMULATORS | APART)[name](), count)
    steps = (50_000_000 if name == "prebuilt library" else 400_000_000) // count
    contestants = {
        "threads": lambda: stepping_time(coupler, steps, threads=None),
        "one": lambda: stepping_time(coupler, steps),
    }
    if with_ranks:
        contestants["ranks"] = lambda: on_ranks(2, name, count, steps)
    report(name, count, in_turns(contestants, rounds=5))


def compare_bare(count):
    """What this machine's second core gives at best."""
    coupler, steps = coupled(prebuilt(), count), 50_000_000 // count
    contestants = {
        "threads": lambda: bare_time(coupler, steps, threads=2),
        "one": lambda: bare_time(coupler, steps),
    }
    report("bare", count, in_turns(contestants))


def report(name, count, times):
    alone = times.pop("one")
    print(f"{count:6}  {name:30}" + "    ".join(spread(alone / each) for each in times.values()))


if __name__ == "__main__" and len(sys.argv) > 1:
    as_rank(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]), sys.argv[4])
elif __name__ == "__main__":
    print(f"{'teeth':>6}  {'speed-up of':30}{'default threads':23}two ranks")
    compare_bare(65536)
    for name in (*SIMULATORS, "sources, as on two machines"):
        compare(name, 65536, with_ranks=True)
    for count in (32, 1024, 8192):
        compare("reference stepper", count, with_ranks=False)
    for name in ("reference stepper", "sources", *APART):
        latency = np.median([on_ranks(2, name, 16, 20000) for _ in range(3)])
        print(f"a step of 16 teeth on two ranks, {name}: {1e6 * latency:.1f} microseconds")
