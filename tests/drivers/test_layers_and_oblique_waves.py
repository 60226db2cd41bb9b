"""Layers at walls and mixed derivatives: a run warns if a loop over the whole domain disagrees."""

import warnings

import numpy as np
import pytest

import gaptooth as gt


class Stencil(gt.ToothSimulator):
    """`rate(u, dx)` is du/dt at all but the outermost points."""

    boundary = gt.Ghost(1)

    def step_all(self, u, teeth):
        u[(..., *[slice(1, -1)] * (u.ndim - 1))] += teeth.dt * self.rate(u, teeth.dx)


def error_and_warnings(coupler, initial, steps, truth):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = gt.run(coupler, initial, steps=steps, snapshots=len(truth))["u_macro"].values
    error = abs(found - truth).max() / abs(truth - truth[0]).max()
    return error, [str(each.message) for each in caught]


def rod(kind, thickness, order=4, steps=None):
    """A layer at x = 0, about so many spacings thick, on 12 teeth."""
    x, dx = np.linspace(0, 1, 93, retstep=True)
    depth, dt = thickness * 8 * dx, 0.4 * dx**2
    steps = steps or 4 * round(depth**2 / dt)
    speed = (kind == "outflow") / depth
    initial = (lambda x: np.sin(np.pi * x)) if speed else np.zeros_like
    datum = {"skin": lambda t: np.sin(2 * t / depth**2), "outflow": np.zeros_like}
    datum = datum.get(kind, np.ones_like)

    def rate(u, dx):
        return np.diff(u, 2) / dx**2 + speed * (u[..., 2:] - u[..., :-2]) / (2 * dx)

    u, truth = initial(x), []
    for step in range(steps + 1):
        truth += [u[2::8].copy()] * (step % (steps // 4) == 0)
        given = datum(np.array(step * dt))
        u[0] = (4 * u[1] - u[2] - 2 * dx * given) / 3 if kind == "flux" else given
        u[1:-1] += dt * rate(u, dx)
    left = gt.Wall(slope=datum) if kind == "flux" else gt.Wall(value=datum)
    teeth = gt.Teeth((0, 1), 12, 5, dx=dx, walls={"left": left, "right": gt.Wall(value=0)})
    coupler = gt.Coupler(Stencil(rate=rate), teeth, dt, order)
    return error_and_warnings(coupler, initial, steps, np.array(truth))


@pytest.mark.parametrize("order", [4, 6])
@pytest.mark.parametrize("kind", ["skin", "flux", "step", "outflow"])
def test_a_thin_layer_at_a_wall_is_warned_of(kind, order):
    error, (said,) = rod(kind, 0.25, order, steps=400 if kind == "outflow" else None)
    assert error > 0.05
    assert "near x = 0.02174, like a thin layer at the wall" in said


@pytest.mark.parametrize("order", [4, 6])
@pytest.mark.parametrize("kind", ["skin", "flux", "step", "outflow"])
def test_a_thick_layer_is_not_though_it_starts_thin(kind, order):
    error, said = rod(kind, 4, order)
    assert error < 0.01
    assert not said


def plane(mixed, initial, count=8, order=4, until=0.2):
    """u_t = u_xx + u_yy + mixed u_xy, on the nine-point stencil."""
    x, dx = np.linspace(0, 2 * np.pi, 8 * count, endpoint=False, retstep=True)
    dt = 0.2 * dx**2

    def rate(u, dx):
        across = u[..., 2:] - u[..., :-2]
        bends = np.diff(u[..., 1:-1, :], 2) + np.diff(u[..., 1:-1], 2, axis=-2)
        return (bends + mixed * (across[..., 2:, :] - across[..., :-2, :]) / 4) / dx**2

    u, steps = initial(x[:, None], x), round(until / dt)
    first = u[4::8, 4::8].copy()
    for _ in range(steps):
        u += dt * rate(np.pad(u, 1, "wrap"), dx)
    teeth = gt.Teeth([(0, 2 * np.pi)] * 2, count, 5, dx=dx)
    coupler = gt.Coupler(Stencil(rate=rate), teeth, dt, order)
    return error_and_warnings(coupler, initial, steps, np.array([first, u[4::8, 4::8]]))


@pytest.mark.parametrize("sign", [1, -1])
def test_terms_that_cancel_on_an_oblique_wave_are_warned_of(sign):
    error, (said,) = plane(-1.8 * sign, lambda x, y: np.sin(x + sign * y))
    assert error > 0.1
    assert "mixed derivative" in said
    assert float(said.split("by ")[1].split("%")[0]) == pytest.approx(100 * error, rel=0.25)


@pytest.mark.parametrize(
    ("mixed", "initial", "options"),
    [
        (1.8, lambda x, y: np.sin(x + y), {}),
        (-1.8, lambda x, y: np.sin(x) * np.cos(y), {"count": 10}),
        (-1.8, lambda x, y: np.sin(x + y), {"order": 8}),
        (-1.8, lambda x, y: np.sin(x + y), {"order": "spectral"}),
        (-1.8, lambda x, y: np.sin(x + y), {"count": 20}),
        (1, lambda x, y: np.sin(x + y) + 0.05 * np.sin(3 * x + 3 * y), {"until": 1}),
    ],
    ids=["steep way", "both ways", "higher order", "spectral", "more teeth", "dying ripple"],
)
def test_a_mixed_derivative_that_is_resolved_passes_in_silence(mixed, initial, options):
    error, said = plane(mixed, initial, **options)
    assert error < 0.01
    assert not said
