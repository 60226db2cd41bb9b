"""All the probes, on request or before a run."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..coupler import Coupler
from ..coupling.macro_field import cell_means
from ..coupling.scheme import Scheme
from ..engine.code_memory import GLUE_CAN_SAVE
from ..engine.engine import Engine
from ..engine.repeats import must_rewind
from ..engine.samples import Sample
from ..errors import InputError, ToothFault, warn
from ..protocol.kernel import NativeKernel
from ..protocol.lifting import Initial
from ..protocol.simulator import redeclared
from ..support.arithmetic import in_plain_words
from ..support.validation import Array
from . import cures, gaps, instances, stability
from .declarations import boundary_and_timing, tested_advice
from .finding import Finding
from .first_steps import first_steps
from .medium_fit import medium
from .optimiser import same_unoptimised
from .subject import Subject, typical_tooth

_GLUE = "gaptooth: "  # starts each complaint that generated glue prints
_A_LONG_RUN = 1e5  # steps, for which `check` answers
_CURE_SECONDS = 20.0


@dataclass(frozen=True)
class Report:
    """Each finding has a `topic`, a `verdict` (ok, note, doubt or wrong) and a `message`."""

    findings: list[Finding]

    @property
    def passed(self) -> bool:
        return not any(finding.failed for finding in self.findings)

    def __str__(self) -> str:
        last = "behaves" if self.passed else "does not behave"
        return "\n".join([*map(str, self.findings), f"The code {last} as declared."])


@in_plain_words("a probe")
def check(coupler: Coupler, about: Initial = None) -> Report:
    """Probe the simulator of `coupler` near the state `about`, which is 1 in every field by
    default."""
    findings: list[Finding] = []
    subject = Subject.of(coupler, dict.fromkeys(coupler.fields, 1) if about is None else about)
    scheme, sample = subject.scheme, subject.sample
    try:
        for finding in _with_medium(coupler.scheme, sample):
            findings.append(finding)
        if not any(finding.failed for finding in findings):
            findings.append(instances.hidden_state(sample))
            coupling = _coupling_with_a_cure(coupler, subject, _agree(findings))
            # A coupling that is unstable would be mistaken for too long a step.
            findings += [] if coupling.failed else [stability.time_step(scheme, sample)]
            findings += filter(None, [coupling, stability.walls(scheme, sample, None)])
            findings += filter(None, [None if about is None else gaps.initial_field(subject)])
    except ToothFault as fault:
        findings.append(Finding("running", "doubt", f"in a probe near the initial state, {fault}"))
    return Report(findings)


def _coupling_with_a_cure(coupler: Coupler, subject: Subject, is_sound: bool) -> Finding:
    def works(other: Coupler) -> bool:
        new = Subject.of(other, subject.initial)
        is_cured = gaps.is_cured(new, _A_LONG_RUN)
        return is_cured and not stability.time_step(new.scheme, new.sample).failed

    finding = gaps.coupling(subject, _A_LONG_RUN, _A_LONG_RUN, is_sound)
    if not finding.failed:
        return finding
    changes = cures.for_the_coupling(coupler, subject.periods())
    cure = cures.first_cure(coupler, changes, works, _CURE_SECONDS)
    spacings = [axis.dx for axis in coupler.teeth.axes]
    advice = f"It passes with {cures.spelt_out(cure, spacings)}" if cure else "No cure was found"
    return replace(finding, message=f"{finding.message}. {advice}")


def _agree(findings: list[Finding]) -> bool:
    return all(each.verdict == "ok" for each in findings if each.topic.startswith("boundary"))


def before_run(
    engine: Engine, initial: Initial, probe: bool, saving: bool, duration: float, leaps: bool
) -> str:
    """Refuse a declaration that is disproved, and warn of doubts. Sets `engine.will_save`, and
    returns what could not be probed. The engine must not have started yet."""
    scheme, steps = engine.scheme, duration / engine.teeth.dt
    sample = typical_tooth(engine.simulator, engine.teeth, engine.state, engine.ranks)
    macro = np.concatenate(engine.ranks.gather(scheme.macro(engine.state))) if probe else None
    found: list[Finding] = []
    proven = engine.kernel.proven

    def findings() -> Iterator[Finding]:
        yield from () if proven else _with_medium(engine.scheme, sample)
        yield from filter(None, [stability.walls(engine.scheme, sample, duration)])

    def examine() -> tuple[bool, str]:
        try:
            for finding in findings() if probe else ():
                if finding.verdict == "wrong":
                    raise InputError(
                        f"{finding.topic}: {finding.message}. To run it all the same, pass "
                        "--no-check (in Python: check=False)"
                    )
                if finding.failed or finding.topic == "call":
                    warn(f"{finding.topic}: {finding.message}")
                found.append(finding)
            reason = instances.why_unsaveable(sample) if saving and not proven else None
        except ToothFault as fault:
            # If the run meets the same fault, it will name the real tooth and step.
            said = [x.removeprefix(_GLUE) for x in fault.output if x.startswith(_GLUE)]
            cause = ": ".join([fault.cause, *said[-1:]])
            warn(f"the code failed in a probe, so its declarations are unchecked: {cause}")
            return False, "the code failed in a probe"
        if reason:
            warn(
                "the code keeps hidden state that cannot be saved, so there will be no "
                f"checkpoints: {reason}. A resumed run has to repeat its steps from the start"
                + (GLUE_CAN_SAVE if isinstance(engine.kernel, NativeKernel) else "")
            )
        return saving and not reason, "the probes were skipped" if macro is None else gaps_of(macro)

    def gaps_of(macro: Array) -> str:
        subject = Subject(scheme, initial, cell_means(scheme, macro), sample)
        if (lost := gaps.initial_field(subject)) and lost.failed:
            warn(f"{lost.topic}: {lost.message}")
        with suppress(ToothFault):
            if not engine.layout.uses_new_data and instances.amplifies_noise(sample, 0.2):
                warn(f"dt = {sample.teeth.dt:.4g} looks unstable; try a smaller dt")
                return gaps.UNMADE
        if any(finding.failed for finding in found):
            return gaps.UNMADE
        finding = gaps.coupling(subject, steps, steps / (100 if leaps else 1), _agree(found))
        if finding.failed:
            warn(f"coupling: {finding.message}. `gaptooth verify` tries the likely cures")
        elif finding.verdict == "note" and not _agree(found):
            warn(f"the boundary and the timing could not be probed, and {finding.message}")
        return finding.message if finding.verdict == "note" else ""

    engine.will_save, unprobed = engine.ranks.on_root(examine)
    return unprobed


def _with_medium(scheme: Scheme, sample: Sample) -> Iterator[Finding]:
    """The quick probes, then the medium's, which may explain a doubt about the boundary."""
    sound = True
    for finding in _quick_probes(sample):
        yield finding
        excused = finding.verdict == "doubt" and finding.topic.startswith("boundary")
        sound &= excused or not finding.failed
    if sound:
        yield medium(scheme, sample)


def _quick_probes(sample: Sample) -> Iterator[Finding]:
    """Each would mislead the next if it failed."""
    for note in sample.simulator.kernel(sample.teeth).notes:
        yield Finding("call", "note", note)
    # Timing "after" may itself be what is wrong, so it is kept out of the other probes.
    plain = sample
    if sample.teeth.layout.timing == "after":
        plain = sample.with_simulator(redeclared(sample.simulator, timing="before"))
    for probe in (instances.array_bounds, first_steps, same_unoptimised, instances.independence):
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
    for axis in range(len(sample.teeth.points)):
        yield (finding := boundary_and_timing(sample, axis))
        if finding.verdict == "wrong":  # its advice covers every axis
            return
