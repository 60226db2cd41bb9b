"""For each wrong declaration, `check` catches it and names the fix."""

import re

import numpy as np
import pytest

import gaptooth as gt
from gaptooth_adapters import Compiled, Reference
from support import (
    CASE,
    EXAMPLES,
    HEAT_C,
    HEAT_CALL,
    KINDS,
    PERIOD,
    ROOT,
    Heat,
    LateHeat,
    cli,
    line,
    rate_of_first_wave,
    unresolved,
    write,
)


class Edged(gt.ToothSimulator):
    """Diffusion, with `rule(next, second next, datum, signed dx)` for its edges."""

    late = False

    def step_all(self, u, teeth):
        def impose():
            u[:, 0] = self.rule(u[:, 1], u[:, 2], teeth.left, teeth.dx)
            u[:, -1] = self.rule(u[:, -2], u[:, -3], teeth.right, -teeth.dx)

        if not self.late:
            impose()
        u[:, 1:-1] += teeth.dt / teeth.dx**2 * np.diff(u, 2)
        if self.late:
            impose()


RULES = {
    '"dirichlet"': lambda a, b, g, dx: g,
    '"neumann"': lambda a, b, g, dx: (4 * a - b - 2 * dx * g) / 3,
    '{ kind = "neumann", inset = 0.5 }': lambda a, b, g, dx: a - dx * g,
    '{ kind = "robin", a = 0, b = 1 }': lambda a, b, g, dx: (4 * a - b + 2 * abs(dx) * g) / 3,
    '{ kind = "robin", a = 2, b = 0.3 }': lambda a, b, g, dx: (
        (g + 0.15 * (4 * a - b) / abs(dx)) / (2 + 0.45 / abs(dx))
    ),
    '{ kind = "two-point", beta = 0.25 }': lambda a, b, g, dx: g - 0.25 * a,
}


def failure(simulator, about=None, **options):
    report = gt.check(line(simulator, **options), about)
    assert not report.passed
    (finding,) = [each for each in report.findings if each.failed]
    return str(finding)


@pytest.mark.parametrize("declared", ["dirichlet", "neumann"])
@pytest.mark.parametrize("truth", RULES)
def test_the_boundary_kind_and_sign(declared, truth):
    simulator = Edged(rule=RULES[truth], boundary=KINDS[declared])
    if truth == f'"{declared}"':
        assert gt.check(line(simulator)).passed
    else:
        assert f"Declare boundary = {truth}, which it passes" in failure(simulator)


class Reacting(Edged):
    def step_all(self, u, teeth):
        super().step_all(u, teeth)
        u[:, 1:-1] += 0.05 * (u * (1 - u))[:, 1:-1]


@pytest.mark.parametrize("points", [7, 21])
def test_a_fast_reaction_does_not_hide_a_misplaced_slope(points):
    rule, about = RULES[truth := '{ kind = "neumann", inset = 0.5 }'], "0.3 + 0.1*sin(x)"
    message = failure(Reacting(rule=rule, boundary=gt.Neumann()), about, points=points)
    assert f"Declare boundary = {truth}, which it passes" in message


@pytest.mark.parametrize(
    ("rule", "boundary"),
    [
        ('"neumann"', gt.Neumann()),
        ('{ kind = "robin", a = 2, b = 0.3 }', gt.Robin(2, 0.3)),
        ('{ kind = "neumann", inset = 0.5 }', gt.Neumann(0.5)),
    ],
)
def test_timing_after_finds_the_codes_own_slope(rule, boundary):
    coupler = line(Edged(rule=RULES[rule], boundary=boundary, late=True, timing="after"), 32)
    assert gt.check(coupler).passed
    assert rate_of_first_wave(coupler) == pytest.approx(-1, abs=3e-5)


@pytest.mark.parametrize("points", [3, 5, 11, 41])
@pytest.mark.parametrize("sigma", [0.01, 0.4])
def test_timing_after(points, sigma):
    assert 'Declare timing = "after"' in failure(
        LateHeat(timing="before"), points=points, sigma=sigma
    )


class Backward(gt.ToothSimulator):
    def step(self, u, tooth):
        matrix = np.eye(tooth.n)
        matrix[1:-1] -= tooth.dt / tooth.dx**2 * np.diff(matrix, 2, axis=0)
        return np.linalg.solve(matrix, np.r_[tooth.left, u[1:-1], tooth.right])


@pytest.mark.mostly_slow
@pytest.mark.parametrize("sigma", [0.3, 10, 1000])
@pytest.mark.parametrize("timing", ["before", "after"])
def test_an_implicit_code_is_recognised(sigma, timing):
    assert 'Declare timing = "implicit"' in failure(Backward(timing=timing), sigma=sigma)
    assert gt.check(line(Backward(timing="implicit"), sigma=sigma)).passed


def test_a_wrong_kind_and_timing_together():
    assert '"dirichlet" and timing = "implicit"' in failure(Backward(boundary=gt.Neumann()))


def test_an_explicit_code_declared_implicit():
    assert 'Declare timing = "before"' in failure(Heat(timing="implicit"))


class Wide(gt.ToothSimulator):
    boundary = gt.Ghost()

    def step_all(self, u, teeth):
        u[:, 2:-2] += 0.2 * (np.diff(u, 2)[:, 1:-1] - np.diff(u, 4) / 12)


def test_the_ghost_width():
    assert 'Declare boundary = { kind = "ghost", layers = 2 }' in failure(Wide())


@pytest.mark.slow
def test_data_that_the_code_ignores_or_swaps(tmp_path):
    assert 'Declare boundary = { kind = "ghost", layers = 2 }' in failure(
        Wide(boundary=gt.Dirichlet())
    )
    source = write(tmp_path / "heat.c", HEAT_C)
    assert "opposite edge. Swap" in failure(Compiled(source, "heat(n, u, dx, dt, right, left)"))
    assert "leaves the state as it was" in failure(
        Compiled(source, "heat(n, u, dx, 0, left, right)")
    )


def test_a_wrong_kind_along_one_axis():
    class Plate(gt.ToothSimulator):
        def step_all(self, u, teeth):
            u[:, 0], u[:, -1] = teeth.left, teeth.right
            u[..., 0], u[..., -1] = teeth.bottom - u[..., 1], teeth.top - u[..., -2]
            u[:, 1:-1, 1:-1] += 0.2 * (np.diff(u, 2, 1)[..., 1:-1] + np.diff(u, 2, 2)[:, 1:-1])

    report = gt.check(gt.Coupler(Plate(), gt.Teeth([PERIOD] * 2, 8, 7, ratio=0.1), 1e-4))
    assert re.search(r'ok .* along x.*\nFAIL .* along y.*"two-point", beta = 1', str(report))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("dimensions", "points"), [(1, 5), (1, 7), (1, 31), (2, 7), (3, 5)])
def test_no_false_alarm_on_the_reference_steppers(kind, dimensions, points):
    teeth = gt.Teeth([PERIOD] * dimensions, 8, points, ratio=0.1)
    model = (
        Reference("burgers", nu=0.5, boundary=KINDS[kind])
        if dimensions == 1
        else Reference("diffusion", boundary=KINDS[kind])
    )
    report = gt.check(gt.Coupler(model, teeth, 0.1 * teeth.dx**2), "3*sin(x)")
    assert report.passed, report


def test_cross_talk(tmp_path):
    text = HEAT_C.replace("/* hook */", "static double last; u[5] += 0.01 * last; last = u[5];")
    source = write(tmp_path / "heat.c", text)
    assert re.search(
        '(?s)cross-talk.*"separate"', failure(Compiled(source, HEAT_CALL, globals="shared"))
    )

    class Sharing(Heat):
        def step_all(self, u, teeth):
            super().step_all(u, teeth)
            u += 1e-3 * u.mean()

    assert "return it from `start`" in failure(Sharing())


class Lagging(Heat):
    def start(self, teeth):
        return np.zeros((len(teeth.index), teeth.n))

    def step_all(self, u, teeth):
        before = u.copy()
        super().step_all(u, teeth)
        u[:, 1:-1] += 0.1 * teeth.model[:, 1:-1]
        teeth.model = u - before


def test_state_that_a_save_and_restore_misses():
    assert re.search("(?s)save and restore misses.*further fields", failure(Lagging()))
    assert gt.check(line(Lagging(hidden_state=True), sigma=0.2)).passed


@pytest.mark.parametrize(
    ("hook", "message"),
    [
        ("u[n] = 0;", "wrote past the end of the array u"),
        ("u[-1] = 0;", "wrote before the start"),
        ("west += 1e-30 * u[n + 1];", "reads past the end"),
    ],
)
def test_going_past_the_array(tmp_path, hook, message):
    simulator = Compiled(write(tmp_path / "heat.c", HEAT_C.replace("/* hook */", hook)), HEAT_CALL)
    assert re.search(f"(?s){message}.*`points`", failure(simulator))


def test_non_determinism(tmp_path):
    class Noisy(Heat):
        def step_all(self, u, teeth):
            super().step_all(u, teeth)
            u += 1e-6 * np.random.default_rng().random(u.shape)

    text = "#include <stdlib.h>\n" + HEAT_C.replace("/* hook */", "u[3] += 1e-15 * rand();")
    assert re.search('(?s)not deterministic.*Seed the code.*form = "flux"', failure(Noisy()))
    seeded = Compiled(write(tmp_path / "heat.c", text), HEAT_CALL)
    assert re.search('(?s)stochastic.*form = "flux"', failure(seeded))


def test_an_unstable_dt():
    limit = float(re.search("Use a dt below (.*)", failure(Heat(), sigma=0.56))[1])
    assert gt.check(gt.Coupler(Heat(), line(Heat()).teeth, limit)).passed


@pytest.mark.slow
def test_run_refuses_what_is_disproved_unless_told(tmp_path):
    text = CASE.replace(
        'model = "burgers"', 'python = "support:LateHeat"\ntiming = "before"'
    ).replace("/nu", "")
    case, output = write(tmp_path / "case.toml", text), tmp_path / "out.nc"
    here = {"cwd": ROOT / "tests"}
    assert 'timing = "after"' in cli("check", case, status=1, **here).stdout
    assert "--no-check" in cli("run", case, "-o", output, status=2, **here).stderr
    assert not output.exists()
    cli("run", case, "-o", output, "--no-check", **here)
    cli("check", case, "--set", "timing=after", **here)


def test_one_value_where_the_code_wants_an_array(tmp_path):
    text = HEAT_C.replace("double dt,", "double dt, const double *k,").replace(
        "+= r *", "+= r * k[i] *"
    )
    simulator = Compiled(write(tmp_path / "heat.c", text), "heat(n, u, dx, dt, 1, left, right)")
    assert "reads past the end" in failure(simulator)


def test_state_kept_on_self_is_cross_talk_and_probes_leave_it_alone():
    class Careless(gt.ToothSimulator):
        boundary, last = gt.Ghost(), 0

        def step(self, u, tooth):
            u[1:-1] += 0.2 * np.diff(u, 2) + 0.01 * self.last
            self.last = u[5]

    simulator = Careless()
    with pytest.raises(gt.InputError, match="cross-talk"):
        gt.run(line(simulator), np.sin, steps=1)
    assert simulator.last == 0


def test_a_reference_stepper_is_probed_if_its_timing_is_overridden(tmp_path):
    case = gt.load_case(write(tmp_path / "case.toml", CASE), {"timing": "implicit"})
    with pytest.raises(gt.InputError, match='Declare timing = "before"'):
        case.run()


class Volumes(gt.ToothSimulator):
    """Every point is a cell, and the data is the slope at the outermost faces."""

    def step_all(self, u, teeth):
        slopes = np.column_stack([teeth.left, np.diff(u) / teeth.dx, teeth.right])
        u += teeth.dt / teeth.dx * np.diff(slopes)


@pytest.mark.parametrize("timing", ["before", "implicit"])
def test_data_at_cell_faces(timing):
    assert '{ kind = "neumann", inset = -0.5 }' in failure(
        Volumes(boundary=gt.Neumann(), timing=timing)
    )
    assert rate_of_first_wave(line(Volumes(boundary=gt.Neumann(-0.5)), 32)) == pytest.approx(
        -1, abs=3e-5
    )


@pytest.mark.slow
def test_a_gross_disagreement_is_refused_but_a_medium_by_index_only_doubted(tmp_path):
    with pytest.raises(gt.InputError, match="Check the sizes"):
        gt.run(
            line(Compiled(write(tmp_path / "heat.c", HEAT_C), HEAT_CALL.replace("(n", "(n - 1"))),
            np.sin,
            steps=1,
        )

    class Rough(gt.ToothSimulator):
        boundary = gt.Ghost()

        def step_all(self, u, teeth):
            u[:, 1:-1] += np.diff(np.random.default_rng(1).uniform(0.1, 0.4, 10) * np.diff(u))

    with pytest.warns(gt.GaptoothWarning) as caught:
        gt.run(line(Rough()), np.sin, steps=1)
    assert "declare their `period`" in str(caught[0].message)
    assert "rough, with no period found" in str(caught[1].message)


def test_probes_stay_within_the_range_of_the_data(tmp_path):
    text = "#include <stdlib.h>\n" + HEAT_C.replace(
        "/* hook */", "if (u[5] < 0 || u[5] > 1) abort();"
    )
    assert gt.check(
        line(Compiled(write(tmp_path / "heat.c", text), HEAT_CALL)), "0.5 + 0.5*sin(x)"
    ).passed


@unresolved  # the wave meets a wall
def test_walls_that_make_waves_grow_are_refused():
    walls = "{ left = { slope = 0 }, right = { slope = 0 } }"
    overrides = {"domain.walls": walls, "order": 6, "count": 25, "points": 9}
    with pytest.raises(gt.InputError, match='(?s)internal mode grows.*source = "centre"'):
        gt.load_case(EXAMPLES / "wave/case.toml", overrides).run()
    case = gt.load_case(EXAMPLES / "wave/case.toml", overrides | {"source": "centre"})
    assert gt.check(case.coupler, case.initial).passed
    assert abs(case.run()["h"]).max() < 2.1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("edit", "call", "note"),
    [
        (("void heat", "int heat"), HEAT_CALL, "what heat returns is ignored"),
        (("", ""), "heat(n, u, dt, dx, left, right)", "names dt and dx in the other order"),
        (("", ""), "heat(n, u, 0.1, dt, left, right)", "given dt but not dx"),
    ],
)
def test_what_no_probe_can_settle_is_noted(tmp_path, edit, call, note):
    simulator = Compiled(write(tmp_path / "heat.c", HEAT_C.replace(*edit)), call)
    assert note in str(gt.check(line(simulator)))
