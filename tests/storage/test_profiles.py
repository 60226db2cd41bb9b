"""Initial fields from files."""

import math

import netCDF4
import numpy as np
import pytest
import xarray

import gaptooth as gt
from support import CASE, PERIOD, Heat, line, write

X = np.linspace(0, 2 * np.pi, 41)


def lifting_error(path, exact=np.sin, coupler=None, **options):
    coupler = coupler or line(Heat())
    return abs(
        coupler.lift(gt.load_field(path, coupler.teeth, **options)) - coupler.lift(exact)
    ).max()


def table(row, head="", x=X):
    return head + "".join(row(a, np.sin(a)) + "\n" for a in x)


TABLES = {
    "comma": table(lambda x, u: f"{x},{u}", "x,u\n"),
    "comma and space": table(lambda x, u: f"{x}, {u}"),
    "semicolon": table(lambda x, u: f"{x};{u};".replace(".", ","), "Messung 3\nx;u;\n;;\n"),
    "tab": table(lambda x, u: f"{x}\t{u}".replace(".", ",")),
    "quoted": table(lambda x, u: f'"{x}","{u}"'.replace(".", ",")),
    "spaces": table(
        lambda x, u: f"  {x:.9f}   {u:.9f}".replace(".", ","), "2024 survey of the rod\n"
    ),
    "fortran": table(
        lambda x, u: f" {x:.9E} {u:.9E}".replace("E", "D"), "# made by heat.f\n! x u\n"
    ),
    "columns swapped": table(lambda x, u: f"{u},7,{x}", "u,other,x\n"),
    "units": table(lambda x, u: f"{x},{u}", "x,u\nm,x\n"),
    "labels": table(lambda x, u: f"site A,{x},{u}", "name,x,u\n"),
    "falling": table(lambda x, u: f"{x} {u}", x=X[::-1]),
    "open end": table(lambda x, u: f"{x} {u}", x=X[:-1]),
    "another period": table(lambda x, u: f"{x} {u}", x=X - np.pi),
    "cell centres": table(lambda x, u: f"{x} {u}", x=X[1:] - X[1] / 2),
    "rounded end": table(lambda x, u: f"{x:.7f} {u:.7f}"),
}


@pytest.mark.parametrize("name", TABLES)
def test_tables(tmp_path, name):
    assert lifting_error(write(tmp_path / "u.txt", TABLES[name])) < 2e-7


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0 1\n1 oops\n7 1\n", "line 2: found '1 oops'"),
        ("0,nan\n1,2\n7,1\n", "line 1: found"),
        ("0,1\n3,\n7,1\n", "line 2: found"),
        ("0 1\n1 2 3\n7 1\n", "line 2.*expected 2 numbers"),
        ("0,5,1,5\n7,5,1,5\n", "decimal commas, separate by ;"),
        ("0 1\n0.1 2\n0.2 1\n", "covers x = 0 to 0.2, expected 0 to 6.28"),
        ("0 1\n3 2\n3 4\n7 1\n", "x = 3 twice"),
        ("0.5;1,250\n7;1\n", "line 1: the comma in '1,250' may mark decimals or thousands"),
        ("x,u\nn/a,1\n1,2\n7,1\n", "line 2: found 'n/a,1'"),
        ("x,u\n#DIV/0!,1\n1,2\n7,1\n", "line 2: found '#DIV"),
        ("x u\n", "found no numbers"),
    ],
)
def test_doubtful_tables_are_refused(tmp_path, text, message):
    with pytest.raises(gt.InputError, match=message):
        lifting_error(write(tmp_path / "u.txt", text))


def test_npy(tmp_path):
    path, axis = tmp_path / "u.npy", line(Heat()).teeth.axes[0]
    for array, tolerance in (
        (np.sin(axis.positions()), 1e-15),
        (np.sin(axis.centres), 1e-6),
        (np.c_[X, np.sin(X)], 1e-8),
    ):
        np.save(path, array)
        assert lifting_error(path) < tolerance
    for array, message in ((np.sin(X), "does not say where"), (np.array([{}]), "no plain array")):
        np.save(path, array)
        with pytest.raises(gt.InputError, match=message):
            lifting_error(path)


def test_netcdf_in_2d_with_y_first(tmp_path):
    y = np.linspace(0, 1, 12)
    values = np.multiply.outer([0, 1], np.outer(y**3, np.sin(X)))
    xarray.Dataset({"T": (("time", "y", "x"), values)}, {"x": X, "y": y}).to_netcdf(
        tmp_path / "u.nc"
    )
    teeth = gt.Teeth(
        [PERIOD, (0, 1)], 6, 5, ratio=0.1, walls=dict.fromkeys(("bottom", "top"), gt.Wall(value=0))
    )
    assert lifting_error(tmp_path / "u.nc", "sin(x)*y^3", gt.Coupler(Heat(), teeth, 1)) < 1e-8


def test_an_earlier_result(tmp_path):
    case = write(tmp_path / "case.toml", CASE)
    earlier = gt.load_case(case, {"order": 8}).run(tmp_path / "first.nc")
    same = gt.load_case(case, {"initial.u": "first.nc"}).run()
    assert np.array_equal(same["u"][0], earlier["u"][-1])
    finer = gt.load_case(
        case, {"initial.u": '{ file = "first.nc", snapshot = 0 }', "count": 23}
    ).run()
    assert finer["u"][0].values == pytest.approx(np.sin(finer["x"].values), abs=1e-6)


def test_a_rough_table_is_joined_by_straight_lines(tmp_path):
    corners, values = [0, 2, 2.05, 4, 4.05, 2 * np.pi], [0, 0, 1, 1, 0, 0]
    path = write(
        tmp_path / "hat.txt", "".join(f"{x} {u}\n" for x, u in zip(corners, values, strict=True))
    )
    with pytest.warns(gt.GaptoothWarning, match="straight lines"):
        assert lifting_error(path, lambda x: np.interp(x, corners, values)) < 1e-14


def test_a_table_in_other_units_or_too_short(tmp_path):
    with pytest.warns(gt.GaptoothWarning, match="units"):
        lifting_error(write(tmp_path / "u.txt", table(lambda x, u: f"{np.degrees(x)} {u}")))
    walled = line(Heat(), walls=dict.fromkeys(("left", "right"), gt.Wall(value=0)))
    with pytest.raises(gt.InputError, match="covers x = 0 to 3.5"):
        lifting_error(write(tmp_path / "u.txt", "0 1\n0.1 0.5\n3.5 0\n"), coupler=walled)


def test_functions_of_single_numbers():
    walls = [
        {"left": gt.Wall(value=f), "right": gt.Wall(value=0)}
        for f in (lambda t: 1 if t > 1e-4 else 0, "t > 1e-4")
    ]
    first, second = (
        gt.run(line(Heat(), walls=w), f, steps=20)["u"]
        for w, f in zip(walls, (math.sin, "sin(x)"), strict=True)
    )
    assert abs(first - second).max() < 1e-15


@pytest.mark.parametrize("names", ["Y X", "y X", "yc xc", "lat lon", "row column"])
def test_netcdf_axes_go_by_their_names_or_attributes(tmp_path, names):
    y, x = names.split()
    marks = [{"axis": each} if y == "row" else {} for each in "YX"]
    values = {"u": ((y, x), np.add.outer(2 * np.cos(X), np.sin(X)))}
    xarray.Dataset(values, {y: (y, X, marks[0]), x: (x, X, marks[1])}).to_netcdf(tmp_path / "u.nc")
    coupler = gt.Coupler(Heat(), gt.Teeth([PERIOD] * 2, 4, 5, ratio=0.1), 1)
    assert lifting_error(tmp_path / "u.nc", "sin(x) + 2*cos(y)", coupler) < 1e-7
    xarray.Dataset({"u": (("a", "b"), values["u"][1].T)}, {"a": X, "b": X}).to_netcdf(
        tmp_path / "v.nc"
    )
    with pytest.warns(gt.GaptoothWarning, match="taking a as x, b as y"):
        assert lifting_error(tmp_path / "v.nc", "sin(x) + 2*cos(y)", coupler) < 1e-7


@pytest.mark.parametrize("written", [np.sin(X[:-2]), np.append(np.sin(X[:-1]), -999)])
def test_netcdf_cells_that_are_unwritten_or_out_of_range(tmp_path, written):
    with netCDF4.Dataset(tmp_path / "u.nc", "w") as file:
        file.createDimension("x", len(X))
        file.createVariable("x", "f8", "x")[:] = X
        file.createVariable("u", "f8", "x")[: len(written)] = written
        file["u"].valid_min = -2.0
    with pytest.raises(gt.InputError, match="missing values"):
        lifting_error(tmp_path / "u.nc")
