"""The probes that are quick enough for every run."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

from ..engine.repeats import must_rewind
from ..errors import GaptoothError, InputError
from ..protocol.simulator import redeclared
from . import gaps, instances, noise
from .declarations import tested_advice
from .digits import digits
from .finding import Finding
from .first_steps import first_steps, turned_round
from .medium_fit import medium
from .optimiser import same_unoptimised
from .subject import A_LONG_RUN, Subject


def overlaps_agree(findings: list[Finding]) -> bool:
    return all(each.verdict == "ok" for each in findings if each.topic.startswith("boundary"))


def quick_probes(subject: Subject, steps: float = A_LONG_RUN) -> Iterator[Finding]:
    """For a run of so many `steps`: the declarations, then the medium, which may explain a doubt
    about the boundary."""
    sound = True
    for finding in _declarations(subject, steps):
        yield finding
        excused = finding.verdict == "doubt" and finding.topic.startswith("boundary")
        sound &= excused or not finding.failed
    if sound:
        found = medium(subject.scheme, subject.sample)
        with suppress(GaptoothError):  # a faint medium may do no harm
            if found.verdict == "doubt" and gaps.is_cured(subject, A_LONG_RUN):
                found = Finding("medium", "note", "it is rough, but too faintly to matter")
        yield found


def _declarations(subject: Subject, steps: float) -> Iterator[Finding]:
    """Each would mislead the next if it failed."""
    sample = subject.sample
    for note in sample.simulator.kernel(sample.teeth).notes:
        yield Finding("call", "note", note)
    # Timing "after" may itself be what is wrong, so it is kept out of the other probes.
    plain = sample
    if sample.teeth.layout.timing == "after":
        plain = sample.with_simulator(redeclared(sample.simulator, timing="before"))
    for finding in instances.array_bounds(plain):
        yield finding
        if finding.failed:
            return
    if noise.follows_the_seed(plain):
        yield from noise.probes_with_shared_seeds(plain)
        return
    probes = (first_steps, same_unoptimised, instances.independence)
    for probe in (*probes, partial(digits, wave=subject.wave)):
        found = probe(plain)
        for finding in [found] if isinstance(found, Finding) else found or ():
            yield finding
            if finding.failed:
                return
    if sample.teeth.layout.uses_new_data and sample.simulator.kernel(sample.teeth).writable:
        try:
            sample = replace(sample, rewinds=must_rewind(sample))
        except InputError as error:
            if error.key != "timing":
                raise
            advice = tested_advice(sample, 0)
            yield Finding("state", "wrong", f"{error}. Or: {advice}" if advice else str(error))
            return
    buffers = replace(subject.buffers(steps), sample=sample)
    for axis in range(len(sample.teeth.points)):
        finding = buffers.finding(axis)
        if finding.verdict == "wrong" and sample.simulator.kernel(sample.teeth).writable:
            finding = turned_round(plain) or finding
        yield finding
        if finding.verdict == "wrong":  # its advice covers every axis
            return
        if subject.scheme.teeth.axes[axis].walls and sample.teeth.layout.has_buffers(axis):
            yield from filter(None, [buffers.at_walls(axis)])
