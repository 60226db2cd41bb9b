"""Files that release 0.1.0 wrote. In long-header.nc the snapshots are not where the header says."""

import shutil

import netCDF4
import numpy as np
import pytest
import xarray

import gaptooth as gt
from support import ROOT, cli, cole_hopf, fortran

STORED = ROOT / "tests/data/format-1"
NAMES = ["plain", "long-header", "plane", "ensemble", "projective"]


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(STORED, tmp_path / "stored")


def test_burgers_opens_and_resumes(stored):
    result, x = gt.open_result(stored / "result.nc").load(), np.linspace(0, 6, 20)
    assert result.time == pytest.approx([0, 0.05, 0.1])
    assert result.macro(x) == pytest.approx(cole_hopf(x, 0.1), abs=2e-3)
    case = gt.load_case(stored / "case.toml", {"until": 0.2})
    extended = case.run(stored / "result.nc", resume=True)
    assert np.array_equal(extended["u"][:3], result["u"])
    assert extended.macro(x) == pytest.approx(cole_hopf(x, 0.2), abs=3e-3)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", [*NAMES, pytest.param("common", marks=fortran)])
def test_each_opens_and_goes_on_from_its_checkpoint(stored, name):
    path, case = stored / f"{name}.nc", stored / f"{name}.toml"
    old, fresh = gt.open_result(path).load(), gt.load_case(case).run()
    assert old.finished and old.time == pytest.approx([0, 0.05, 0.1])
    xarray.testing.assert_allclose(old.dataset, fresh.dataset, rtol=0, atol=1e-9)
    old.plot(stored / "old.png")

    longer = gt.load_case(case, {"until": 0.2})
    extended = longer.run(path, resume=True)  # without its checkpoint it would warn
    assert np.array_equal(extended["u"][:3], old["u"])
    assert extended["u"][-1].values == pytest.approx(longer.run()["u"][-1].values, abs=1e-6)
    with xarray.open_dataset(path, engine="scipy") as other:
        assert other.format_version == 2 and other.equals(extended.dataset)


@pytest.mark.parametrize("name", NAMES)
def test_a_repaired_copy_is_right_for_any_reader_and_resumes(stored, name):
    path, copy = stored / f"{name}.nc", stored / "copy.nc"
    gt.repair_result(path, copy)
    assert path.read_bytes() == (STORED / path.name).read_bytes()
    original = gt.open_result(path)
    for engine in ("scipy", "netcdf4"):
        with xarray.open_dataset(copy, engine=engine) as other:
            assert other.equals(original.dataset) and other.case == original.dataset.case
    assert gt.open_result(copy).account == original.account
    shutil.copy(stored / f"{name}.nc.checkpoint", stored / "copy.nc.checkpoint")
    assert (
        len(gt.load_case(stored / f"{name}.toml", {"until": 0.2}).run(copy, resume=True).time) == 4
    )
    with pytest.raises(gt.InputError, match="exists already"):
        gt.repair_result(path, path)


@pytest.mark.slow
def test_the_commands_point_to_the_repair_and_make_it(stored):
    assert "gaptooth repair" in cli("plot", "long-header.nc", cwd=stored).stderr
    assert cli("plot", "plain.nc", cwd=stored).stderr == ""
    cli("repair", "long-header.nc", cwd=stored)
    with xarray.open_dataset(stored / "long-header-repaired.nc") as data:
        exact = np.exp(-data["time"]) * np.sin(data["centre"])
        assert abs(data["u_macro"] - exact).max() < 1e-3


def test_a_misplaced_file_starts_another_run(stored):
    case = gt.load_case(stored / "plain.toml", {"initial.u": "long-header.nc"})
    assert np.array_equal(case.run()["u"][0], gt.open_result(stored / "plain.nc")["u"][-1])


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_64BIT"])
def test_copies_by_other_tools_are_read_rightly_or_refused(stored, form):
    for name in ("plain", "long-header"):
        with xarray.open_dataset(stored / f"{name}.nc") as data:
            data.attrs.pop("case")  # the header shrinks, and `records_offset` goes stale
            data.to_netcdf(stored / f"{name}-copy.nc", format=form)
    original = gt.open_result(stored / "plain.nc")
    assert gt.open_result(stored / "plain-copy.nc").dataset.equals(original.dataset)
    with pytest.raises(gt.InputError, match="damaged.*use the original"):
        gt.open_result(stored / "long-header-copy.nc")


def test_a_header_that_another_tool_has_grown(stored):
    before = gt.open_result(stored / "plain.nc").load()
    with netCDF4.Dataset(stored / "plain.nc", "r+") as file:
        file.history = "x" * 9000
    assert gt.open_result(stored / "plain.nc").dataset.equals(before.dataset)
    extended = gt.load_case(stored / "plain.toml", {"until": 0.2}).run(
        stored / "plain.nc", resume=True
    )
    assert np.array_equal(extended["u"][:3], before["u"])


def test_a_misplaced_file_that_is_cut_short_is_refused(stored):
    path = stored / "long-header.nc"
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.raises(gt.InputError, match="cut short"):
        gt.open_result(path)
