"""What must hold for any teeth, order and needs."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gaptooth as gt
from support import KINDS, PERIOD, Heat, decaying_sine, error_against, line

orders = st.sampled_from([2, 4, 6, 8])
sources = st.sampled_from(["centre", "average", "edge"])
boundaries = st.sampled_from([*KINDS.values(), gt.Ghost(2)])
seeds = st.integers(0, 2**32)


class Idle(gt.ToothSimulator):
    def step_all(self, u, teeth):
        pass


@given(orders, sources, seeds, st.floats(-3, 3), st.integers(0, 2))
def test_polynomials_are_exact_on_uneven_teeth(order, source, seed, offset, derivative):
    random = np.random.default_rng(seed)
    centres = np.linspace(0, 1, 12) + np.r_[0, random.uniform(-0.015, 0.015, 10), 0]
    polynomial = np.polynomial.Polynomial(random.normal(size=order + 1))
    left, right = -0.02, 1.02
    walls = {
        "left": gt.Wall(value=polynomial(left)),
        "right": gt.Wall(slope=polynomial.deriv()(right)),
    }
    teeth = gt.Teeth((left, right), points=11, dx=0.004, walls=walls, centres=centres)
    need = 2 * gt.derivative("left", offset / 3, derivative) - gt.value("right")
    coupler = gt.Coupler(
        Idle(boundary=gt.Boundary(need, gt.value("right"))), teeth, 1, order, source=source
    )
    expected = 2 * polynomial.deriv(derivative)(centres - 0.02 + 0.004 * offset / 3)
    data = coupler.data(coupler.lift(polynomial))
    assert data[:, 0] == pytest.approx(expected - polynomial(centres + 0.02), abs=1e-7)
    assert data[:, 1] == pytest.approx(polynomial(centres + 0.02), abs=1e-9)


@given(st.integers(1, 40), sources, seeds)
def test_spectral_coupling_is_exact_for_resolved_waves(count, source, seed):
    k = np.random.default_rng(seed).integers(0, (count + 1) // 2)
    coupler = line(
        Idle(boundary=gt.Boundary(gt.Dirichlet(), gt.Neumann())),
        count,
        order="spectral",
        source=source,
    )
    x = coupler.lift("x")[:, 0]
    data = coupler.data(coupler.lift(lambda x: np.cos(k * x + 1)))
    assert data[:, 0] == pytest.approx(np.cos(k * x[:, 0] + 1), abs=1e-12)
    assert data[:, 1] == pytest.approx(-k * np.sin(k * x[:, -1] + 1), abs=1e-11)


@given(st.integers(1, 12), orders | st.just("spectral"), sources, boundaries, seeds)
def test_shift_and_mirror_symmetry(count, order, source, boundary, seed):
    coupler = line(Idle(boundary=boundary), count, order=order, source=source)
    state = np.random.default_rng(seed).normal(size=coupler.shape)
    data = coupler.data(state)
    assert coupler.data(np.roll(state, 3, 0)) == pytest.approx(np.roll(data, 3, 0), abs=1e-12)
    sign = -1 if boundary == gt.Neumann() else 1
    assert coupler.data(state[::-1, :, ::-1]) == pytest.approx(sign * data[::-1, ::-1], abs=1e-12)


@pytest.mark.filterwarnings("ignore:a wall gives one condition")
@given(
    st.integers(1, 3),
    st.sampled_from([2, 4, "spectral"]),
    sources,
    boundaries,
    st.booleans(),
    seeds,
)
def test_the_native_loop_agrees_with_the_sparse_matrix(
    dimensions, order, source, boundary, walled, seed
):
    walls = (
        {"left": gt.Wall(slope=0), "right": gt.Wall(value=0)}
        if walled and order != "spectral"
        else None
    )
    teeth = gt.Teeth(
        [PERIOD] * dimensions,
        [5, 2, 3][:dimensions],
        [7, 9, 7][:dimensions],
        ratio=0.1,
        walls=walls,
    )
    fields = ("u", gt.Field("idle", None), gt.Field("v", gt.Boundary(left=gt.Dirichlet())))
    coupler = gt.Coupler(Idle(boundary=boundary, fields=fields), teeth, 1, order, source=source)
    state = np.random.default_rng(seed).normal(size=coupler.shape)
    expected = coupler.matrix() @ coupler.reports(state).ravel()
    assert abs(coupler.data(state).ravel() - expected).max() < 1e-12


def test_the_step_is_a_plain_map():
    coupler = line(Heat())
    state = coupler.lift("sin(x)")
    kept, stepped = state.copy(), state
    for _ in range(5):
        stepped = coupler.step(stepped)
    assert np.array_equal(state, kept)
    assert np.array_equal(stepped[:, 0], gt.run(coupler, state, steps=5)["u"][-1])


def test_a_users_own_report():
    report = gt.value("centre", -2) + 2 * gt.value("centre", 1)
    rates = gt.spectrum(line(Heat(), 32, source=report)).rates
    assert rates[1] == pytest.approx(-1, abs=1e-4)


WALLS = {"left": gt.Wall(value=0), "right": gt.Wall(value=0)}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": "spectral", "walls": WALLS}, "no walls. Use a high even order"),
        ({"order": 8, "count": 5, "walls": WALLS}, "needs 9 teeth.*order = 4"),
        ({"order": 3}, "found 3, expected an even number"),
        ({"points": 10}, 'Use 11 points, or source = "average"'),
        ({"ratio": 0.6}, "overlap; expected at most 0.5"),
        ({"source": "average", "core": 4}, "an odd number of at most 9"),
        ({"core": 3}, 'only has a meaning with source = "average"'),
        ({"source": gt.value("left")}, "leaves out edge and ghost points"),
        ({"walls": {"left": gt.Wall(value=0)}}, "only one of left and right"),
        ({"walls": WALLS | {"left": {"v": gt.Wall(value=1)}}}, "just the fields that need data"),
        ({"walls": {"top": gt.Wall(value=0)}}, "'top' is no wall here"),
    ],
)
def test_what_cannot_work_is_refused(options, message):
    with pytest.raises(gt.InputError, match=message):
        line(Heat(), **options)


def test_chebyshev_teeth_are_packed_rather_than_overlapped():
    axis = gt.Teeth((0, 1), 20, 11, ratio=0.1, walls=WALLS, placement="chebyshev").axes[0]
    assert np.diff(axis.centres).min() == pytest.approx(axis.width)
    assert axis.positions()[[0, -1], [0, -1]] == pytest.approx([0, 1])
    assert axis.centres == pytest.approx(1 - axis.centres[::-1])


def test_what_a_code_leaves_in_its_ghost_points_is_not_stored():
    class Zeroing(gt.ToothSimulator):
        boundary = gt.Ghost()

        def step_all(self, u, teeth):
            u[:, 1:-1] += 0.4 * np.diff(u, 2)
            u[:, [0, -1]] = 0

    found, expected = (gt.run(line(each), np.sin, steps=9)["u"] for each in (Zeroing(), Heat()))
    assert abs(found - expected).max() < 1e-14


def test_an_odd_order_through_all_teeth_serves_the_tools_that_use_other_teeth():
    walls = {"left": gt.Wall(value=0), "right": gt.Wall(value=0)}
    teeth = gt.Teeth((0, np.pi), 8, 7, ratio=0.01, walls=walls, placement="chebyshev")
    coupler = gt.Coupler(Heat(), teeth, 0.4 * teeth.dx**2, 7)
    # The fastest mode of a lone tooth of 7 points decays at 3 / dx².
    assert gt.spectrum(coupler).largest_stable_dt == pytest.approx(2 * teeth.dx**2 / 3, rel=0.1)
    assert gt.converge(coupler, np.sin, until=0.002).error < 1e-5
    leapt = gt.run(coupler, np.sin, until=0.1, method="projective")
    assert error_against(leapt, decaying_sine) < 1e-4
