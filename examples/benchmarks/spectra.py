"""The matrix-free spectrum, against SciPy's shift-and-invert on the assembled Jacobian.

Each measurement has a process to itself, so that its peak memory is its own.
"""

import subprocess
import sys

import numpy as np
from harness import peak_memory, timed
from scipy.sparse.linalg import eigs

import gaptooth as gt
from gaptooth_adapters import Reference

SIDES = ["left", "right", "bottom", "top", "back", "front"]
COUNT, ROUNDS = 10, 3


def matrix_free(coupler):
    return gt.spectrum(coupler, count=COUNT, method="arnoldi").rates


def assembled(coupler):
    matrix = gt.linearise(coupler).matrix()
    return np.log(eigs(matrix, COUNT, sigma=1, return_eigenvectors=False)) / coupler.dt


def measure(method, dimensions, count, points):
    """Diffusion in a box of side π with cold walls, whose rates are -|k|² for whole k > 0."""
    walls = {side: gt.Wall(value=0) for side in SIDES[: 2 * dimensions]}
    teeth = gt.Teeth([(0, np.pi)] * dimensions, count, points, ratio=0.1, walls=walls)
    coupler = gt.Coupler(Reference("diffusion"), teeth, 0.4 * teeth.dx**2 / dimensions)
    rates = []
    seconds = timed(lambda: rates.extend(method(coupler)))
    exact = np.sort(((np.indices([COUNT] * dimensions) + 1) ** 2).sum(axis=0).ravel())[:COUNT]
    print(seconds, peak_memory(), abs(np.sort(-np.real(rates)) / exact - 1).max())


def apart(*arguments):
    command = [sys.executable, __file__, *map(str, arguments)]
    return np.array(subprocess.check_output(command).split(), float)


if __name__ == "__main__" and len(sys.argv) > 1:
    measure(globals()[sys.argv[1]], *map(int, sys.argv[2:]))
elif __name__ == "__main__":
    for size in [(1, 4096, 11), (2, 32, 11), (2, 64, 11), (3, 8, 5)]:
        rounds = [[apart(m, *size) for m in ("matrix_free", "assembled")] for _ in range(ROUNDS)]
        free, whole = np.swapaxes(rounds, 0, 1)
        (seconds, memory, error), ratios = np.median(free, axis=0), np.median(free / whole, axis=0)
        print(
            "{}D, {} teeth of {} points an axis:".format(*size),
            f"{seconds:.1f} s ({ratios[0]:.2f} of assembled), {memory:.0f} MB ({ratios[1]:.2f}); "
            f"relative error {error:.1e} (assembled {whole[:, 2].max():.1e})",
        )
