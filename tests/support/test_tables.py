"""Known numbers, written in many conventions, read right or are refused."""

import itertools
import re

import numpy as np
import pytest

import gaptooth as gt
from gaptooth.support.tables import read_table
from support import write

CONVENTIONS = [
    (decimal, group)
    for decimal in ".,"
    for group in ("", ",", ".", " ", "'", "’", "\u00a0", "\u202f", "\u2009", "lakh")
    if group != decimal and (decimal, group) != (",", "lakh")
]


def spelt(value, places, decimal, group):
    text = f"{value:,.{places}f}"
    if group == "lakh":
        whole, point, fraction = text.replace(",", "").partition(".")
        return re.sub(r"(?<=\d)(?=(\d\d)*\d{3}$)", ",", whole) + point + fraction
    return text.translate({ord(","): group, ord("."): decimal})


def read(tmp_path, text):
    return read_table(write(tmp_path / "u.csv", text))[1]


@pytest.mark.mostly_slow
@pytest.mark.parametrize("separator", [";", "\t", "|", ",", " ", ", ", " ; "])
def test_every_convention_reads_right_or_is_refused(tmp_path, separator):
    random = np.random.default_rng(list(separator.encode()))
    for (decimal, group), quote, header, _ in itertools.product(
        CONVENTIONS, ("", '"'), (True, False), range(4)
    ):
        places = random.choice([0, 1, 2, 3], 2)
        u = random.uniform(1, 9.9, 30) * 10.0 ** random.integers(0, 8) * random.choice([1, -1])
        u[random.choice([0, 3, 30]) :] %= 900  # so that large numbers may lie far from the end
        columns = (np.arange(30) * random.choice([1, 7.25, 125]), u)
        exact = np.transpose([x.round(n) for x, n in zip(columns, places, strict=True)])
        rows = [[spelt(*x, decimal, group) for x in zip(row, places, strict=True)] for row in exact]
        text = "\n".join(
            separator.join(quote + cell + quote for cell in row)
            for row in [["x", "u"]] * header + rows
        )
        is_torn = not quote and any((separator.strip(" ") or " ") in x for r in rows for x in r)
        try:
            found = read(tmp_path, text)
        except (gt.InputError, gt.GaptoothWarning) as refusal:
            assert re.search(r"line \d+", str(refusal)), text
            assert is_torn or places[1] in (0, 3) or places[0] in (0, 3), text
        else:
            # Further columns are not taken for the field unless the user picks one.
            assert np.array_equal(found, exact) or (is_torn and found.shape[1] > 2), text


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("x;T\n0,0;1.200,5\n1,0;1.210,5", [[0, 1200.5], [1, 1210.5]]),
        ('0,"12,34,567.5"\n1,"1,200"', [[0, 1234567.5], [1, 1200]]),
        ("0\t1 200,5\n1\t1'210,5", [[0, 1200.5], [1, 1210.5]]),
        ("0 1\u202f200\n1 1\u202f210", [[0, 1200], [1, 1210]]),
        ("0\u00a0200\n1\u00a0210", [[0, 200], [1, 210]]),
        ("0;1.200\n1;0,5", [[0, 1200], [1, 0.5]]),
        ("0,5;1,200\n1;1,210", [[0.5, 1.2], [1, 1.21]]),
        ("0,1.200\n1,1.210", [[0, 1.2], [1, 1.21]]),
        ("0;1,200E+03\n1;1,210E+03", [[0, 1200], [1, 1210]]),
        ("x u\n0,1 200,5\n0,2 210,5", [[0.1, 200.5], [0.2, 210.5]]),
        ("6\u00a011,5\u00a0633,75\n7\u00a00,5\u00a0601,5", [[6, 11.5, 633.75], [7, 0.5, 601.5]]),
        ("x,n,u\n0,1,200.5\n1,1,210.5", [[0, 1, 200.5], [1, 1, 210.5]]),
    ],
)
def test_tables_with_one_reading(tmp_path, text, rows):
    assert read(tmp_path, text).tolist() == rows


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0;900\n1;1.200", "line 2: the point in '1.200' may mark decimals or thousands"),
        ("0,5\t1.200\n1\t1.300", "line 1: the point in '1.200'"),
        ('0,"1,200"\n1,"1,300"', "line 1: the comma in '1,200'"),
        ("0;1.5\n1;2,5", "line 2: '2,5' has a decimal comma, but '1.5' in line 1"),
        ("x,u\n0,1,200.5\n1,1,210.5", "line 2: '1,200.5' may be two numbers"),
        ("x u [K]\n0 1 200,5\n1 1 210,5", "line 2: '1 200,5' may be two numbers"),
        ("0,900.5\n1,950.5\n2,1,000.5", "line 3: .* no thousands separators"),
        ("0,1 200,5\n0,2 210,5", "by commas or by spaces"),
        ("0,0;1_200,5\n1,0;1_210,5", "line 2 is '1,0;1_210,5'"),
        ("0;1\n1,2\n2,3", "line 1: found '0;1'"),
    ],
)
def test_tables_with_two_readings_or_none(tmp_path, text, message):
    with pytest.raises(gt.InputError, match=message):
        read(tmp_path, text)


def test_three_decimals_between_spaces_are_read_with_a_warning(tmp_path):
    with pytest.warns(gt.GaptoothWarning, match="'1.200' may mark decimals or thousands"):
        assert read(tmp_path, "0 1.200\n1 1.250").tolist() == [[0, 1.2], [1, 1.25]]


@pytest.mark.parametrize("separator", ["\t", " | ", " , ", "; ", ","])
def test_a_number_in_a_label_is_no_column(tmp_path, separator):
    rows = read(tmp_path, "site 1;0;200.5\nsite 2;1;210.5".replace(";", separator))
    assert np.array_equal(rows, [[np.nan, 0, 200.5], [np.nan, 1, 210.5]], equal_nan=True)


@pytest.mark.parametrize(
    "value", ["1.25 + 2.0000i", "0 + 1.25i", "- 1.25", "1.25 E+03", "1.25 x10^3", "1.25 {}Pa"]
)
def test_no_part_of_a_number_passes_for_a_label(tmp_path, value):
    with pytest.raises(gt.InputError, match="part of a number|Use one unit"):
        read(tmp_path, f"0.25 {value.format('')}\n0.75 {value.format('k')}\n")
