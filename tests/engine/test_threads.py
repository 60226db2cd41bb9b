"""Runs on several threads, and the choice of how many on made-up machines."""

import os

import numpy as np
import pytest

import gaptooth as gt
from codes import FAULTY_CALL, faulty, remembering
from gaptooth.engine.threads import ThreadChoice
from gaptooth_adapters import Compiled, Reference
from support import HEAT_C, HEAT_CALL, line, write


def threaded(coupler, threads, steps):
    stepper = coupler.open_stepper(threads)
    with stepper.engine as engine:
        engine.state[...] = coupler.lift("sin(x)")
        stepper.restart(0.0)
        for first in (0, steps, 2 * steps):  # the third call is the first on several threads
            stepper.advance(0.0, first, steps)
        return np.array(engine.state), engine.threads


@pytest.mark.mostly_slow
@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="there is only one core")
@pytest.mark.parametrize("which", ["reference", "vectorised", "hidden", "held", "walled square"])
def test_threads_change_no_bit(tmp_path, which):
    if which == "walled square":
        walls = {"left": gt.Wall(value="sin(1e5*t + y)"), "right": gt.Wall(slope=0)}
        teeth = gt.Teeth([(0, 1), (0, 1)], [41, 30], 7, ratio=0.1, walls=walls)
        coupler = gt.Coupler(
            Reference("diffusion", boundary=gt.TwoPoint()), teeth, 0.2 * teeth.dx**2
        )
    elif which in ("reference", "held"):
        coupler = line(
            Reference("burgers", nu=1), 20001, exchange_every=7 if which == "held" else 1
        )
    else:
        source = (
            remembering(tmp_path, "static.c")
            if which == "hidden"
            else write(tmp_path / "h.c", HEAT_C)
        )
        coupler = line(Compiled(source, HEAT_CALL), 20001)
    (alone, one), (shared, two) = (threaded(coupler, threads, 50) for threads in (1, 2))
    assert (one, two) == (1, 2)
    assert np.array_equal(alone, shared)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("action", ["abort();", "exit(0);", "return 1;"])
def test_a_fault_on_another_thread_names_its_own_tooth(tmp_path, action):
    source = faulty(tmp_path, action)
    call = FAULTY_CALL.replace("(t, x0", "(t/dt/2000, 2.1 + 1000*(x0 - 5.0001)")
    coupler = line(Compiled(source, call), 30000)
    with pytest.raises(gt.ToothFault) as raised:
        threaded(coupler, 2, 40)
    first = np.searchsorted(coupler.teeth.axes[0].positions()[:, 0], 5.0)
    assert raised.value.tooth in (first, first + 1)


def choices(choice, seconds_per_step, calls=200, steps=100):
    chosen = []
    for _ in range(calls):
        chosen.append(threads := choice.for_call(steps))
        choice.record(threads, seconds_per_step(threads))
    return chosen


def test_a_large_problem_takes_every_share():
    assert choices(ThreadChoice(8), lambda threads: 1e-3 / threads)[2:] == [8] * 198


def test_small_steps_and_short_calls_stay_on_one_thread():
    assert set(choices(ThreadChoice(8), lambda threads: 5e-6 / threads)) == {1}
    assert set(choices(ThreadChoice(8), lambda threads: 1e-4 / threads, steps=2)) == {1}


def test_threads_take_equal_shares():
    assert choices(ThreadChoice(6), lambda threads: 55e-6 / threads)[-1] == 3


def test_threads_that_hinder_rest_until_they_help_again():
    choice = ThreadChoice(2)
    crowded = choices(choice, lambda threads: 1e-3 if threads == 1 else 4e-3)
    assert 0 < crowded.count(2) < 0.1 * len(crowded)
    assert set(choices(choice, lambda threads: 1e-3 / threads)[20:]) == {2}
