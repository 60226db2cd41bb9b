"""Waves that run obliquely through a code with a mixed derivative.

Its terms may all but cancel on such a wave while their errors do not, and a wave along one axis
shows nothing of that. So the run's own start is repeated at a higher order, which needs no tiles.
"""

import math
import warnings
from collections.abc import Generator
from contextlib import closing, suppress

import numpy as np

from ..coupling.macro_field import Resolution, cell_means
from ..coupling.scheme import Scheme
from ..errors import GaptoothWarning, InputError
from ..protocol.lifting import lift
from ..support.validation import Array
from .gapless import OutOfBudget, states_at, stepper_aside
from .hearing import NUDGE
from .miniature import MOST_VALUES, SUSPECT, Miniature
from .overlap import own_data
from .subject import Subject

_SMOOTH = 1e-6  # detail so faint that it takes terms which cancel to a thousandth to matter


def oblique_error(subject: Subject, miniature: Miniature, steps: float) -> float:
    """How much a higher order alters the change in a field, within `steps` or the miniature's
    budget. It is 0 for a code with no mixed derivative, and where nothing can be told."""
    scheme, heard = subject.scheme, [x for x in miniature.hearings.values() if x.steps]
    if (
        scheme.teeth.dimensions == 1
        or not heard
        or Resolution(scheme).detail(subject.macro, 0.0, 1e-16).size < _SMOOTH
        or not _feels_a_saddle(miniature, precision := max(x.precision for x in heard))
        or (finer := _of_higher_order(scheme)) is None
    ):
        return 0.0
    if scheme.count * scheme.layout.state_size > MOST_VALUES:
        raise OutOfBudget
    last = math.ceil(steps)
    marks = [min(4 * max(x.steps or 0 for x in heard), last)]
    while marks[-1] < last:
        marks.append(min(2 * marks[-1], last))

    sizes, error = abs(miniature.sizes), None
    changes, differences = np.zeros((2, len(sizes)))
    with (
        closing(_changes(subject, miniature, scheme, marks)) as given,
        closing(_changes(subject, miniature, finer, marks)) as better,
        suppress(OutOfBudget),
    ):
        for mark, one, other in zip(marks, given, better, strict=True):
            changes = np.maximum(changes, abs(other).max(axis=0) / sizes)
            differences = np.maximum(differences, abs(one - other).max(axis=0) / sizes)
            noise = max(precision, 1e-12) * (4 + mark / 4)
            least = max(0.1 * changes.max(), noise / SUSPECT)
            error = float((differences / np.maximum(changes, least)).max())
            # A suspect run goes on, since the error may belong to detail that soon dies.
            if error < SUSPECT and changes.max() >= least:
                break
    if error is None:
        raise OutOfBudget
    return error


def _feels_a_saddle(miniature: Miniature, precision: float) -> bool:
    """Whether a step moves the middle of a tooth that is shaped as xy, xz or yz."""
    points = miniature.scheme.layout.points
    x = np.meshgrid(*(np.linspace(-1, 1, n) for n in points), indexing="ij", sparse=True)
    saddles = [x[j] * x[k] for k in range(len(x)) for j in range(k)]
    sample = miniature.sample[[0] * (1 + len(saddles))]
    # Unlike in each field, lest their shares cancel; and of one sign, to stay in the code's range.
    nudge = NUDGE * sample.inward()[0]
    nudge /= np.sqrt(1 + np.arange(len(nudge))).reshape(nudge.shape)
    shapes = np.broadcast_arrays(np.zeros(points), *saddles)
    start = np.stack([miniature.level + nudge * (1 + shape) for shape in shapes])
    with sample.bank() as bank, np.errstate(all="ignore"):
        bank.start()
        stepped = bank.step(start.copy(), own_data(sample.teeth, start), 0.0)
    felt = miniature.scheme.macro((stepped[1:] - stepped[:1]) / nudge)
    return bool(abs(felt).max() > max(1e-9, 4 * precision / NUDGE))


def _of_higher_order(scheme: Scheme) -> Scheme | None:
    order = scheme.choices[0]
    if isinstance(order, str):
        return None
    most = min((axis.count - 1 for axis in scheme.teeth.axes if axis.walls), default=order + 2)
    with suppress(InputError), warnings.catch_warnings():
        warnings.simplefilter("ignore", GaptoothWarning)  # they were given for the run's own
        if most > order:
            return Scheme(scheme.teeth, scheme.layout, min(order + 2, most), *scheme.choices[1:])
    return None


def _changes(
    subject: Subject, miniature: Miniature, scheme: Scheme, marks: list[int]
) -> Generator[Array, None, None]:
    """Of the macro values, from the start to each mark."""
    stepper = stepper_aside(subject.sample.simulator, scheme, subject.sample.teeth.dt, False)
    with stepper.engine as engine:
        lift(subject.initial, engine.teeth, scheme.count, engine.state)
        start = scheme.macro(engine.state)
        for state in states_at(stepper, marks, miniature.budget):
            yield cell_means(scheme, scheme.macro(state) - start)
