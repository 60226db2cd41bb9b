"""The method that has only the teeth's own blocks, against those that have the whole matrix."""

import numpy as np
import pytest
from scipy.sparse.linalg import splu

import gaptooth as gt
from gaptooth.linear import blocks, inverse
from gaptooth_adapters import Reference
from support import CASE, PERIOD, Heat, Mixture, Plate, cli, line, write

COLD = {side: gt.Wall(value=0) for side in ("left", "right", "bottom", "top")}


def box(simulator, counts, sigma=0.2, bounds=PERIOD, walls=None, **options):
    teeth = gt.Teeth([bounds] * len(counts), counts, 5, dx=0.01, walls=walls)
    return gt.Coupler(simulator, teeth, sigma * teeth.dx**2, **options)


@pytest.fixture
def factorised(monkeypatch):
    """The sizes of the matrices that are factorised."""
    sizes = []
    monkeypatch.setattr(
        inverse, "splu", lambda matrix: sizes.append(matrix.shape[0]) or splu(matrix)
    )
    return sizes


def test_a_square_needs_no_matrix_beyond_one_unknown_a_tooth(factorised, monkeypatch):
    def only_of_a_strip(operator, assembled=blocks.CoupledBlocks.assembled):
        assert operator.cells <= 10
        return assembled(operator)

    monkeypatch.setattr(blocks.CoupledBlocks, "assembled", only_of_a_strip)
    coupler = box(Reference("diffusion"), [17, 17], bounds=(0, np.pi), walls=COLD, order=6)
    spectrum = gt.spectrum(coupler, count=6)
    assert spectrum.method == "arnoldi"
    assert spectrum.rates == pytest.approx([-2, -5, -5, -8, -10, -10], rel=2e-4)
    assert set(factorised) == {17 * 17}


def test_a_steady_state_needs_none_either(factorised):
    class Heated(gt.ToothSimulator):
        boundary = gt.Ghost()

        def step_all(self, u, teeth):
            inside = (slice(None), slice(1, -1), slice(1, -1))
            exact = (np.sin(teeth.x) * np.sin(teeth.y))[inside]
            laplacian = np.diff(u, 2, 1)[:, :, 1:-1] + np.diff(u, 2, 2)[:, 1:-1]
            u[inside] += teeth.dt * (
                laplacian / teeth.dx**2 + 2 * exact + exact**3 - u[inside] ** 3
            )

    coupler = box(Heated(), [8, 8], bounds=(0, np.pi), walls=COLD, order=6)
    steady = gt.steady_state(coupler)
    assert steady.state == pytest.approx(coupler.lift("sin(x)*sin(y)"), abs=2e-4)
    assert set(factorised) == {8 * 8}


def mixture(D, reaction, count=40, speed=0):
    return line(Mixture(D, reaction, speed), count, 5)


def fast_oscillator(x):
    return [[-0.1, 0, 0], [0, np.cos(x), -900 - 300 * np.sin(x)], [0, 900, 0]]


HARD = {
    "growth in one place": lambda: mixture([1], lambda x: [[400 * np.exp(-40 * (x - 1) ** 2)]], 80),
    "a fast oscillation that grows": lambda: mixture([1, 1, 1], fast_oscillator, 30),
    "waves that are hardly damped": lambda: mixture([1], lambda x: [[0]], 200, speed=200),
    "short waves that grow": lambda: mixture([0.05, 1], lambda x: [[1e3, -1e3], [3e3, -2e3]], 500),
    "a cluster that leads": lambda: mixture([1, 0], lambda x: [[np.cos(x) - 2, -1], [0.1, -0.05]]),
    "a cluster behind a few": lambda: mixture([1, 0], lambda x: [[1, -1], [2, -1.5]]),
    "a step that is too long": lambda: line(Heat(), 100, sigma=0.7),
    "infrequent exchange": lambda: line(Heat(), 40, exchange_every=5),
    "spectral coupling": lambda: line(Heat(), 40, order="spectral"),
    "slopes": lambda: box(Reference("diffusion", boundary=gt.Neumann()), [6, 5]),
    "the edge source": lambda: box(Reference("diffusion"), [6, 5], source="edge"),
    "implicit between walls": lambda: box(Plate(), [6, 5], 1e3, walls=COLD),
    "six equal rates": lambda: box(Reference("diffusion"), [3, 3, 3], 0.1, order=2),
}


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", HARD)
def test_it_finds_the_leading_modes_wherever_they_are(name):
    coupler = HARD[name]()
    found, every = gt.spectrum(coupler, count=8, method="arnoldi"), gt.spectrum(coupler)
    assert every.method != "arnoldi"
    slack = found.uncertainty + every.uncertainty
    assert slack < 1e-5
    assert found.rates.real == pytest.approx(every.rates[:8].real, abs=slack)
    assert abs(found.rates[:, None] - every.rates).min(axis=1).max() < slack


def rippled(mean, ripple, phase, k):
    def reaction(x):
        entries = mean + ripple * np.cos(k * x[..., None, None] + phase)
        return np.moveaxis(entries, [2, 3], [0, 1])

    return reaction


def assert_agrees_with_dense(coupler, count):
    found, every = (gt.spectrum(coupler, count=count, method=m) for m in ("arnoldi", "dense"))
    assert found.rates == pytest.approx(every.rates, abs=1e-5)


def test_a_leading_mode_in_a_tooth_that_is_not_extreme():
    reaction = rippled(
        [[-232, -50], [-81, -115]], [[32, -8], [-53, -33]], [[2.9, 5.7], [1.7, 5]], 2
    )
    assert_agrees_with_dense(mixture([1, 0], reaction, 20), 1)


def test_a_twin_at_the_edge_of_a_cluster():
    reaction = [[0.0213, -0.0938, 0.0618], [-0.0384, -0.4066, 0.0395], [0.0761, 0.0505, 0.0235]]
    simulator = Mixture([1, 0, 0.03], lambda x: reaction)
    assert_agrees_with_dense(line(simulator, 60, 5, ratio=0.3, order=2), 20)


def test_a_steady_mode_that_no_tooth_has_by_itself():
    mean = [[-56, 52, -219], [-164, -281, 18], [108, -246, -109]]
    ripple = [[-90, -120, 186], [-210, -146, -128], [-185, -287, -30]]
    phase = [[3.72, 4.5, 5.2], [5.8, 4.4, 0.2], [2.2, 1.4, 3]]
    simulator = Mixture([1, 0.3, 0.03], rippled(mean, ripple, phase, 1), speed=10)
    assert_agrees_with_dense(line(simulator, 83, 5, order=2), 1)


def test_the_vectors_of_several_searches_satisfy_the_map():
    coupler = HARD["a fast oscillation that grows"]()
    spectrum = gt.spectrum(coupler, count=8, method="arnoldi")
    assert {-1, 0, 1} == set(np.sign(spectrum.rates.imag.round()))
    for k, multiplier in enumerate(spectrum.multipliers):
        vector = spectrum.vector(k)
        stepped = coupler.step(vector.real) + 1j * coupler.step(vector.imag)
        assert abs(stepped - multiplier * vector).max() < 1e-10


def test_an_iteration_that_stalls_is_replaced_by_an_exact_solve(factorised, monkeypatch):
    monkeypatch.setattr(inverse, "_MOST_ITERATIONS", 2)
    coupler = box(Reference("diffusion"), [6, 5])
    found, every = (gt.spectrum(coupler, count=3, method=m) for m in ("arnoldi", "bloch"))
    assert found.rates == pytest.approx(every.rates, abs=1e-8)
    assert factorised[:2] == [30, 30 * 6]  # a slow mode, then each inner point of two lines


def test_the_operator_of_an_implicit_code_and_its_transpose():
    coupler = box(Plate(), [6, 5], 10)
    operator = gt.linearise(coupler).operator()
    x, y = np.random.default_rng(0).normal(size=(2, operator.shape[0]))
    assert operator @ x == pytest.approx(coupler.step(x), abs=1e-9)
    assert (operator.T @ y) @ x == pytest.approx(y @ coupler.step(x), abs=1e-8)


def test_the_command_does_not_claim_to_have_counted_every_growing_mode(tmp_path):
    case = write(tmp_path / "case.toml", CASE.replace("0.4*dx", "0.7*dx"))
    printed = cli("spectrum", case, "--method", "arnoldi", "--count", "2").stdout
    assert "growing modes: at least 2" in printed
