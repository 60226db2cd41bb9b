"""The example's executable, against exact solutions."""

import shutil

import numpy as np
import pytest

import gaptooth as gt
from support import EXAMPLES, decaying_sine, error_against, observed_rate, same_snapshots, write

EXAMPLE = EXAMPLES / "legacy/c_executable"
SMALL = {"points": 15, "ratio": 0.01}


@pytest.mark.slow
def test_the_error_falls_at_the_designed_order():
    def coupler(count, order):
        return gt.load_case(EXAMPLE / "case.toml", SMALL | {"count": count, "order": order}).coupler

    def error(coupler):
        return abs(observed_rate(coupler, until=12 * coupler.dt, check=False) + 1)

    for order in (2, 4):
        coarse, fine = error(coupler(8, order)), error(coupler(16, order))
        assert np.log2(coarse / fine) == pytest.approx(order, abs=0.15)
    assert gt.spectrum(coupler(8, 4)).rates[1] == pytest.approx(coarse - 1, abs=1e-5)


@pytest.mark.slow
def test_leaps_save_launches(tmp_path):
    counter = tmp_path / "launches"
    source = f"""#include "{EXAMPLE}/heat.c"
    __attribute__((destructor)) static void count(void) {{ fputc('.', fopen("{counter}", "a")); }}
    """
    program = [str(write(tmp_path / "counted.c", source)), "deck.txt"]
    keys = {"count": 8, "simulator.command": program}
    case = gt.load_case(EXAMPLE / "case.toml", SMALL | keys)

    def launches(**options):
        counter.write_text("")
        result = gt.run(case.coupler, case.initial, snapshots=2, check=False, **options)
        return counter.stat().st_size, result

    assert launches(steps=20)[0] - launches(steps=10)[0] == 10 * 8
    leaping, result = launches(until=0.5, method="projective", tolerance=1e-4)
    assert 50 * leaping < 8 * 0.5 / case.coupler.dt
    assert error_against(result, decaying_sine) < 2e-3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "old", "new", "named"),
    [("heat.c", "2 * here", "2.1 * here", "program"), ("deck.txt", "{D}", "2", "input deck.txt")],
)
def test_a_resume_goes_on_exactly_and_refuses_other_physics(tmp_path, file, old, new, named):
    folder = shutil.copytree(EXAMPLE, tmp_path / "case")

    def run(output, steps, **options):
        case = gt.load_case(folder / "case.toml", SMALL)
        options |= {"output": tmp_path / output, "snapshots": 1 + steps, "check": False}
        return gt.run(case.coupler, case.initial, steps=steps, **options)

    run("parts.nc", 2)
    assert same_snapshots(run("parts.nc", 4, resume=True), run("whole.nc", 4))
    write(folder / file, (folder / file).read_text().replace(old, new))
    with pytest.raises(gt.InputError, match=f"simulator: {named} was"):
        run("parts.nc", 6, resume=True)
