"""What the gaps may cost a run, as far as can be told before it starts."""

import math

import numpy as np

from ..coupling.macro_field import interpolant, percent, spelt
from ..coupling.scheme import Scheme
from ..errors import GaptoothError, ToothFault, advice
from ..protocol.lifting import profile_at
from ..support.validation import Array
from .finding import Finding
from .gapless import Budget, OutOfBudget
from .miniature import SUSPECT, Miniature
from .oblique import oblique_error
from .stability import internal_modes
from .subject import Subject

ALLOWED = 0.02  # the difference that `verify` accepts, over the change in a field
_WRONG = 0.05  # a difference at the true scale that is worth a warning
TRY_VERIFY = "Run `gaptooth verify`, which tries the likely cures"
UNMADE = "the teeth were not compared with the code without gaps"
_LOST = 0.05  # of the initial field's range
_PLACES = {1: 2048, 2: 192, 3: 40}  # along each axis, by dimension
_LOOK_SECONDS, _CONFIRM_SECONDS = 1.0, 5.0
_SHARE = 0.02  # of the run's own steps of teeth, which a slow code may spend beyond those seconds


def initial_field(subject: Subject) -> Finding | None:
    """The initial fields in the gaps, against the interpolant through their macro values."""
    scheme, initial, macro = subject.scheme, subject.initial, subject.macro
    where = [_places(scheme, k) for k in range(scheme.teeth.dimensions)]
    x = [each[None] for each in np.meshgrid(*where, indexing="ij", sparse=True)]
    found = None
    for field in dict.fromkeys(face.field for face in scheme.layout.faces):
        if (given := profile_at(initial, scheme.layout, field, x)) is None:
            continue
        missed = abs(given[0] - interpolant(scheme, macro, field, where))
        span = max(np.ptp(given), 1e-6 * abs(given).max())
        if missed.max() > _LOST * span > 0:
            at = np.unravel_index(missed.argmax(), missed.shape)
            place = spelt([each[k] for each, k in zip(where, at, strict=True)])
            return Finding(
                "initial field",
                "doubt",
                f"the teeth miss part of {scheme.layout.fields[field].whole}: in the gap at "
                f"{place}, it differs from their interpolant by {missed.max() / span:.0%} of its "
                "range. Use more teeth, or a smoother field",
            )
        found = Finding("initial field", "ok", "the teeth's interpolant matches it in the gaps")
    return found


def _places(scheme: Scheme, k: int) -> Array:
    """Off any regular grid of the user's, which a ripple might hide from."""
    axis, count = scheme.teeth.axes[k], _PLACES[scheme.teeth.dimensions]
    if scheme.teeth.dimensions == 1:
        count = max(count, min(4 * axis.count, 2**14))
    if scheme.orders[k] == "spectral":  # whose interpolant costs a sum over all teeth
        count = max(16, min(count, 2**21 // axis.count))
    golden = (math.sqrt(5) - 1) / 2
    fractions = (np.arange(count) + np.arange(1, count + 1) * golden % 1) / count
    return np.asarray(axis.bounds[0] + axis.length * fractions)


def coupling(subject: Subject, steps: float, taken: float, is_sound: bool) -> Finding:
    """The short form of `verify`, for a run that spans so many `steps`, of which it has `taken`
    some. With `is_sound`, overlapping teeth are known to agree."""
    budget = Budget(_LOOK_SECONDS, _SHARE * taken * subject.scheme.count)
    miniature = Miniature(subject, subject.scheme.periods, steps, budget)
    try:
        if growth := _growth(miniature, steps):
            return growth
        compared = miniature.compare(miniature.tiling(is_sound, at_once=True))
        if compared and compared.difference > SUSPECT:
            budget.seconds = _CONFIRM_SECONDS
            compared = miniature.compare_at_scale(miniature.tiling(is_sound), every_axis=False)
        if compared and compared.difference <= _WRONG:
            budget.seconds = _LOOK_SECONDS
            if oblique := oblique_waves(subject, miniature, steps):
                return oblique
    except OutOfBudget:
        return Finding("coupling", "note", f"{UNMADE}, which would take too long")
    except GaptoothError as error:
        cause = f"it failed, as {error.cause}" if isinstance(error, ToothFault) else error
        return Finding("coupling", "note", f"{UNMADE}: {cause}")
    if compared is None:
        return Finding("coupling", "ok", "the run ends before any tooth's centre feels its edges")
    if compared.difference <= _WRONG:
        return Finding("coupling", "ok", "on a small wave, the teeth match the code without gaps")
    length = max(axis.length for axis in compared.scheme.teeth.axes if axis.count > 1)
    how = "blow up, unlike"
    if compared.difference < 1e3:
        how = f"differ by {percent(compared.difference)} from"
    return Finding(
        "coupling",
        "doubt",
        f"on a small wave of length {length:.3g}, the teeth {how} the same code without gaps. The "
        "medium may be rough, the order too low for the equation, or a call take several stages",
    )


def oblique_waves(subject: Subject, miniature: Miniature, steps: float) -> Finding | None:
    """A doubt, if a mixed derivative magnifies the error of a run of so many `steps`."""
    if (error := oblique_error(subject, miniature, steps)) <= _WRONG:
        return None
    return Finding(
        "coupling",
        "doubt",
        advice(
            f"a higher order alters the change in the field by {percent(error)}. The code has a "
            "mixed derivative, which can magnify the error on oblique waves",
            "Use a higher order",
            "Use more teeth",
        ),
    )


def is_cured(subject: Subject, steps: float) -> bool:
    """Stricter than `coupling`, and always at the true scale."""
    miniature = Miniature(subject, subject.periods(), steps, Budget(_CONFIRM_SECONDS))
    try:
        if _growth(miniature, steps):
            return False
        tiling = miniature.tiling(subject.overlaps_agree(steps))
        compared = miniature.compare_at_scale(tiling, every_axis=True)
        miniature.budget.seconds = _LOOK_SECONDS
        if oblique_waves(subject, miniature, steps):
            return False
    except OutOfBudget:
        return False
    return compared is not None and compared.difference <= ALLOWED


def _growth(miniature: Miniature, steps: float) -> Finding | None:
    """Where noise soon dies away, an unstable coupling would show on the ring itself."""
    if not any(heard.echoes for heard in miniature.hearings.values()):
        return None
    sample = miniature.sample
    found = internal_modes(miniature.scheme, sample, steps * sample.teeth.dt, thorough=False)
    return found if found and found.failed and found.topic == "coupling" else None
