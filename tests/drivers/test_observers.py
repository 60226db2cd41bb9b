import subprocess

import numpy as np
import pytest

import gaptooth as gt
from support import CASE, Heat, command, line, write


def has_faded(snapshot):
    return abs(snapshot.macro).max() < 0.8


def test_an_observer_sees_what_is_stored_and_cannot_spoil_it():
    seen = []
    spoil = lambda snapshot: snapshot.state.fill(9) or 1  # noqa: E731
    result = gt.run(line(Heat()), np.sin, until=0.1, snapshots=7, observers=[spoil, seen.append])
    assert result.finished and [each.t for each in seen] == result.time.tolist()
    assert np.array_equal([each.state[:, 0] for each in seen], result["u"])
    assert np.array_equal([each.macro[:, 0] for each in seen], result["u_macro"])
    assert result.dataset.equals(gt.run(line(Heat()), np.sin, until=0.1, snapshots=7).dataset)


@pytest.mark.parametrize(("method", "ratio"), [("direct", 0.1), ("projective", 0.01)])
def test_a_stopped_run_resumes_as_an_unbroken_one(tmp_path, method, ratio):
    coupler, seen = line(Heat(), ratio=ratio), []
    options = {"until": 0.4, "snapshots": 5, "method": method, "output": tmp_path / "out.nc"}
    stopped = gt.run(coupler, np.sin, **options, observers=[has_faded])
    # The largest centre value is 0.98 exp(-t).
    assert not stopped.finished and stopped.time[-1] == pytest.approx(0.3)
    resumed = gt.run(coupler, np.sin, **options, resume=True, observers=[seen.append])
    assert [each.t for each in seen] == [0.4]
    assert resumed.dataset.equals(gt.run(coupler, np.sin, **options | {"output": None}).dataset)


def test_stopping_between_snapshots_of_one_step_loses_none(tmp_path):
    coupler = line(Heat())
    options = {"until": 2.5 * coupler.dt, "snapshots": 12, "output": tmp_path / "out.nc"}
    gt.run(coupler, np.sin, **options, observers=[lambda s: s.t > 1.1 * coupler.dt])
    with pytest.warns(gt.GaptoothWarning, match="repeats its steps"):
        resumed = gt.run(coupler, np.sin, **options, resume=True)
    assert resumed.dataset.equals(gt.run(coupler, np.sin, **options | {"output": None}).dataset)


def test_one_rank_stops_all(tmp_path):
    script = """if True:
        import gaptooth as gt
        from mpi4py.MPI import COMM_WORLD as world

        def stop(snapshot):
            assert (len(snapshot.macro), len(snapshot.state)) == (16, 8)
            return snapshot.t > 0.04

        gt.load_case("case.toml").run("out.nc", communicator=world, observers=[stop] * world.rank)
    """
    write(tmp_path / "case.toml", CASE)
    subprocess.run([*command(ranks=2)[:-2], "-c", script], cwd=tmp_path, check=True, timeout=120)
    assert gt.open_result(tmp_path / "out.nc").time == pytest.approx([0, 0.025, 0.05])


def test_observers_must_be_a_list_of_functions():
    with pytest.raises(gt.InputError, match="a list of functions"):
        gt.run(line(Heat()), np.sin, steps=1, observers=has_faded)


def test_an_observer_that_changes_the_coupler_is_warned_once():
    coupler = line(Heat())
    halve = lambda _: setattr(coupler, "dt", coupler.dt / 2)  # noqa: E731
    with pytest.warns(gt.errors.GaptoothWarning, match="an observer changed") as caught:
        gt.run(coupler, np.sin, steps=4, snapshots=3, observers=[halve])
    assert len(caught) == 1


def test_one_truth_value_in_an_array_stops_a_run():
    observers = [lambda now: abs(now.macro).max(axis=0) > 0]
    assert not gt.run(line(Heat()), np.sin, steps=4, snapshots=3, observers=observers).finished
