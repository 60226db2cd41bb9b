"""Whether the teeth fit a rough medium, and which teeth would.

The field in such a medium is a smooth one plus a ripple with the medium's period. Interpolation
carries the ripple correctly only between points at the same phase.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np

from ..coupling.scheme import Scheme
from ..coupling.sources import Source
from ..engine.samples import Sample
from ..errors import GaptoothError, InputError, advice
from ..geometry.axis import Axis
from .finding import Finding
from .medium import Medium, find_media, shift_by_phase

_MANUAL = "See docs/media.md"


def medium(scheme: Scheme, sample: Sample) -> Finding:
    """Probe the medium of `sample`, and judge the teeth and the source of `scheme` by it."""
    try:
        media = list(find_media(sample, dict(enumerate(scheme.teeth.axes))).values())
        rough = [k for k, each in enumerate(media) if each.period != 1]
        shifts = {k: shift_by_phase(sample, k) for k in rough if scheme.phase_counts[k] > 1}
    except GaptoothError as error:
        return Finding("medium", "note", f"it could not be probed, since {error}")
    if not rough:
        return Finding("medium", "ok", "no roughness was found")
    found = " and ".join(_described(media[k], _along(scheme, k)) for k in rough)
    misfits = [k for k in rough if not _fits(scheme, k, media[k], shifts.get(k) == 1)]
    if not misfits:
        return Finding("medium", "ok", f"{found}, which the teeth fit")
    cures = _cures(scheme, media)
    for k in misfits:
        phase = "`phase`" if len(media) == 1 else f"`phase_{'xyz'[k]}`"
        if shifts.get(k) == 0:
            alike = (
                f"{found}, and the ensemble's members respond alike, since the code ignores {phase}"
            )
            shifting = f"Have the code shift its medium by {phase}"
            return Finding("medium", "wrong", advice(alike, *cures, shifting))
        if shifts.get(k) == -1:
            fix = f"Give point i the coefficients of point i + {phase}"
            return Finding("medium", "doubt", f"{found}, and the code shifts it backwards. {fix}")
    effect = "so the field may drift, and spread at the wrong rate"
    return Finding("medium", "doubt", advice(f"{found}. The teeth do not fit it, {effect}", *cures))


def _described(medium: Medium, along: str) -> str:
    period = f"a period of {medium.period} points" if medium.period else "no period found"
    return f"the medium is rough{along}, with {period}"


def _along(scheme: Scheme, k: int) -> str:
    return f" along {'xyz'[k]}" if scheme.teeth.dimensions > 1 else ""


def _fits(scheme: Scheme, k: int, medium: Medium, shifted: bool) -> bool:
    sources = [each[k] for each in scheme.sources]
    shifted = shifted and scheme.phase_counts[k] % (medium.period or 1) == 0
    return _in_phase(scheme, k, scheme.teeth.axes[k], sources, medium, shifted)


def _in_phase(
    scheme: Scheme, k: int, axis: Axis, sources: Sequence[Source], medium: Medium, shifted: bool
) -> bool:
    """Whether `axis` and the fields' `sources` would fit, in place of the scheme's axis `k`."""
    period = medium.period
    if period is None or period == 1:
        return period == 1
    # A 1D tooth whose edges are in phase with its one report is right at any phase of its own.
    if medium.by_position and (sources[0].is_edge or scheme.teeth.dimensions > 1):
        periods = (axis.centres - axis.centres[0]) / (period * axis.dx)
        if abs(periods - periods.round()).max() > 1e-3 / period:
            return False
    for face in (face for face in scheme.layout.faces if face.axis == k):
        for link in (x for need in face.side.needs for x in sources[face.field].links(need)):
            reported = (
                np.flatnonzero(link.report.weights(axis.points)) + shifted * link.member_shift
            )
            for term in link.need.terms:
                if term.derivative or ((reported - term.index(axis.points)) % period).any():
                    return False
    return True


def _cures(scheme: Scheme, media: list[Medium]) -> list[str]:
    if unknown := [each for each in media if each.period is None]:
        cure = (
            "choose a dx that divides its wavelength"
            if unknown[0].by_position
            else "declare its `period`, or probe it with more points"
        )
        return [f"If it repeats, {cure}", f"If it is random, repeat one sample of it. {_MANUAL}"]
    axes = scheme.teeth.axes
    spectral = all(axis.even and not axis.walls for axis in axes)
    periods = tuple(each.period or 1 for each in media)
    by_index = any(each.period != 1 and not each.by_position for each in media)
    redeclare = periods != scheme.periods and (by_index or max(scheme.periods) > 1)
    options = []
    for source in ("edge", "centre") if spectral else ("centre", "edge"):
        fitting = [next(_fitting(scheme, k, source, each), None) for k, each in enumerate(media)]
        found = [axis for axis in fitting if axis]
        if len(found) == len(axes):
            settings = [f"points = {_listed([axis.points for axis in found])}"]
            if (counts := [axis.count for axis in found]) != list(scheme.teeth.counts):
                settings.append(f"count = {_listed(counts)}")
            settings.append(f'source = "{source}"')
            settings += ['order = "spectral"'] * (source == "edge" and spectral)
            settings += [f"period = {_listed(periods)}"] * redeclare
            options.append(", ".join(settings))
    if not options:
        return [
            "Change dx or the boundary, since no teeth fit with these. Their data must be values "
            f"at points, and a medium that goes by position must be at one phase in all. {_MANUAL}"
        ]
    dx = _listed([float(f"{axis.dx:.12g}") for axis in axes])
    kept = f". Keep dx = {dx}, and give no `ratio`" * any(x.by_position for x in media)
    return [f"Use {each}{kept}" for each in options]


def _fitting(scheme: Scheme, k: int, source: str, medium: Medium) -> Iterator[Axis]:
    """Teeth that fit with no ensemble, the most like the present ones first."""
    now, period = scheme.teeth.axes[k], medium.period or 1
    sizes = range(max(5, now.points - period), now.points + 2 * period + 1)
    movable = medium.by_position and now.placement != "given"
    counts = (
        range(max(now.count // 2, min(now.count, 6)), 2 * now.count + 1) if movable else [now.count]
    )
    counts = sorted(counts, key=lambda count: (abs(count - now.count), -count))[:64]
    fitting = {}
    for points in sorted(sizes, key=lambda points: (abs(points - now.points), -points)):
        with suppress(InputError):
            sources = [Source(source, None, x.boundaries[k], points) for x in scheme.layout.fields]
            if _in_phase(scheme, k, replace(now, points=points), sources, Medium(period), False):
                fitting[points] = sources
    for count, points in product(counts, fitting):
        axis = replace(now, points=points)
        if axis.width * count > axis.length * (1 + 1e-12):
            continue
        axis = axis if now.placement == "given" else axis.recounted(count)
        if _in_phase(scheme, k, axis, fitting[points], medium, False):
            yield axis


def _listed(values: Sequence[float]) -> str:
    return str(values[0] if len(set(values)) == 1 else list(values))
