"""What is stored is what was computed, as SciPy's own netCDF reader sees it."""

from dataclasses import replace

import numpy as np
import pytest
import xarray
from scipy.io import netcdf_file

import gaptooth as gt
from gaptooth.storage import header, records
from support import PERIOD, Heat, line, unresolved


class Stirred(gt.ToothSimulator):
    """Every value of every field and phase changes in its own way."""

    boundary = gt.Ghost()

    def step_all(self, u, teeth):
        u += 0.01 * np.cos(u + np.reshape(teeth.phase, (-1, *[1] * len(np.shape(teeth.x)[1:]))))


def random_run(seed):
    random = np.random.default_rng(seed)
    dimensions, members = (1, random.integers(2, 5)) if seed % 4 == 3 else (1 + seed % 4, 1)
    count = int(random.choice([1, 2, 9, 27] if dimensions < 3 else [1, 3, 9]))
    names = [f"f{'é' * random.integers(6)}{k}" for k in range(count)]
    fields = [gt.Field(x, gt.Ghost(), 0.5 * (random.random() < 0.2)) for x in names]
    teeth = gt.Teeth(
        [PERIOD] * dimensions,
        random.integers(1, 6, dimensions).tolist(),
        7 if members > 1 else random.choice([3, 5], dimensions).tolist(),
        ratio=0.1,
    )
    # The name of a parameter is stored, so it sets the size of the header.
    padding = {"p" * int(1 + 2 ** random.uniform(0, 17)): 1}
    simulator = Stirred(fields=fields, period=int(members), **padding)
    coupler = gt.Coupler(simulator, teeth, 0.125, source="edge" if members > 1 else "centre")
    return coupler, random.normal(size=coupler.shape), members


@pytest.mark.mostly_slow
@unresolved
@pytest.mark.parametrize("seed", range(48))
def test_any_header_fields_dimensions_and_ensemble(tmp_path, seed):
    coupler, state, members = random_run(seed)
    options = {"output": tmp_path / "out.nc", "check": False}
    gt.run(coupler, state, steps=2, **options)
    # Every other one gets a new header of another size, under which its snapshots are copied.
    labels = {"long_names": {"time": "t" * (1 + 397 * seed)}} if seed % 8 < 4 else {}
    result = gt.run(coupler, state, steps=3, resume=True, **options, **labels)
    states = [state]
    for _ in range(3):
        states.append(coupler.step(states[-1]))
    teeth = coupler.teeth
    expected = np.reshape(states, (4, *teeth.counts, members, -1, *teeth.points))
    with netcdf_file(tmp_path / "out.nc", mmap=False) as file:
        stored = {x.encode("latin1").decode(): each[:] for x, each in file.variables.items()}
        assert (file.micro_steps, file.finished) == (3, 1)
    assert stored["time"].tolist() == [0, 0.125, 0.25, 0.375]
    for k, name in enumerate(coupler.fields):
        each = np.take(expected, k, 2 + teeth.dimensions)
        if members > 1:
            assert np.array_equal(stored[f"{name}_members"], each)
            assert stored[name] == pytest.approx(each.mean(axis=2), abs=1e-15)
            assert stored[f"{name}_macro"] == pytest.approx(each[..., 1:-1].mean(axis=(2, 3)))
        else:
            assert np.array_equal(stored[name], each.squeeze(1 + teeth.dimensions))
            centres = stored[name][(..., *(n // 2 for n in teeth.points))]
            assert np.array_equal(stored[f"{name}_macro"], centres)
        assert np.array_equal(result[name], stored[name])


def test_a_variable_too_large_for_cdf2_gets_cdf5(tmp_path, monkeypatch):
    expected = gt.run(line(Heat()), np.sin, steps=4, output=tmp_path / "small.nc")
    monkeypatch.setattr(header, "_LARGEST_IN_CDF2", 1000)
    gt.run(line(Heat()), np.sin, steps=4, output=tmp_path / "large.nc")
    assert [(tmp_path / x).read_bytes()[:4] for x in ("small.nc", "large.nc")] == [
        b"CDF\2",
        b"CDF\5",
    ]
    with xarray.open_dataset(tmp_path / "large.nc") as data:
        assert data.equals(expected.dataset)


def test_a_snapshot_that_does_not_read_back_stops_the_run(tmp_path, monkeypatch):
    true_places = records.read_places

    def misplaced(file):
        places = true_places(file)
        places.record["u"] = replace(places.record["u"], at=places.record["u"].at + 8)
        return places

    monkeypatch.setattr(records, "read_places", misplaced)
    with pytest.raises(gt.RunError, match="does not read u back"):
        gt.run(line(Heat()), np.sin, steps=4, output=tmp_path / "out.nc")
    assert len(gt.open_result(tmp_path / "out.nc").time) == 0
