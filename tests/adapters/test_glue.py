"""Glue written against the tooth ABI."""

import pytest

import gaptooth as gt
from codes import assert_heats
from gaptooth_adapters import Compiled
from support import fortran, line, observed_rate, write


@pytest.mark.mostly_slow
@pytest.mark.parametrize("language", ["c", "c++", pytest.param("fortran", marks=fortran), "python"])
def test_starters_run_as_written(tmp_path, language):
    gt.write_starter(tmp_path, language)
    case = gt.load_case(tmp_path / "case.toml", {"count": 7})
    assert gt.check(case.coupler, case.initial).passed
    assert_heats(case.coupler.simulator)
    with pytest.raises(gt.InputError, match="exists already"):
        gt.write_starter(tmp_path, language)


@pytest.mark.filterwarnings("ignore:the boundary and the timing could not be probed")
def test_glue_with_no_write_has_its_data_extrapolated(tmp_path):
    text = """
    #include <stdlib.h>
    #include <string.h>
    #include "gaptooth.h"
    typedef struct { double r, u[11]; } rod;
    void *gt_create(const gt_tooth *tooth) {
        rod *self = malloc(sizeof *self);
        self->r = tooth->parameter(tooth, "D") * tooth->dt / tooth->dx[0] / tooth->dx[0];
        return memcpy(self->u, tooth->initial, sizeof self->u), self;
    }
    int gt_step(void *instance, double t, const double *data) {
        rod *self = instance, old = *self;
        for (int i = 1; i < 10; i++) self->u[i] += old.r * (old.u[i - 1] - 2 * old.u[i] + old.u[i + 1]);
        return self->u[0] = data[0], self->u[10] = data[1], 0;
    }
    int gt_read(void *self, double *state) { return memcpy(state, ((rod *)self)->u, 88), 0; }
    """
    source = write(tmp_path / "rod.c", text)
    coupler = line(Compiled(source, timing="after", parameters={"D": 1}), 32)
    assert observed_rate(coupler, 0.1) == pytest.approx(-0.999986, abs=2e-6)
    with pytest.raises(gt.InputError, match="no gt_write"):
        gt.spectrum(coupler)
    with pytest.raises(gt.RunError, match="parameter 'D'"):
        gt.run(line(Compiled(source)), "x", steps=1, check=False)
