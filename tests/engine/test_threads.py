"""The choice of threads, on made-up machines."""

from gaptooth.engine.threads import ThreadChoice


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
