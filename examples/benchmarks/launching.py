"""What gaptooth adds to each launch of an executable, when programs run one at a time."""

import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from harness import HERE, in_turns, spread, timed

import gaptooth as gt
from gaptooth_adapters import Command

EXAMPLE = HERE.parent / "legacy" / "c_executable"
TEETH, STEPS = 16, 4


def measure(folder, points):
    program, arguments = str(folder / "heat"), ["deck.txt"]
    outputs = {"u": {"file": "final.dat", "column": 2}}
    given = {"folder": EXAMPLE, "boundary": gt.Ghost(20), "parameters": {"D": 1}}
    teeth = gt.Teeth((0, 2 * np.pi), TEETH, points, ratio=0.2)
    simulator = Command([program, *arguments], arguments, outputs, **given)
    coupler = gt.Coupler(simulator, teeth, 8 * teeth.dx**2)
    values = "\n".join(f"{x:.16e}" for x in np.sin(1 + teeth.dx * np.arange(points)))
    deck = (EXAMPLE / "deck.txt").read_text()
    Path("deck.txt").write_text(deck.format(n=points, dx=teeth.dx, dt=coupler.dt, D=1, u=values))
    environment = dict(os.environb)

    def bare():
        for _ in range(TEETH * STEPS):
            os.waitpid(os.posix_spawn(program, [program, *arguments], environment), 0)
            Path("final.dat").unlink()  # to overwrite it would be slower

    with coupler.open_stepper(threads=1).engine as engine:
        engine.state[...] = coupler.lift("sin(x)")
        engine.advance(0, 0, 1)
        contestants = {
            "bare": lambda: timed(bare),
            "gaptooth": lambda: timed(lambda: engine.advance(0, 0, STEPS)),
        }
        times = in_turns(contestants, rounds=25)
    each = 1e3 * np.median(times["bare"]) / (TEETH * STEPS)
    print(f"{points} points: {spread(times['gaptooth'] / times['bare'])} times {each:.2f} ms")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        os.chdir(name)
        build = [os.environ.get("CC", "cc"), "-O2", EXAMPLE / "heat.c", "-o", "heat", "-lm"]
        subprocess.run(build, check=True)
        for cores in (os.sched_getaffinity(0), [max(os.sched_getaffinity(0))]):
            os.sched_setaffinity(0, cores)
            print(f"On {len(cores)} of the cores:")
            for size in (45, 401):
                measure(Path(name), size)
