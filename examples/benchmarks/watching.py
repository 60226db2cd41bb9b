"""The share of a run that goes to watching itself: as it goes, and in the probes before it."""

import cProfile
import pstats

from harness import INITIAL, SIMULATORS, coupled

import gaptooth as gt

WORK = 400_000_000  # tooth steps in each run


def seconds_in(coupler, steps):
    """In the whole run, in the watch and in the probes. The profiler inflates the last two."""
    with cProfile.Profile() as profile:
        gt.run(coupler, INITIAL, steps=steps, threads=1, snapshots=2)
    found = pstats.Stats(profile).get_stats_profile().func_profiles
    return [found[name].cumtime for name in ("execute", "_look", "before_run")]


if __name__ == "__main__":
    print(f"{'teeth':>6}  {'path':20}{'run (s)':>8}{'watch':>8}{'probes (s)':>12}")
    for count in (32, 1024, 65536):
        for name in ("reference stepper", "sources"):
            coupler = coupled(SIMULATORS[name](), count)
            seconds_in(coupler, 100)  # fills the cache of builds
            run, watch, probes = seconds_in(coupler, WORK // count)
            print(f"{count:6}  {name:20}{run:8.1f}{watch / run:8.1%}{probes:12.2f}")
