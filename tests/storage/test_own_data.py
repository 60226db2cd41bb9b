"""A Result shows its own run, whatever happens to the path."""

import os
import pickle
import resource
import shutil

import numpy as np
import pytest

import gaptooth as gt
from support import Heat, line


def heat(until, output="a.nc", **options):
    return gt.run(line(Heat(), 8), np.sin, until=until, snapshots=3, output=output, **options)


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def elsewhere():
    os.mkdir("other")  # noqa: PTH102
    os.chdir("other")
    heat(0.3)


@pytest.mark.parametrize(
    "event",
    [
        lambda: heat(0.3, overwrite=True),
        lambda: heat(0.3, resume=True),
        lambda: shutil.move(heat(0.3, "b.nc").path, "a.nc"),
        lambda: shutil.move("a.nc", "b.nc"),
        elsewhere,
    ],
)
@pytest.mark.parametrize("looked", [False, True])
def test_it_keeps_its_own_snapshots(event, looked):
    first = heat(0.1)
    if looked:
        assert first["u"].shape == (3, 8, 11)
    event()
    assert first.macro(np.pi / 2) == pytest.approx(np.exp(-0.1), abs=1e-2)
    assert first.dataset.equals(heat(0.1, None).dataset)
    assert np.array_equal(first["u"][::-1], heat(0.1, None)["u"].values[::-1])


def test_a_file_that_is_written_over_in_place_is_refused():
    first, loaded = heat(0.1), gt.open_result("a.nc").load()
    shutil.copyfile(heat(0.3, "b.nc").path, "a.nc")
    with pytest.raises(gt.InputError, match="now holds another run"):
        first.macro(1)
    assert loaded.macro(np.pi / 2) == pytest.approx(np.exp(-0.1), abs=1e-2)


def test_a_pickled_result_finds_its_own_file_or_refuses():
    result = heat(0.1)
    expected, sent = result.macro(1), pickle.dumps(result)
    in_memory = pickle.dumps(heat(0.1, None))
    elsewhere()
    assert pickle.loads(sent).macro(1) == pickle.loads(in_memory).macro(1) == expected
    heat(0.3, "../a.nc", overwrite=True)
    with pytest.raises(gt.InputError, match="now holds another run"):
        pickle.loads(sent).macro(1)


def test_a_sweep_may_hold_more_results_than_it_may_open_files():
    expected, limits = heat(0.1).macro(1), resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (250, limits[1]))
    try:
        results = [gt.open_result("a.nc") for _ in range(300)]
        assert results[0].macro(1) == results[-1].macro(1) == expected
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)


def test_a_run_whose_callback_changes_the_folder(tmp_path):
    (tmp_path / "other").mkdir()
    result = heat(0.1, progress=lambda _: os.chdir(tmp_path / "other"))
    assert result.dataset.equals(gt.open_result(tmp_path / "a.nc").dataset)
    assert not list((tmp_path / "other").iterdir())


def test_converge_may_write_every_level_to_one_file():
    study = gt.converge(line(Heat(), 8), np.sin, until=0.01, output="b.nc", overwrite=True)
    assert study.order == pytest.approx(4, abs=0.2)
