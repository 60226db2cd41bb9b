import json
import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray

import gaptooth as gt
from support import CASE, PERIOD, Heat, line, write

STORED = Path(__file__).parent.parent / "data" / "format-1"


def test_the_fixed_layout(tmp_path):
    case = write(tmp_path / "case.toml", CASE.replace("until = 0.1", "steps = 3000"))
    gt.load_case(case).run(tmp_path / "out.nc")
    with xarray.open_dataset(tmp_path / "out.nc") as data:
        layout = {name: data[name].dims for name in ("u", "u_macro", "x", "centre", "time")}
        assert layout == {
            "u": ("time", "tooth", "point"),
            "u_macro": ("time", "tooth"),
            "x": ("tooth", "point"),
            "centre": ("tooth",),
            "time": ("time",),
        }
        assert data["centre"].values == pytest.approx((np.arange(16) + 0.5) * np.pi / 8)
        assert data["u"][0].values == pytest.approx(np.sin(data["x"].values), abs=1e-15)
        assert np.array_equal(data["u_macro"], data["u"][..., 5])
        assert (data.format_version, data.micro_steps, data.case) == (2, 3000, case.read_text())
        assert json.loads(data.versions)["gaptooth"] == gt.__version__


def test_files_that_are_not_whole_results_are_refused(tmp_path):
    path = Path(shutil.copy(STORED / "result.nc", tmp_path))
    with netCDF4.Dataset(path, "r+") as file:
        file.format_version = np.int32(99)
    with pytest.raises(gt.InputError, match="format version 99.*Upgrade"):
        gt.open_result(path)
    path.write_bytes((STORED / "result.nc").read_bytes()[:-100])
    with pytest.raises(gt.InputError, match="cut short"):
        gt.open_result(path)
    xarray.Dataset({"u": ("x", [1.0])}).to_netcdf(tmp_path / "other.nc")
    with pytest.raises(gt.InputError, match="not a result"):
        gt.open_result(tmp_path / "other.nc")


@pytest.mark.parametrize("source", ["centre", "average", "edge"])
@pytest.mark.parametrize(("order", "tolerance"), [(8, 1e-6), ("spectral", 1e-13)])
def test_the_macro_field_anywhere(source, order, tolerance):
    result = gt.run(line(Heat(), ratio=0.3, order=order, source=source), np.sin, steps=1)
    x = np.linspace(-7, 14, 101)
    assert result.macro(x, snapshot=0) == pytest.approx(np.sin(x), abs=tolerance)


def test_the_macro_field_at_scattered_points_between_walls():
    from gaptooth_adapters import Reference

    walls = {"left": gt.Wall(value=0), "right": gt.Wall(slope=0)}
    teeth = gt.Teeth([(0, 1), PERIOD], [9, 20], 5, ratio=0.1, walls=walls, placement="chebyshev")
    result = gt.run(gt.Coupler(Reference("diffusion"), teeth, 1e-6, 8), "x**3*sin(y)", steps=1)
    x, y = np.random.default_rng(0).random((2, 3000))
    assert result.macro(x, y, snapshot=0) == pytest.approx(x**3 * np.sin(y), abs=1e-7)
    with pytest.raises(gt.InputError, match="within"):
        result.macro(1.5, 0)


def test_a_result_describes_itself():
    result = gt.run(line(Heat()), np.sin, steps=30, snapshots=4)
    for text in (repr(result), result._repr_html_()):
        assert "16 of 11 points, order 4" in text
        assert "30 micro steps on 20% of space" in text


def test_a_result_that_another_tool_has_reshaped_is_refused(tmp_path):
    result, path = gt.run(line(Heat()), np.sin, steps=4), tmp_path / "cut.nc"
    data = result.dataset
    cuts = [
        {"tooth": slice(8)},
        {"tooth": slice(None, None, -1)},
        {"point": slice(5)},
        {"time": -1},
    ]
    for changed in [*map(data.isel, cuts), data.transpose("point", "tooth", "time")]:
        changed.to_netcdf(path, unlimited_dims=[])
        with pytest.raises(gt.InputError, match="reshaped by another tool"):
            gt.open_result(path)
    data.isel(time=[-1]).to_netcdf(path)
    assert gt.open_result(path).macro(1) == result.macro(1)
