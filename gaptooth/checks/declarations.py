"""Whether the boundary and the timing are as declared, and what to declare if not."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ..engine.samples import Sample
from ..errors import GaptoothError, InputError
from ..protocol.boundaries import Boundary, Dirichlet, Ghost, Neumann, Robin, TwoPoint
from ..protocol.fields import Field
from ..protocol.simulator import ToothSimulator, redeclared
from .finding import Finding
from .meaning import fitted_boundaries
from .overlap import is_pointwise, is_uniform, margin, middle_line, mismatch, own_data, shifts

_GROSS = 50  # times the disagreement that is allowed


def boundary_and_timing(sample: Sample, axis: int) -> Finding:
    simulator, layout = sample.simulator, sample.teeth.layout
    topic = "boundary and timing" + (f" along {'xyz'[axis]}" if len(layout.points) > 1 else "")
    declared = ", ".join(dict.fromkeys(repr(field.boundaries[axis]) for field in layout.fields))
    declared = f'boundary = {declared} with timing = "{layout.timing}"'
    writable = simulator.kernel(sample.teeth).writable
    if writable and (flaw := _plain_flaw(sample, axis)):
        return Finding(topic, "wrong", flaw)
    if not shifts(layout, axis, simulator.period) or not (writable or layout.timing == "before"):
        return Finding(topic, "note", f"{declared} cannot be fully probed on teeth like these")
    if _holds(simulator, sample, axis, every_shift=True):
        return Finding(topic, "ok", f"overlapping teeth agree, given {declared}")
    for advice, other in _alternatives(sample, axis):
        if _holds(other, sample, axis, every_shift=False):
            behaviour = f"the code does not behave as {declared}"
            return Finding(topic, "wrong", f"{behaviour}. Declare {advice}, which it passes")
    gross = False
    with suppress(InputError):
        # A medium that varies by index would disagree too, though nothing is wrong.
        shift = shifts(layout, axis, simulator.period)[0]
        gross = mismatch(sample, axis, shift) > _GROSS and is_uniform(sample, axis)
    return Finding(
        topic,
        "wrong" if gross else "doubt",
        f"overlapping teeth disagree, given {declared} or any usual alternative. Check the sizes "
        "and the arrays in the call. Or the code may sweep in place, or take several stages or "
        "steps in one call while its data stands still (take one, or use more ghost layers); or "
        "its coefficients may depend on the index of a point (declare their `period`)",
    )


def _holds(simulator: ToothSimulator, sample: Sample, axis: int, every_shift: bool) -> bool:
    """A medium whose period is not declared only passes at some shifts."""
    try:
        sample = sample.with_simulator(simulator)
        tried = shifts(sample.teeth.layout, axis, simulator.period)[: 12 if every_shift else 1]
        return any(mismatch(sample, axis, shift) <= 1 for shift in tried)
    except GaptoothError as error:
        if every_shift and not (isinstance(error, InputError) and error.key == "timing"):
            raise
        return False


def _plain_flaw(sample: Sample, axis: int) -> str | None:
    """What shows from three like teeth: one with its low data nudged, one its high, one neither."""
    layout, three = sample.teeth.layout, sample[[0, 0, 0]]
    if layout.levels == 1:
        # Declared as "before", the data reaches the state through the code alone.
        three = three.with_simulator(redeclared(sample.simulator, timing="before"))
    state, edge = np.repeat(sample[:1].disturbed(0), 3, axis=0), margin(layout, axis)
    data = own_data(three.teeth, state)
    for face in (face for face in layout.faces if face.axis == axis):
        gains = np.repeat([need.gain(three.teeth.dx[axis]) for need in face.side.needs], face.size)
        data[face.end, face.slots] += 0.01 * three.inward()[0, face.field].item() * gains
    with three.bank() as bank:
        *nudged, base = middle_line(bank.step(state, data, three.t), axis)

    if np.array_equal(base[:, edge:-edge], middle_line(state, axis)[0, :, edge:-edge]):
        return (
            "a step leaves the state as it was. Is a coefficient unset (see `init`), an error "
            "status ignored, or the result in another array (pass u_new)?"
        )
    for end in (0, 1):
        faces = [face for face in layout.faces if (face.axis, face.end) == (axis, end)]
        if not faces or any(face.side.written for face in faces):
            continue
        moved = abs(nudged[end] - base).max(axis=0)[:: -1 if end else 1]
        moved[moved < 1e-13 * abs(base).max()] = 0  # like teeth may round differently
        name, half = faces[0].name, len(moved) // 2
        if moved[-half:].max() > 2 * moved[:half].max():
            return f"the {name} data acts at the opposite edge. Swap the two in the call"
        if (
            moved.any()
            and not moved[edge:].any()
            and layout.timing == "before"
            and is_pointwise(layout)
        ):
            return f'the code sets its {name} edge only after the update. Declare timing = "after"'
    return None


def _alternatives(sample: Sample, axis: int) -> Iterator[tuple[str, ToothSimulator]]:
    """Those that change only one declaration come first."""
    simulator, layout = sample.simulator, sample.teeth.layout
    timings = [each for each in ("before", "after", "implicit") if each != layout.timing]
    for timing in timings:
        yield f'timing = "{timing}"', redeclared(simulator, timing=timing)

    boundaries: list[Boundary] = [Dirichlet(), Neumann(), *(Ghost(k) for k in range(1, 5))]
    boundaries += [Robin(0, 1), Robin(0, -1), TwoPoint()]
    boundaries += [kind(inset) for kind in (Neumann, Dirichlet) for inset in (0.5, -0.5, 1, -1)]
    boundaries += fitted_boundaries(sample, axis)
    written = any(face.side.written for face in layout.faces)
    boundaries.sort(key=lambda boundary: boundary.sides[0].written != written)
    needy = [field for field in layout.fields if field.boundaries[axis] != Boundary()]
    for timing in (layout.timing, *timings):
        for boundary in boundaries:
            for changed in (needy, layout.fields)[: 1 + (len(needy) < len(layout.fields))]:
                fields = []
                for name, parts in layout.parts.items():
                    field = layout.fields[parts[0]]
                    sides = list(field.boundaries)
                    sides[axis] = boundary if field in changed else sides[axis]
                    fields.append(Field(name, sides, field.offsets, complex=len(parts) > 1))
                advice = f"boundary = {boundary!r}" + (
                    " for every field" if changed is not needy else ""
                )
                advice += f' and timing = "{timing}"' if timing != layout.timing else ""
                yield advice, redeclared(simulator, fields=fields, timing=timing)
