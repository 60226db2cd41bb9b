"""What continuation, a spectrum and a projective run cost, each beside a plain alternative.

Times are of the processor, with one BLAS thread, and include the worker that runs the code.
"""

import resource
from pathlib import Path
from unittest import mock

import numpy as np
from harness import in_turns, spread, timed
from scipy.linalg import eigvals
from scipy.sparse.linalg import eigs
from threadpoolctl import threadpool_limits

import gaptooth as gt
from gaptooth.engine.engine import Engine

EXAMPLES = Path(__file__).parents[1]
POINTS, RATES, ROUNDS = 30, 5, 3


def processor_time(action):
    def used():
        usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
        return sum(usage.ru_utime + usage.ru_stime for usage in usages)

    began = used()
    action()
    return used() - began


def compare(**actions):
    return in_turns({k: lambda a=a: processor_time(a) for k, a in actions.items()}, ROUNDS).values()


def continuation():
    """Against one dense solve for each point, which finds no steady state and locates no fold."""
    case = gt.load_case(EXAMPLES / "bratu/case.toml", {"teeth.count": 400})
    matrix = gt.linearise(case.coupler).matrix().toarray()
    folds = []

    def build(value):
        return case.with_parameter("lambda", value).coupler

    ours, dense = compare(
        ours=lambda: folds.extend(gt.continuation(build, 0.5, 4, most_points=POINTS).folds),
        dense=lambda: eigvals(matrix),
    )
    print(
        f"{POINTS} points on 400 Bratu teeth: {np.median(ours):.1f} s, "
        f"{spread(ours / (POINTS * dense))} of a dense solve at each; "
        f"the fold is off by {abs(folds[0].parameter - 3.513830719):.0e}"
    )


def spectrum():
    """Against SciPy's shift-and-invert, which does not look for missed modes."""
    case = gt.load_case(EXAMPLES / "nonlinear_diffusion_2d/case.toml")
    coupler, found = case.coupler, {}

    def matrix_free():
        found["ours"] = gt.spectrum(coupler, case.initial, count=RATES).rates

    def assembled():
        matrix = gt.linearise(coupler, case.initial).matrix()
        multipliers = eigs(matrix, RATES, sigma=1 + coupler.dt, return_eigenvectors=False)
        found["plain"] = np.log(multipliers) / coupler.dt

    matrix_free()  # compiles the code
    ours, plain = compare(ours=matrix_free, plain=assembled)
    difference = abs(np.sort(found["ours"].real) - np.sort(found["plain"].real)).max()
    print(
        f"{RATES} rates of the 2D example: {np.median(ours):.2f} s, {spread(ours / plain)} of "
        f"SciPy on the assembled Jacobian; they differ by {difference:.0e}"
    )


def projective(count):
    """The share of its wall time that it does not spend in bursts of steps."""
    settings = {"teeth.ratio": 0.05, "teeth.count": count}
    case = gt.load_case(EXAMPLES / "nonlinear_diffusion_2d/case.toml", settings)
    options = {"method": "projective", "threads": 1, "check": False, "snapshots": 2}
    advance, bursts, wholes, shares = Engine.advance, [], [], []

    def run(until):
        gt.run(case.coupler, case.initial, until=until, **options)

    run(0.01)  # compiles the code
    with mock.patch.object(Engine, "advance", lambda *a: bursts.append(timed(lambda: advance(*a)))):
        for _ in range(ROUNDS):
            bursts.clear()
            wholes.append(timed(lambda: run(0.25)))
            shares.append(1 - sum(bursts) / wholes[-1])
    print(
        f"a projective run of {count} x {count} teeth: {np.median(wholes):.2f} s, of which "
        f"{spread(shares)} is outside stepping"
    )


if __name__ == "__main__":
    with threadpool_limits(1, "blas"):
        continuation()
        spectrum()
        for count in (24, 32, 48):
            projective(count)
