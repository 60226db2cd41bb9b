import json

import numpy as np
import pytest
from typer.testing import CliRunner

import gaptooth as gt
from gaptooth.cli import app
from support import write

CODE = """import gaptooth as gt
class Fick(gt.ToothSimulator):
    boundary = gt.Flux()
    def step(self, u, tooth):
        tooth.report(-self.nu * tooth.gradient + 0.02 * tooth.rng.normal())
"""
CASE = """[domain]
bounds = [0, "2*pi"]
[teeth]
count = 8
points = 5
ratio = 0.1
[coupling]
form = "flux"
[simulator]
python = "fick.py:Fick"
dt = 0.01
parameters = { nu = 0.5 }
[initial]
u = "1 + 0.5*sin(x)"
[run]
until = 1
snapshots = 5
replicas = 4
"""


@pytest.fixture
def case(tmp_path):
    write(tmp_path / "fick.py", CODE)
    return write(tmp_path / "case.toml", CASE)


def said(*arguments):
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0
    return done.stdout


def test_run_gives_an_account_and_the_plot_has_error_bars(case):
    output = case.with_suffix(".nc")
    account, result = said("run", case, "-o", output), gt.open_result(output)
    errors = result["u_stderr"].values
    assert f"4 replicas; largest standard error {errors.max():.2g} in u" in account
    (bars,) = result.plot(snapshot=-1).axes[0].containers
    ends = np.array(bars.lines[2][0].get_segments())[..., 1]
    assert ends == pytest.approx(
        result["u_macro"].values[-1, :, None] + np.outer(errors[-1], [-1, 1])
    )


def test_model(case):
    found = json.loads(said("model", case, "--json", "--budget", 0.2))
    misses = abs(np.ravel(found["diffusivity"]) - 0.5)
    assert (misses < 5 * np.ravel(found["diffusivity_stderr"])).all()
    assert "± is one standard error" in said("model", case, "--budget", 0.2)


@pytest.mark.parametrize(
    "command", ["verify", "converge", "spectrum", "steady", "continue --parameter nu --to 1"]
)
def test_what_needs_edges_is_refused(case, command):
    with pytest.raises(gt.InputError, match="coupled by their edges"):
        said(*command.split(), case)


@pytest.mark.parametrize("function", [gt.linearise, gt.ode_system])
def test_so_are_the_functions(case, function):
    loaded = gt.load_case(case)
    with pytest.raises(gt.InputError, match="coupled by their edges"):
        function(loaded.coupler, loaded.initial)
