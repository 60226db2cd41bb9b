"""What continuation, a spectrum and a projective run cost, each beside a plain alternative.

Times are of the processor, with one BLAS thread, and include the worker that runs the code.
"""

import resource
from pathlib import Path

import numpy as np
from harness import in_turns, spread
from scipy.linalg import eigvals
from scipy.sparse.linalg import eigs
from threadpoolctl import threadpool_limits

import gaptooth as gt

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


def projective(ratio, until):
    """Against the same number of steps, taken in the middle of a direct run."""
    case = gt.load_case(EXAMPLES / "nonlinear_diffusion_2d/case.toml", {"teeth.ratio": ratio})

    def run(**options):
        return gt.run(case.coupler, case.initial, threads=1, check=False, snapshots=2, **options)

    steps = run(until=until, method="projective").account.micro_steps
    whole, longer, short = compare(
        whole=lambda: run(until=until, method="projective"),
        longer=lambda: run(steps=steps + 10),
        short=lambda: run(steps=10),
    )
    print(
        f"a 2D projective run at ratio {ratio} to t = {until}: {np.median(whole):.2f} s, of which "
        f"{spread(1 - (longer - short) / whole)} is outside its {steps:,} steps"
    )


if __name__ == "__main__":
    with threadpool_limits(1, "blas"):
        continuation()
        spectrum()
        projective(0.05, 0.25)
