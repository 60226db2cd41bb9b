"""Generated codes give the numbers of their plain drivers.

GAPTOOTH_SEEDS=0:250 runs a large sample. A refusal that the manual allows is a skip, so the summary
counts them by their message. A failure leaves the code, its statements and its driver in tmp_path.
"""

import os
import pprint
import random
import re
import subprocess

import numpy as np
import pytest
from adapters.generated.c import C
from adapters.generated.code import DT, DX, STEPS
from adapters.generated.cxx import Cxx
from adapters.generated.fortran import Fortran
from adapters.generated.modern_fortran import ModernFortran, assumed_shape, by_value

import gaptooth as gt
from gaptooth.engine.bank import Bank
from gaptooth.protocol.kernel import ToothSet
from gaptooth.protocol.layout import Layout
from gaptooth_adapters import Compiled

LANGUAGES = [Fortran, ModernFortran, C, Cxx, ModernFortran]
SEEDS = [*range(20), 30, 31, 34, 44, 124]  # the last ones each showed a fault
if sample := os.environ.get("GAPTOOTH_SEEDS"):
    SEEDS = range(*map(int, sample.split(":")))
TEETH = 5


def drawn(seed):
    code = LANGUAGES[seed % len(LANGUAGES)](random.Random(seed)).draw()
    return pytest.param(code, id=f"{seed}-{code.compiler}", marks=pytest.mark.needs(code.compiler))


def run(folder, *command, given=None):
    done = subprocess.run(command, cwd=folder, input=given, text=True, capture_output=True)
    assert done.returncode == 0, f"the generator is at fault: {done.stderr}"
    return done.stdout


def wrapped(code, folder):
    source, keywords = folder / f"code{code.suffix}", code.keywords()
    source.write_text(code.source())
    if code.prebuilt:
        run(folder, code.compiler, "-O2", "-g", "-fPIC", "-shared", source, "-o", "libcode.so")
        keywords["library"] = folder / "libcode.so"
    else:
        keywords |= {"sources": source, "compilers": {code.tool: code.compiler}}
    (folder / "keywords").write_text(pprint.pformat(keywords))
    return Compiled(**keywords)


def by_plain_driver(code, folder, origins, times, states, edges):
    """Each tooth is a process of its own, and so has its own globals."""
    folder.mkdir()
    (folder / f"plain{code.suffix}").write_text(code.driver())
    macros = [f"-D{name}={value}" for name, value in code.defines.items()]
    run(folder, code.compiler, *macros, f"plain{code.suffix}", "-o", "plain")
    results, order = np.empty_like(states), code.memory_order()
    for tooth, origin in enumerate(origins):
        lines = [[origin]]
        for t, state, edge in zip(times, states[:, tooth], edges[:, tooth], strict=True):
            lines += [[t, *edge], *state.transpose(order).reshape(len(code.fields), -1)]
        printed = run(folder, "./plain", given="".join(f"{' '.join(map(str, x))}\n" for x in lines))
        ordered = results[:, tooth].transpose(0, *np.add(order, 1))
        ordered[...] = np.array(printed.split(), float).reshape(ordered.shape)
    return results


def ends(face, states):
    return np.moveaxis(states[:, :, face.field], 2 + face.axis, 0)[-face.end]


def ghosts(layout, states):
    """The data that the states already hold."""
    data = np.empty((STEPS, TEETH, layout.data_size))
    for face in layout.faces:
        data[..., face.slots] = ends(face, states).reshape(STEPS, TEETH, -1)
    return data


def excuse(code, refusal):
    """Only a library may be refused, and only for what it cannot show."""
    if code.prebuilt and "flang" in code.compiler:
        if "`declare`" in refusal:
            return "flang does not describe all its arguments"
        if "does not show what is in COMMON" in refusal:
            return "flang does not describe COMMON"
        if assumed_shape in code.features and "convention of an unknown compiler" in refusal:
            return "flang has its own way to pass an assumed shape"
    if code.prebuilt and by_value in code.features and "does not show whether" in refusal:
        return "it does not show what has the VALUE attribute"
    if code.prebuilt and any(hasattr(each, "needs_sources") for each in code.features):
        return "".join(re.findall(r"[^,.:]*`sources`", refusal)).strip()
    return ""


@pytest.mark.mostly_slow
@pytest.mark.parametrize("code", [drawn(seed) for seed in SEEDS])
def test_a_code_gives_the_numbers_of_its_plain_driver(code, tmp_path):
    simulator, numbers = wrapped(code, tmp_path), np.random.default_rng(0)
    layout, axes = Layout(simulator, code.points), len(code.points)
    origins, times = numbers.random((TEETH, axes)), 0.5 + DT * np.arange(STEPS)
    states = numbers.random((STEPS, TEETH, *layout.state_shape))
    data, edges = ghosts(layout, states), states[:, :, 0, 0].reshape(STEPS, TEETH, -1)
    expected = by_plain_driver(code, tmp_path / "plain", origins[:, 0], times, states, edges)
    for face in layout.faces:  # after a step the ghosts hold the data again
        ends(face, expected)[...] = ends(face, states)

    phases = np.zeros(TEETH, np.int32)
    teeth = ToothSet(layout, (DX,) * axes, DT, origins, np.arange(TEETH), phases, code.guarded)
    try:
        with Bank(simulator, teeth) as bank:
            found = [bank.step(*each) for each in zip(states, data, times, strict=True)]
    except gt.InputError as refusal:
        if cause := excuse(code, str(refusal)):
            pytest.skip(f"a library is refused: {cause}")
        raise
    has_singles = re.search(r"float|real\*4|complex\*8", code.source())
    tolerance = (2e-6 if has_singles else 1e-12) * abs(expected).max()
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance, equal_nan=False)
