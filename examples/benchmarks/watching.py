"""What a run's watch on itself costs: as it goes, and in the probes before it starts."""

import numpy as np
from harness import INITIAL, SIMULATORS, coupled, in_turns, spread, timed

import gaptooth as gt

WORK = 40_000_000  # tooth steps in each measurement


def unwatched(coupler, steps):
    stepper = coupler.open_stepper(1)
    with stepper.engine as engine:
        engine.state[...] = coupler.lift(INITIAL)
        stepper.restart(0.0)
        stepper.advance(0.0, 0, 1)
        return timed(lambda: stepper.advance(0.0, 1, steps))


def whole_run(coupler, steps, check):
    options = {"steps": steps, "threads": 1, "snapshots": 2, "check": check}
    return timed(lambda: gt.run(coupler, INITIAL, **options))


if __name__ == "__main__":
    print(f"{'teeth':>6}  {'path':20}{'watched over unwatched':26}probes, in seconds")
    for count in (32, 1024):
        for name in ("reference stepper", "sources"):
            coupler, steps = coupled(SIMULATORS[name](), count), WORK // count
            times = in_turns(
                {
                    "unwatched": lambda c=coupler, n=steps: unwatched(c, n),
                    "start": lambda c=coupler: whole_run(c, 1, False),
                    "watched": lambda c=coupler, n=steps: whole_run(c, n + 1, False),
                    "probed": lambda c=coupler, n=steps: whole_run(c, n + 1, True),
                }
            )
            ratios = (times["watched"] - times["start"]) / times["unwatched"]
            probes = np.median(times["probed"] - times["watched"])
            print(f"{count:6}  {name:20}{spread(ratios):26}{probes:.2f}")
