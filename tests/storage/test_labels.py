import numpy as np
import pytest
import xarray

import gaptooth as gt
from gaptooth_adapters import Reference
from support import CASE, Heat, line, write

LABELS = """
[units]
time = "days"
space = "m"
u = "µg/l"

[long_names]
x = "depth"
u = "cost in $ of $\\\\oops"
"""


def test_they_reach_the_file_and_the_plots(tmp_path):
    result = gt.load_case(write(tmp_path / "case.toml", CASE + LABELS)).run(tmp_path / "out.nc")
    with xarray.open_dataset(tmp_path / "out.nc", decode_timedelta=False) as data:
        units = {name: data[name].units for name in data.variables}
        assert data["centre"].long_name == "depth"
    assert units == {"time": "days", "x": "m", "centre": "m", "u": "µg/l", "u_macro": "µg/l"}
    assert result["time"].values == pytest.approx(np.linspace(0, 0.1, 5))
    teeth, history, _ = result.plot(tmp_path / "out.png").axes
    assert (teeth.get_xlabel(), history.get_ylabel()) == ("depth [m]", "t [days]")
    assert teeth.get_ylabel() == r"cost in \$ of \$\oops [µg/l]"


def test_an_axis_may_have_its_own():
    teeth = gt.Teeth([(0, 1)] * 2, 4, 5, ratio=0.1)
    coupler = gt.Coupler(Reference("diffusion"), teeth, 1e-6)
    result = gt.run(coupler, 1, steps=1, units={"y": "km", "space": "m", "t": "s"})
    plane = result.plot().axes[0]
    assert (plane.get_xlabel(), plane.get_ylabel()) == ("x [m]", "y [km]")
    assert plane.get_title().endswith("t = 1e-06 s")


def test_a_resumed_run_may_add_them_and_keeps_the_rest(tmp_path):
    case, output = write(tmp_path / "case.toml", CASE), tmp_path / "out.nc"
    gt.load_case(case, {"units.u": "K"}).run(output)
    resumed = gt.load_case(case, {"units.time": "s"}).run(output, resume=True)
    assert (resumed["u"].units, resumed["time"].units) == ("K", "s")


@pytest.mark.parametrize(
    ("units", "message"),
    [
        ({"tiem": "s"}, "Did you mean 'time'"),
        ({"y": "m"}, "no 'y'"),
        ({"u": 1}, "text"),
        ("m", "a table"),
    ],
)
def test_mistakes_are_named(units, message):
    with pytest.raises(gt.InputError, match=message):
        gt.run(line(Heat()), np.sin, steps=1, units=units)
