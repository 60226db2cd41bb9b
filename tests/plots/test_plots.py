import numpy as np
import pytest
from PIL import Image

import gaptooth as gt
from gaptooth_adapters import Reference
from support import PERIOD, Heat, line


def result_in(dimensions):
    teeth = gt.Teeth([PERIOD] * dimensions, 6, 5, ratio=0.2)
    return gt.run(gt.Coupler(Reference("diffusion"), teeth, 1e-3), "sin(x)", steps=8, snapshots=3)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("dimensions", "labels"),
    [(1, [("x", "u"), ("x", "t")]), (2, [("x", "y")] * 2), (3, [("x", "y")] * 2)],
)
def test_fields_and_animations(tmp_path, dimensions, labels):
    result = result_in(dimensions)
    figure = result.plot(tmp_path / "u.png")
    assert [(axes.get_xlabel(), axes.get_ylabel()) for axes in figure.axes[:2]] == labels
    assert np.std(Image.open(tmp_path / "u.png")) > 20
    result.plot(tmp_path / "u.gif")
    assert Image.open(tmp_path / "u.gif").n_frames == 3


def test_the_macro_field_is_drawn_through_the_gaps():
    thin, thick = gt.run(line(Heat()), np.sin, steps=1).plot(snapshot=0).axes[0].lines
    for drawn, tolerance in ((thin, 1e-3), (thick, 1e-14)):
        assert np.nanmax(abs(drawn.get_ydata() - np.sin(drawn.get_xdata()))) < tolerance
    assert np.isnan(thick.get_xdata()).sum() == 16


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_an_eigenvector_is_drawn_where_it_lies(dimensions):
    bounds = [(0, 4 * np.pi), PERIOD, PERIOD][:dimensions]
    teeth = gt.Teeth(bounds, [12, 3, 3][:dimensions], 5, dx=0.02)
    coupler = gt.Coupler(Reference("diffusion"), teeth, 1e-5, order=2)
    real, imaginary = gt.spectrum(coupler).plot(vector=1).axes[:2]

    def drawn(axes):
        if dimensions == 1:
            return np.concatenate([each.get_xydata() for each in axes.lines]).T
        return np.array([axes.collections[0].get_offsets()[:, 0], axes.collections[0].get_array()])

    (x, re), (_, im) = drawn(real), drawn(imaginary)
    phase = (x - x[re.argmax()]) / 2
    assert np.array([re, abs(im)]) == pytest.approx(
        np.array([np.cos(phase), abs(np.sin(phase))]), abs=2e-3
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"path": "u.docx"}, "ends in .png"),
        ({"field": "v"}, "no field 'v'"),
        ({"snapshot": 3}, "3 snapshots"),
        ({"view": "field"}, "space-time"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(gt.InputError, match=message):
        result_in(1).plot(**options)
