"""Faults that show in a code's first steps."""

import numpy as np
import pytest

import gaptooth as gt


def failures(step, dimensions=1):
    class Code(gt.ToothSimulator):
        boundary = gt.Ghost()

        def start(self, tooth):
            return {"old": 0.0, "turn": 0}

        def step(self, u, tooth):
            u[...] = step(u.copy(), tooth.model)

    bounds = (0, 6) if dimensions == 1 else [(0, 6)] * dimensions
    coupler = gt.Coupler(Code(), gt.Teeth(bounds, 8, 9, ratio=0.1), 1e-4)
    return "\n".join(str(each) for each in gt.check(coupler, "2 + sin(x)").findings if each.failed)


def smoothed(u):
    return u + 0.1 * sum(np.roll(u, k, axis) - u for k in (-1, 1) for axis in range(u.ndim))


def test_an_older_level_that_is_no_field():
    def leapfrog(u, own):
        new, own["old"] = smoothed(u) + u - own["old"], u
        return new

    assert "older time level" in failures(leapfrog)


def test_levels_that_trade_places():
    def alternating(u, own):
        own["turn"] += 1
        own["old"] = smoothed(u) if own["turn"] % 2 else own["old"]
        return own["old"]

    assert "trade places" in failures(alternating)


@pytest.mark.parametrize(
    ("turn", "dimensions", "said"),
    [
        (np.flip, 1, "reversed along x"),
        (np.fliplr, 2, "reversed along y"),
        (np.transpose, 2, "x and y exchanged"),
    ],
)
def test_points_in_another_order(turn, dimensions, said):
    assert said in failures(lambda u, own: turn(smoothed(u)), dimensions)


def test_a_result_that_owes_nothing_to_the_field():
    assert "for u does not depend on the field" in failures(lambda u, model: np.cos(np.arange(9)))


@pytest.mark.parametrize(("second", "is_doubted"), [(np.arange(9) / 7, True), (np.ones(9), False)])
def test_positions_in_place_of_one_field(second, is_doubted):
    class Code(gt.ToothSimulator):
        boundary, fields = gt.Ghost(), ("u", "v")

        def step(self, u, tooth):
            u[0], u[1] = smoothed(u[0]), second

    report = gt.check(gt.Coupler(Code(), gt.Teeth((0, 6), 8, 9, ratio=0.1), 1e-4))
    assert ("for v does not depend on the field" in str(report)) == is_doubted
