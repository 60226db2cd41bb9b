"""Each tooth's own copy of a code's globals."""

import numpy as np
import pytest

import gaptooth as gt
from codes import HIDDEN, remembering, shared_library
from gaptooth_adapters import Compiled
from support import HEAT_CALL, Heat, line

# These codes force the centre of each tooth, so they do differ from the same code without gaps.
pytestmark = pytest.mark.filterwarnings("ignore:coupling. on a small wave")


class Remembering(Heat):
    def start(self, teeth):
        return np.zeros(len(teeth.index))

    def step_all(self, u, teeth):
        teeth.model += 0.1 * (u[:, 5] - teeth.model)
        u[:, 5] += 0.01 * teeth.model
        super().step_all(u, teeth)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "count", "options"),
    [(name, 4096 if name in ("static.c", "large.c") else 9, {}) for name in HIDDEN]
    + [("static.c", 9, {"isolated": False})],
)
def test_each_tooth_has_its_own_globals_and_each_run_starts_clean(tmp_path, name, count, options):
    coupler = line(Compiled(remembering(tmp_path, name), HEAT_CALL, **options), count)
    expected = gt.run(line(Remembering(), count), np.sin, steps=60, snapshots=2, check=False)["u"]
    for check in (True, False):
        found = gt.run(coupler, np.sin, steps=60, snapshots=2, check=check)["u"]
        assert abs(found - expected).max() < 1e-13


@pytest.mark.parametrize("flags", [[], ["-s"]])
@pytest.mark.filterwarnings("ignore:call. the library gives no types")
def test_a_built_library_has_its_globals_separated_too(tmp_path, flags):
    library = shared_library(remembering(tmp_path, "static.c"), *flags)
    results = [
        gt.run(line(s), np.sin, steps=60)["u"]
        for s in (Compiled(library=library, call=HEAT_CALL), Remembering())
    ]
    assert abs(results[0] - results[1]).max() < 1e-13
