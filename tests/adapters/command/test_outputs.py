"""Known numbers, as programs write them, read right or are refused."""

import io
import subprocess

import netCDF4
import numpy as np
import pytest
from scipy.io import FortranFile

import gaptooth as gt
from gaptooth.protocol.layout import Layout
from gaptooth_adapters.command.blocks import Unreadable
from gaptooth_adapters.command.outputs import Output
from support import fortran, write

U = [1.5, -2.25, 3.0, 3.0]
ROWS = "0 1.5\n1 -2.25\n2 3\n3 3\n"
EARLIER = "0 9\n1 8\n2 7\n3 9\n"
PLANE = np.array([[1.0, 5, 2], [7, 3, 8]])


class Ghosted(gt.ToothSimulator):
    boundary = gt.Ghost()


def read(content, points=(4,), earlier=None, **keys):
    field = np.zeros(points)
    reader = Output("u", {"file": "u.dat"} | keys, None).reader(Layout(Ghosted(), points))
    for each in (earlier or content, content):  # a second reading may take a short cut
        reader(each.encode() if isinstance(each, str) else each, field)
    return field.tolist()


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (ROWS.strip(), {}),
        ("\ufeff" + ROWS.replace("\n", "\r\n"), {}),
        (f"*****\n* HEAT 2.1.3 *\n*****\n2024-01-05\n4\n x u\n-- --\n{ROWS}took 0.5 s\n", {}),
        (f"step 1 0.1\nstep 2 0.2\nstep 3 0.3\nstep 4 0.4\n{ROWS}", {}),
        ("0 0.15D+01 ! a\n1 -.225d1 # b\n2 0.3E+001\n3 +3.\n", {}),
        ("0.0E+00 1.50E+00\n1.0E+00-2.25E+00\n2.0E+00 3.00E+00\n3.0E+00 3.00E+00\n", {}),
        ("0.0001.500\n1.000-2.25\n2.0003.000\n3.0003.000\n", {"widths": [5, 5]}),
        ("10.0001.50\n11.00-2.25\n12.0003.00\n13.0003.00\n", {}),
        ("0 1.5\n**** -2.25\n****3.0\n3 3\n", {}),
        ("x,u\n" + ROWS.replace(" ", ","), {"column": "u"}),
        ("# x [m]  T [K]\n# some words\n" + ROWS, {"column": "T"}),
        (ROWS.replace(" ", ";").replace(".", ","), {}),
        (ROWS.replace(".", ","), {}),
        ("| 0 | 1.5 |\n| 1 | -2.25 |\n| 2 | 3 |\n| 3 | 3 |\n", {}),
        ("u[0] = 1.5\nu[1] = -2.25\nu[2] = 3\nu[3] = 3\n", {"column": 3}),
        ("x u\n0 1.5\n1 -2.25\n\f page 2\nx u\n2 3\n3 3\n", {}),
        (f"# t = 0\n{EARLIER}\n\n# t = 1\n{ROWS}", {"block": "last"}),
        (EARLIER + ROWS, {"block": "last"}),
        (f"{EARLIER}\n{ROWS}\n{EARLIER}", {"block": 2}),
        (f"4 0.0\n{EARLIER}4 0.1\n{ROWS}", {"block": "last", "skip": 1}),
        (f"{EARLIER}FINAL VALUES\n{ROWS}", {"after": "FINAL"}),
        (f"-1 0\n{ROWS}4 0\n", {"margin": 1}),
    ],
)
def test_columns(text, keys):
    assert read(text, **{"column": 2} | keys) == U


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("1.5\n-2.25\n3\n3\n", {}),
        ("result:\n 1.5 -2.25 3\n 3\n", {}),
        (" 1.5, -2.25, 2*3.0\n", {}),
        ("&OUT\n N=4,\n U= 1.5 , -2.25 ,\n 2*3.0 ,\n /\n", {"after": "U="}),
        ('{"u": [1.5, -2.25, 3, 3]}', {}),
        ("0.0 9 8 7 9\n0.1 1.5 -2.25 3 3\n", {"skip": 1, "block": "last"}),
    ],
)
def test_lists(text, keys):
    assert read(text, **keys) == U


def test_extreme_numbers():
    found = read("0.15-100 -.25+101-0.5-100\nNaN\n")
    assert np.array_equal(found, [0.15e-100, -0.25e101, -0.5e-100, np.nan], equal_nan=True)
    assert np.isnan(read("-nan nan(ind) NaNQ NAN")).all()
    assert read("-Infinity inf 1 2") == [-np.inf, np.inf, 1, 2]
    assert read("1.5 -2.25", margin=-1) == [0, 1.5, -2.25, 0]


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (ROWS[:-4], {"column": 2}, "has 3 rows from line 1 on, expected 4"),
        ("4 0.1\n" + ROWS, {"column": 2}, "has 5 rows .* `skip`"),
        ("4 0.1\nx u\n" + ROWS[:-4], {"column": 2}, "has 3 rows"),
        (ROWS[:-4] + "sums\n3 9\n", {"column": 2}, "has 3 rows"),
        (EARLIER + ROWS, {"column": 2}, "has 2 blocks"),
        (f"{EARLIER}\n{ROWS[:-4]}", {"column": 2}, "cut short"),
        (f"{EARLIER}\n{ROWS[:-4]}", {"column": 2, "block": "last"}, "cut short"),
        (EARLIER + "\n" + 4 * "1.55.255\n", {"column": 2, "block": "last"}, "cannot be read"),
        (ROWS, {"column": 2, "block": 2}, "no block 2"),
        (ROWS, {}, "Give a column"),
        (ROWS, {"block": "last"}, "Give a column"),
        (ROWS, {"column": 3}, "no column 3"),
        ("x temp\n" + ROWS, {"column": "tmp"}, "Did you mean 'temp'"),
        (ROWS.replace("-2.25", "*****"), {"column": 2}, "in place of a number. Asterisks"),
        (4 * "1.55.255\n", {"column": 2}, "`widths`"),
        ("3 3\n2 3\n1 -2.25\n0 1.5\n", {"column": 2}, "positions that fall"),
        (ROWS, {"after": "FINAL"}, "does not have the text"),
        (np.ones(4).tobytes(), {}, "is not text"),
        (np.ones(3).tobytes(), {"format": "raw", "type": "f8"}, "has 24 bytes, expected 32"),
        (np.ones(4).tobytes(), {"format": "raw", "type": "f4"}, "has 2 blocks"),
        (np.ones(4).tobytes(), {"format": "unformatted", "type": "f8"}, "sequential records"),
        (ROWS, {"format": "npy"}, "no whole .npy"),
        (ROWS, {"format": "netcdf"}, "no whole netCDF"),
    ],
)
def test_what_is_short_or_ambiguous_is_refused(text, keys, message):
    with pytest.raises(Unreadable, match=message):
        read(text, **keys)


def test_an_earlier_table_does_not_vouch_for_a_later_one():
    assert read(ROWS, earlier=EARLIER, column=2) == U
    assert read(ROWS.replace("1 -", "1.0-"), earlier=EARLIER, column=2) == U
    for old, new in ("1 -2.25\n2 3", "1\n-2.25 2 3"), ("3 3", "3 3\n4 3"), ("1.5", "1.5.5"):
        with pytest.raises(Unreadable):
            read(ROWS.replace(old, new), earlier=EARLIER, column=2)


def test_planes_in_either_order():
    scans = "\n".join("".join(f"{i} {j} {PLANE[i, j]}\n" for i in range(2)) for j in range(3))
    for text, keys in (scans, {"column": 3}), ("1 7\n5 3\n2 8\n", {}):
        assert read(text, (2, 3), array_order="column", **keys) == PLANE.tolist()
        with pytest.raises(Unreadable, match="other array_order"):
            read(text, (2, 3), array_order="row", **keys)
    assert read("1 5 2\n7 3 8\n", (2, 3), array_order="row") == PLANE.tolist()


def test_raw_and_npy():
    table = np.transpose([range(4), U])
    assert read(b"head" + np.array(U, ">f4").tobytes(), format="raw", type=">f4", skip=4) == U
    assert read(table.tobytes(), format="raw", type="float64", column=2) == U
    assert read(table.T.tobytes(), format="raw", type="float64", block=2) == U
    for array, keys in (U, {}), (table, {"column": 2}), (table.T, {"block": "last"}):
        np.save(file := io.BytesIO(), array)
        assert read(file.getvalue(), file="u.npy", **keys) == U
    np.save(file := io.BytesIO(), PLANE.T)
    assert read(file.getvalue(), (2, 3), file="u.npy", array_order="column") == PLANE.tolist()
    with pytest.raises(Unreadable, match=r"shape \(3, 2\), expected \(2, 3\)"):
        read(file.getvalue(), (2, 3), file="u.npy", array_order="row")


@pytest.mark.parametrize(("marker", "kind"), [("<u4", "<f8"), (">u4", ">f8"), ("<u8", "<f8")])
def test_unformatted_records(tmp_path, marker, kind):
    with FortranFile(tmp_path / "u", "w", marker) as file:
        for record in [0.5], *PLANE:
            file.write_record(np.array(record, kind))
    content, keys = (tmp_path / "u").read_bytes(), {"format": "unformatted", "type": "float64"}
    assert read(content, (2, 3), array_order="row", **keys) == PLANE.tolist()
    with pytest.raises(Unreadable, match="cut short"):
        read(content[:-9], (2, 3), array_order="row", **keys)


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_netcdf(tmp_path, kind):
    with netCDF4.Dataset(tmp_path / "u.nc", "w", format=kind) as file:
        for name, size in ("time", None), ("y", 3), ("x", 2):
            file.createDimension(name, size)
        file.createVariable("T", "f8", ("time", "y", "x"))[1] = PLANE.T
    content, keys = (tmp_path / "u.nc").read_bytes(), {"file": "u.nc", "variable": "T"}
    for order in ("row", "column"):
        assert read(content, (2, 3), block="last", array_order=order, **keys) == PLANE.tolist()
    with pytest.raises(Unreadable, match="lacks 6"):
        read(content, (2, 3), block=1, **keys)
    with pytest.raises(Unreadable):
        read(content[:-20], (2, 3), block="last", **keys)


@fortran
def test_what_fortran_really_writes(tmp_path):
    source = """\
double precision :: u(4) = [1.5d0, -2.25d-120, 3d0, 3d0]
namelist /state/ u
write (10, *) u
write (11, '(3d23.16)') u
write (12, '(4es22.16)') abs(u)
write (13, '(i1, e23.16)') (i, u(i), i = 1, 4)
write (14, state)
write (15) 4
write (15) 0.5d0, u
end
"""
    write(tmp_path / "w.f90", source)
    subprocess.run(["gfortran", "w.f90"], cwd=tmp_path, check=True)
    subprocess.run(["./a.out"], cwd=tmp_path, check=True)
    binary = {"format": "unformatted", "type": "float64", "skip": 8}
    for unit, keys in enumerate([{}, {}, {}, {"column": 2}, {"after": "U="}, binary], 10):
        found = read((tmp_path / f"fort.{unit}").read_bytes(), **keys)
        assert found == [1.5, 2.25e-120 if unit == 12 else -2.25e-120, 3, 3], unit
