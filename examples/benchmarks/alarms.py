"""How often `run` and `verify` miss a wrong answer, and how often they cry wolf.

Each seed draws a case. Its true error comes from a plain NumPy loop over the whole domain, which
shares nothing with gaptooth but the step itself. Usage: python alarms.py [FIRST LAST]
"""

import sys
import warnings
from collections import Counter
from dataclasses import dataclass

import numpy as np

import gaptooth as gt

SOUND, WRONG = 0.01, 0.1  # true errors, over the change in the field
SNAPSHOTS = 9


def shifted(u, by, axis=-1):
    return u.take(np.arange(by, u.shape[axis] + by), axis, mode="wrap")


def bend(u, axis=-1):
    return shifted(u, -1, axis) - 2 * u + shifted(u, 1, axis)


def slope(u):
    return (shifted(u, 1) - shifted(u, -1)) / 2


@dataclass
class Problem:
    """`step(fields, x, dx, dt)` treats its arrays as periodic, which spoils `layers` points."""

    step: object
    dt: object  # from dx
    until: float
    layers: int = 1
    fields: int = 1
    dimensions: int = 1
    walls: bool = False


def burgers(draw):
    nu = 10 ** draw.uniform(-1.4, 0)

    def step(u, x, dx, dt):
        u += dt * (nu * bend(u) / dx**2 - u * slope(u) / dx)

    return Problem(step, lambda dx: min(0.3 * dx**2 / nu, 0.2 * nu), draw.uniform(0.2, 1.5))


def reacting(draw):
    rate, variation = draw.uniform(0, 4), draw.uniform(0, 0.5)

    def step(u, x, dx, dt):
        u += dt * ((1 + variation * np.sin(x)) * bend(u) / dx**2 + rate * (u - u**3))

    return Problem(step, lambda dx: 0.3 * dx**2, draw.uniform(0.1, 0.5), walls=draw.random() < 0.6)


def fourth_order(draw):
    a = 10 ** draw.uniform(-3, -0.5)

    def step(u, x, dx, dt):
        u += dt * (bend(u) / dx**2 - a * bend(bend(u)) / dx**4)

    return Problem(step, lambda dx: 1.5 / (4 / dx**2 + 16 * a / dx**4), 0.02, layers=2)


def rough(draw):
    period, contrast = draw.integers(2, 6), 10 ** draw.uniform(-1.5, 0)
    links = np.exp(contrast * draw.uniform(-1, 1, period))

    def step(u, x, dx, dt):
        flux = links[np.floor(x / dx + 0.25).astype(int) % period] * (shifted(u, 1) - u)
        u += dt / dx**2 * (flux - shifted(flux, -1))

    return Problem(step, lambda dx: 0.4 * dx**2 / links.max(), draw.uniform(0.1, 0.5))


def two_stages(draw):
    layers = int(draw.integers(1, 3))

    def step(u, x, dx, dt):
        half = u + dt / 2 * bend(u) / dx**2
        if layers == 1 and u.ndim == 3:  # on a tooth, its data stands still
            half[..., [0, -1]] = u[..., [0, -1]]
        u += dt * bend(half) / dx**2

    return Problem(step, lambda dx: 0.45 * dx**2, draw.uniform(0.1, 0.5), layers=layers)


def wave(draw):
    damping = draw.choice([0, 0.05])

    def step(u, x, dx, dt):
        u[1] += dt * (bend(u[0]) + damping * bend(u[1])) / dx**2
        u[0] += dt * u[1]

    def dt(dx):
        return min(0.5 * dx, 0.3 * dx**2 / max(damping, 1e-9))

    return Problem(step, dt, draw.uniform(0.5, 3), fields=2)


def plane(draw):
    speed = draw.uniform(0, 3)

    def step(u, x, dx, dt):
        u += dt * ((bend(u) + bend(u, -2)) / dx**2 - speed * u * slope(u) / dx)

    return Problem(step, lambda dx: 0.2 * dx**2, draw.uniform(0.05, 0.2), dimensions=2)


FAMILIES = [burgers, reacting, fourth_order, rough, two_stages, wave, plane, reacting]


class Teeth(gt.ToothSimulator):
    def step_all(self, u, teeth):
        self.problem.step(u if self.problem.fields > 1 else u[None], teeth.x, teeth.dx, teeth.dt)


def drawn(seed):
    """A coupler, its initial fields, its number of steps, and the truth at its centres."""
    draw = np.random.default_rng(seed)
    problem = FAMILIES[seed % len(FAMILIES)](draw)
    axes, walled = problem.dimensions, problem.walls
    count = int(draw.choice([8, 12, 16, 24] if axes == 1 else [8, 12]))
    points = 2 * problem.layers + int(draw.choice([1, 3, 5, 7] if axes == 1 else [1, 3]))
    apart = 2 * int(draw.integers(points // 2 + 2, 13 if axes == 1 else 7))
    size = (count - 1) * apart + points - 1 if walled else count * apart
    dx, phase = 2 * np.pi / size, draw.uniform(0, 6)
    pulse, width = draw.random() < 0.2, 10 ** draw.uniform(-1.2, 0)

    def start(x, y=0.0):
        smooth = np.sin(x / 2) if walled else np.sin(x + phase) * np.cos(y)
        return smooth + pulse * np.exp(-(((x - 3) / width) ** 2))

    x = np.arange(size + walled) * dx
    ends = {"left": gt.Wall(value=start(x[0])), "right": gt.Wall(value=start(x[-1]))}
    teeth = gt.Teeth([(0, 2 * np.pi)] * axes, count, points, dx=dx, walls=ends if walled else None)
    simulator, names = Teeth(problem=problem), ["u", "v"][: problem.fields]
    simulator.boundary, simulator.fields = gt.Ghost(problem.layers), names
    order = [2, 4, 4, 6, 6 if walled else "spectral"][draw.integers(5)]
    coupler = gt.Coupler(simulator, teeth, problem.dt(dx), order)
    stride = int(np.clip(problem.until / coupler.dt, 8, 8000)) // (SNAPSHOTS - 1)

    grid = np.meshgrid(*[x] * axes, indexing="ij")
    u = np.array([start(*grid), np.zeros_like(grid[0])][: problem.fields])
    centres, truth = np.ix_(*[np.round(teeth.axes[0].centres / dx).astype(int)] * axes), []
    for _ in range(SNAPSHOTS):
        truth.append([field[centres] for field in u])
        for _ in range(stride):
            problem.step(u, grid[0], dx, coupler.dt)
            if walled:
                u[0, [0, -1]] = start(x[[0, -1]])
    return coupler, dict(zip(names, [start, 0], strict=False)), stride * (SNAPSHOTS - 1), truth


def macro_values(coupler, initial, steps, **options):
    """[time, field, *teeth], or infinity if the run fails."""
    try:
        result = gt.run(coupler, initial, steps=steps, snapshots=SNAPSHOTS, **options)
    except gt.RunError as failure:
        warnings.warn(str(failure), gt.GaptoothWarning, stacklevel=1)
        return np.inf
    return np.stack([result[f"{name}_macro"] for name in coupler.fields], axis=1)


def outcome(seed):
    """The true error, what `run` said, and whether `verify` passed."""
    coupler, initial, steps, truth = drawn(seed)
    with warnings.catch_warnings(record=True) as caught, np.errstate(all="ignore"):
        warnings.simplefilter("always", gt.GaptoothWarning)
        try:
            found, refusals = macro_values(coupler, initial, steps), []
        except gt.InputError as refusal:
            found, refusals = macro_values(coupler, initial, steps, check=False), [str(refusal)]
        said = refusals + [str(each.message) for each in caught]
        passed = gt.verify(coupler, initial, steps=steps, cure=False).passed
    truth = np.array(truth)
    errors, changes = (abs(x - truth).swapaxes(0, 1) for x in (found, truth[0]))
    return max(a.max() / b.max() for a, b in zip(errors, changes, strict=True)), said, passed


if __name__ == "__main__":
    tally = Counter()
    for seed in range(*map(int, sys.argv[1:] or (0, 240))):
        error, said, passed = outcome(seed)
        kind = "sound" if error < SOUND else "wrong" if error > WRONG else "between"
        tally.update([kind, *[(kind, "run")] * bool(said), *[(kind, "verify")] * (not passed)])
        if kind != "between" and {bool(said), not passed} != {kind == "wrong"}:
            family = FAMILIES[seed % len(FAMILIES)].__name__
            print(f"{seed} {family}: error {error:.2g}, verify passed: {passed}, run said: {said}")
    print(f"{'true error':12}{'cases':>7}{'run spoke up':>14}{'verify failed':>15}")
    for kind in ("sound", "between", "wrong"):
        print(f"{kind:12}{tally[kind]:7}{tally[kind, 'run']:14}{tally[kind, 'verify']:15}")
