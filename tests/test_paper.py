"""Against Roberts and Kevrekidis (2007)."""

import runpy
import subprocess
import sys

import numpy as np
import pytest

import gaptooth as gt
from support import EXAMPLES, Heat, line

TABLES = runpy.run_path(EXAMPLES / "paper" / "tables.py")["TABLES"]


def rows(*numbers):
    return [(number, *row) for number in numbers for row in TABLES[number].rows]


@pytest.mark.parametrize(("number", "count", "points"), rows(1, 2, 5, 6))
def test_tables_to_every_printed_digit(number, count, points):
    *printed, printed_internal = TABLES[number].rows[count, points]
    *slow, internal = TABLES[number].compute(count, points)
    assert [x and round(x, 6) for x in slow] == printed
    if printed_internal:  # the paper truncates these
        unit = 1 if isinstance(printed_internal, int) else 0.1
        assert 0 <= printed_internal - internal < unit


@pytest.mark.parametrize(("number", "count", "points"), rows(3, 4))
def test_mixed_tables_within_their_unstated_discretisation(number, count, points):
    slow = slice(3 if count > 4 else 2)
    computed = TABLES[number].compute(count, points)[slow]
    assert computed == pytest.approx(TABLES[number].rows[count, points][slow], rel=0.008)


def series(coefficients, order):
    """The stencil of Σ coefficients[k] μδ^k (odd k) or δ^k (even k), up to δ^order."""
    total, even = np.zeros(order + 1), np.ones(1)
    for k, coefficient in enumerate(coefficients[: order + 1]):
        if k and k % 2 == 0:
            even = np.convolve(even, [1, -2, 1])
        term = np.convolve(even, [-0.5, 0, 0.5]) if k % 2 else even
        total += coefficient * np.pad(term, (order + 1 - len(term)) // 2)
    return total


def value_series(r):
    p1, p2, p3 = r**2 - 1, (r**2 - 1) * (r**2 - 4), (r**2 - 1) * (r**2 - 4) * (r**2 - 9)
    first = [1, r, r**2 / 2, r * p1 / 6, r**2 * p1 / 24, r * p2 / 120, r**2 * p2 / 720]
    return [*first, r * p3 / 5040, r**2 * p3 / 40320]


def slope_series(r):
    return [
        0,
        1,
        r,
        -(1 / 6 - r**2 / 2),
        -r * (1 / 12 - r**2 / 6),
        1 / 30 - r**2 / 8 + r**4 / 24,
        r * (1 / 90 - r**2 / 36 + r**4 / 120),
        -(1 / 140 - 7 * r**2 / 240 + r**4 / 72 - r**6 / 720),
        -r * (1 / 560 - 7 * r**2 / 1440 + r**4 / 480 - r**6 / 5040),
    ]


@pytest.mark.parametrize("order", [2, 4, 6, 8])
@pytest.mark.parametrize("r", [0.02, 0.1, 0.37])
def test_weights_are_the_papers_series(order, r):
    for boundary, printed, unit in (
        (gt.Dirichlet(), value_series, 1),
        (gt.Neumann(), slope_series, 2 * np.pi / 12),
    ):
        matrix = line(Heat(boundary=boundary), 12, ratio=r, order=order).matrix().toarray()
        left, right = unit * matrix[12:14, 6 - order // 2 : 7 + order // 2]
        assert left == pytest.approx(series(printed(-r), order), abs=1e-14)
        assert right == pytest.approx(series(printed(r), order), abs=1e-14)


@pytest.mark.slow
def test_one_command_prints_the_tables_and_draws_the_figures(tmp_path):
    script = EXAMPLES / "paper" / "reproduce.py"
    printed = subprocess.run([sys.executable, script, tmp_path], capture_output=True, text=True)
    assert printed.stdout.count("Table") == 6
    assert printed.stdout.count("-7.121435") == 2
    assert sorted(path.name for path in tmp_path.iterdir()) == [f"figure{k}.png" for k in "1234"]
