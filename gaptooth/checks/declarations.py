"""Whether the boundary and the timing are as declared, and what to declare if not."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain

import numpy as np

from ..engine.repeats import must_rewind
from ..engine.samples import Sample
from ..errors import GaptoothError, InputError, advice
from ..protocol.boundaries import Boundary, Dirichlet, Ghost, Neumann, Robin, TwoPoint
from ..protocol.simulator import redeclared
from .finding import Finding, Verdict
from .flaws import plain_flaw, relaxes_in_many_steps
from .meaning import FACE_MEAN, closer_boundary, fitted_boundaries, needy_fields, with_boundary
from .overlap import EXACT, compare, is_pointwise, is_uniform, shifts

_GROSS = 50  # times the disagreement that is allowed
_IF_TEETH_DISAGREE = (
    "Check the sizes and the arrays in the call",
    "See whether the code may sweep in place, so that a point reads its neighbour's new value",
    "If a call takes several stages or steps while its data stands still, take one, or use more "
    "ghost layers",
    "If its coefficients depend on the index of a point, declare their `period`",
)
_MANY_STEPS = advice(
    "the code seems to take many steps in a call while its data stands still, and not one implicit "
    "step",
    'Declare timing = "before" and boundary = "ghost"',
    "Then run `gaptooth check`, which will say how many layers are enough",
)


def boundary_and_timing(sample: Sample, axis: int) -> Finding:
    """What is found along `axis`. A failure comes with advice if something is seen to cure it."""
    finding, curable = _examine(sample, axis, most_shifts=12)
    if not curable:
        return replace(finding, is_explained=finding.failed)
    if cure := tested_advice(sample, axis, must_be_exact=not finding.failed):
        flaw = finding.message if finding.failed else _misfit(sample, axis)
        return replace(finding, verdict=curable, message=f"{flaw}. {cure}", is_explained=True)
    if not finding.failed:
        return finding
    if finding.verdict == "wrong":
        cause = f"{finding.message}, and no usual declaration fits it"
        message = advice(cause, *_IF_TEETH_DISAGREE)
        return replace(finding, message=message, is_explained=True)
    return _without_a_cure(sample, axis)


def _topic(sample: Sample, axis: int) -> str:
    return "boundary and timing" + (f" along {'xyz'[axis]}" if len(sample.teeth.points) > 1 else "")


def _declared(sample: Sample, axis: int) -> str:
    layout = sample.teeth.layout
    boundaries = ", ".join(dict.fromkeys(repr(field.boundaries[axis]) for field in layout.fields))
    return f'boundary = {boundaries} with timing = "{layout.timing}"'


def _misfit(sample: Sample, axis: int) -> str:
    return f"the code does not behave as {_declared(sample, axis)}"


def _examine(sample: Sample, axis: int, most_shifts: int) -> tuple[Finding, Verdict | None]:
    """Every probe of one axis; and, if another declaration may help, the verdict should it."""
    simulator, layout = sample.simulator, sample.teeth.layout
    topic, declared = _topic(sample, axis), _declared(sample, axis)
    writable = simulator.kernel(sample.teeth).writable
    if writable and (flaw := plain_flaw(sample, axis)):
        return Finding(topic, "wrong", flaw.message), "wrong" if flaw.curable else None
    unprobed = Finding(topic, "note", f"{declared} cannot be fully probed on teeth like these")
    if not (writable or layout.timing == "before"):
        return unprobed, None
    if layout.timing == "implicit" and relaxes_in_many_steps(sample, axis):
        return Finding(topic, "doubt", _MANY_STEPS), None
    misfit = Finding(topic, "doubt", _misfit(sample, axis))
    agreement = None
    # A medium whose period is not declared only passes at some shifts.
    if possible := shifts(layout, axis, simulator.period)[:most_shifts]:
        try:
            tried = (compare(sample, axis, shift) for shift in possible)
            agreement = next((each for each in tried if each.mismatch <= 1), None)
        except InputError as error:
            if error.key != "timing":
                raise
        if agreement is None:
            return misfit, "wrong"
    if closer := closer_boundary(sample, axis, agreement):
        why = ": it takes its data for the mean of the outermost cell and a ghost cell"
        message = misfit.message + (why if closer.boundary == FACE_MEAN else "")
        return replace(misfit, message=message), "wrong" if closer.matters else "doubt"
    if agreement is None:
        return unprobed, None
    # Over a long implicit step, neither slopes nor continuous data can be read off exactly.
    is_exact = not layout.uses_new_data or (is_pointwise(layout) and layout.levels == 1)
    suspect = is_exact and agreement.capped > 1
    passed = Finding(topic, "ok", f"overlapping teeth agree, given {declared}")
    return passed, "wrong" if suspect else None


def _without_a_cure(sample: Sample, axis: int) -> Finding:
    worst, gross = 0.0, False
    with suppress(InputError):
        for shift in shifts(sample.teeth.layout, axis, sample.simulator.period)[:1]:
            worst = compare(sample, axis, shift).mismatch
        # A medium that varies by index would disagree too, though nothing is wrong.
        gross = worst > _GROSS and is_uniform(sample, axis)
    message = advice(
        f"overlapping teeth disagree, given {_declared(sample, axis)} or any usual alternative",
        *_IF_TEETH_DISAGREE,
    )
    if not np.isfinite(worst):
        message = advice(
            "within three steps near the initial state the code gives NaN or infinity, so "
            f"{_declared(sample, axis)} cannot be probed",
            "Set any coefficient that is unset (see `init`)",
            "Use a far smaller dt",
        )
    return Finding(_topic(sample, axis), "wrong" if gross else "doubt", message)


def tested_advice(sample: Sample, axis: int, must_be_exact: bool = False) -> str | None:
    """The declarations with which every probe of every axis passes, starting the search at `axis`.
    The first with which teeth agree exactly is taken, or else the closest."""
    timed = list(_timings(sample, axis))
    cures = chain(
        (each for each in timed if each is not sample and not _failing_axes(each, axis)),
        (cure for each in timed for cure in _with_other_boundaries(each, axis, (), sample)),
    )
    closest, cure = np.inf, None
    for each in cures:
        tried = shifts(each.teeth.layout, axis, each.simulator.period)[:1]
        residue = sum(compare(each, axis, shift).residue for shift in tried)
        if residue < (EXACT if must_be_exact else closest):
            closest, cure = residue, each
        if closest < EXACT:
            break
    return _as_advice(sample, cure, axis) if cure else None


def _as_advice(sample: Sample, cure: Sample, axis: int) -> str:
    layout = sample.teeth.layout
    changed = [b for a, b in zip(layout.fields, cure.teeth.layout.fields, strict=True) if a != b]
    settings = []
    if changed:
        boundaries = changed[0].boundaries
        shown = list(boundaries) if len(set(boundaries)) > 1 else boundaries[0]
        needy = [field.name for field in needy_fields(layout, axis)]
        every = " for every field" if any(field.name not in needy for field in changed) else ""
        settings.append(f"boundary = {shown!r}{every}")
    if cure.simulator.timing != layout.timing:
        settings.append(f'timing = "{cure.simulator.timing}"')
    probed = shifts(cure.teeth.layout, axis, cure.simulator.period)
    as_far = "" if probed else " as far as teeth like these can be probed"
    return f"Declare {' and '.join(settings)}, which it passes{as_far}"


def _timings(sample: Sample, axis: int) -> Iterator[Sample]:
    """The sample itself, then with each other timing that the code's memory allows."""
    layout, timings = sample.teeth.layout, ["before", "after", "implicit"]
    with suppress(GaptoothError):
        if layout.uses_new_data and not sample.rewinds:
            must_rewind(sample)
        yield sample
    if not shifts(layout, axis, sample.simulator.period):
        # Only a late edge can be seen there.
        timings = ["after"] if layout.timing == "before" and is_pointwise(layout) else []
    for timing in timings:
        if timing != layout.timing:
            other = sample.with_simulator(redeclared(sample.simulator, timing=timing))
            with suppress(GaptoothError):
                other = replace(other, data=other.data[-1:])
                yield replace(other, rewinds=timing == "implicit" and must_rewind(other))


def _passes(sample: Sample, axis: int) -> bool:
    with suppress(GaptoothError):
        # Most candidates fail the overlap, so that goes first.
        for shift in shifts(sample.teeth.layout, axis, sample.simulator.period)[:1]:
            if compare(sample, axis, shift).capped > 1:
                return False
        return not _examine(sample, axis, most_shifts=1)[0].failed
    return False


def _failing_axes(sample: Sample, first: int) -> list[int]:
    """Just `first` if that fails, since the others are then of no interest."""
    if not _passes(sample, first):
        return [first]
    others = (axis for axis in range(len(sample.teeth.points)) if axis != first)
    return [axis for axis in others if not _passes(sample, axis)]


def _with_other_boundaries(
    sample: Sample, axis: int, settled: tuple[int, ...], declared: Sample
) -> Iterator[Sample]:
    """Cures that change `axis`, and then any other that fails and is not yet `settled`."""
    layout, period = sample.teeth.layout, sample.simulator.period
    needy = needy_fields(layout, axis)
    boundaries: list[Boundary] = [field.boundaries[k] for field in needy[:1] for k in settled]
    boundaries += [Dirichlet(), Neumann(), *(Ghost(k) for k in range(1, 5))]
    boundaries += [Robin(0, 1), Robin(0, -1), TwoPoint(), FACE_MEAN]
    boundaries += [kind(inset) for kind in (Neumann, Dirichlet) for inset in (0.5, -0.5, 1, -1)]
    boundaries += fitted_boundaries(sample, axis)
    written = any(face.side.written for face in layout.faces)
    boundaries.sort(key=lambda boundary: boundary.sides[0].written != written)
    if not shifts(declared.teeth.layout, axis, period):
        # Almost anything would pass, so only what has been seen to fit is offered.
        closer = closer_boundary(sample, axis, None)
        boundaries = [closer.boundary] if closer else []
    for boundary in dict.fromkeys(boundaries):
        for fields in (needy, layout.fields)[: 1 + (len(needy) < len(layout.fields))]:
            other = with_boundary(sample, axis, boundary, fields)
            if len(boundaries) > 1 and not shifts(other.teeth.layout, axis, period):
                continue
            failing = _failing_axes(other, axis)
            if not failing:
                yield other
            elif not {axis, *settled} & set(failing):
                yield from _with_other_boundaries(other, failing[0], (*settled, axis), declared)
