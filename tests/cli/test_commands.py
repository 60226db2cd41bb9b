import json
import os
import pty
import subprocess
import sys

import numpy as np
import pytest

from support import CASE, EXAMPLES, cli, command, require_extra, write


@pytest.fixture
def case(tmp_path):
    return write(tmp_path / "case.toml", CASE)


def test_help_needs_nothing_heavy():
    script = "import sys, gaptooth.cli; print(*{'numpy', 'pydantic', 'rich'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""
    assert "spectrum" in cli("--help").stdout


def test_run_then_plot(case):
    done = cli("run", case, cwd=case.parent)
    assert ("5 snapshots up to t = 0.1" in done.stdout, done.stderr) == (True, "")
    cli("plot", case.with_suffix(".nc"), "-o", case.parent / "figure.png")
    assert (case.parent / "figure.png").read_bytes().startswith(b"\x89PNG")


def test_a_terminal_gets_a_progress_bar(case):
    ours, theirs = pty.openpty()
    subprocess.run(
        command("run", case),
        cwd=case.parent,
        stderr=theirs,
        env=os.environ | {"TERM": "xterm"},
        check=True,
    )
    assert b"stepping" in os.read(ours, 9999)


def test_spectrum(case):
    write(case, CASE[: CASE.index("[initial]")])
    found = json.loads(
        cli("spectrum", case, "--json", "--count", 3, "--plot", case.parent / "s.png").stdout
    )
    assert np.array(found["growth_rates"]) == pytest.approx(
        np.array([[0, 0], [-0.5, 0], [-0.5, 0]]), abs=2e-4
    )
    assert found["dt"] == pytest.approx(0.8 * (np.pi / 400) ** 2)
    assert "the largest stable is" in cli("spectrum", case).stdout


def test_an_eigenvector_of_diffusion_is_a_wave(case):
    write(case, CASE[: CASE.index("[initial]")])
    found = json.loads(cli("spectrum", case, "--mode", 2, "--json").stdout)
    vector, x = np.array(found["vector"]) @ [1, 1j], np.array(found["positions"][0])
    wave = np.exp(1j * found["wavenumbers"][1][0] * (x - x.flat[abs(vector - 1).argmin()]))
    assert abs(found["wavenumbers"][1][0]) == pytest.approx(1)
    assert vector == pytest.approx(wave, abs=1e-3)
    printed = cli("spectrum", case, "--mode", 2, "--plot", case.parent / "v.png").stdout
    table = np.loadtxt(printed.splitlines()[1:-2], usecols=(2, 3, 4))
    assert table[:, 0] == pytest.approx(x.ravel())
    assert table[:, 1:] @ [1, 1j] == pytest.approx(vector.ravel())
    assert (case.parent / "v.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("mode", [0, 4])
def test_a_mode_that_was_not_found_is_refused(case, mode):
    assert "1 to 3" in cli("spectrum", case, "--count", 3, "--mode", mode, status=2).stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "key", "value", "shown"),
    [
        (["converge"], "order", pytest.approx(4, abs=0.2), "observed order"),
        (["model"], "diffusion", pytest.approx(0.5), "diffusion 0.5"),
        (
            ["steady", "--set", "domain.walls={left={value=0},right={value=0}}"],
            "stable",
            True,
            "stable; the leading",
        ),
    ],
)
def test_analysis_as_json_tables_and_pictures(case, arguments, key, value, shown):
    picture = case.parent / "picture.png"
    assert json.loads(cli(*arguments, case, "--json").stdout)[key] == value
    assert shown in cli(*arguments, case, "--plot", picture).stdout
    assert picture.stat().st_size > 5000


@pytest.mark.slow
def test_continue(tmp_path):
    case = EXAMPLES / "bratu/case.toml"
    done = cli(
        "continue",
        case,
        "--set",
        "lambda=3.3",
        "--parameter",
        "lambda",
        "--to",
        5,
        "--points",
        9,
        "--plot",
        tmp_path / "b.png",
    )
    assert "fold at lambda = 3.5138" in done.stdout


def test_symbolic():
    require_extra("sympy")
    assert (
        json.loads(cli("symbolic", "--json", "--gamma", 2, "--epsilon", 1).stdout)["pde"]["2"]
        == "gamma"
    )


@pytest.mark.parametrize(
    "arguments",
    [
        ["run", "nowhere.toml"],
        ["plot", "nowhere.nc"],
        ["new", "-l", "cobol"],
        ["run", "case.toml", "--set", "count"],
        ["run", "case.toml", "-o", "."],
    ],
)
def test_a_faulty_command_gets_one_message_and_exit_2(case, arguments):
    done = cli(*arguments, status=2, cwd=case.parent)
    assert (done.stdout, done.stderr.count("\n"), done.stderr[:6]) == ("", 1, "error:")
