"""What a run refuses, warns of, or leaves unprobed before it starts."""

from collections.abc import Iterator
from contextlib import suppress

from ..engine.code_memory import GLUE_CAN_SAVE
from ..engine.engine import Engine
from ..errors import InputError, ToothFault, advice, warn
from ..protocol.kernel import Kernel, NativeKernel
from ..protocol.lifting import Initial
from . import gaps, instances, stability
from .finding import Finding
from .quick import overlaps_agree, quick_probes
from .subject import Subject, typical_tooth

_GLUE = "gaptooth: "  # starts each complaint that generated glue prints


def before_run(
    engine: Engine, initial: Initial, probe: bool, saving: bool, duration: float, leaps: bool
) -> str:
    """Refuse a declaration that is disproved, and warn of doubts. Sets `engine.will_save`, and
    returns what could not be probed. The engine must not have started yet."""
    scheme, ranks, proven = engine.scheme, engine.ranks, engine.kernel.proven
    sample = typical_tooth(engine.simulator, engine.teeth, engine.state, ranks)
    macro = engine.partition.joined(scheme.macro(engine.state))

    def examine() -> tuple[bool, str]:
        subject = Subject.around(scheme, initial, macro, sample)
        try:
            found = _declarations(subject, proven, duration) if probe else []
            reason = instances.why_unsaveable(subject.sample) if saving and not proven else None
        except ToothFault as fault:
            return False, failed_in_a_probe(fault)
        will_save = can_save(engine.kernel, reason) and saving
        unprobed = _gaps(subject, found, duration, leaps) if probe else "the probes were skipped"
        return will_save, unprobed

    engine.will_save, unprobed = ranks.on_root(examine)
    return unprobed


def _declarations(subject: Subject, proven: bool, duration: float) -> list[Finding]:
    def findings() -> Iterator[Finding]:
        yield from () if proven else quick_probes(subject, duration / subject.sample.teeth.dt)
        yield from filter(None, [stability.walls(subject.scheme, subject.sample, duration)])

    return [act_on(finding) for finding in findings()]


def act_on(finding: Finding) -> Finding:
    """Refuse the run if it is disproved, and warn of a doubt."""
    if finding.verdict == "wrong":
        raise InputError(
            f"{finding.topic}: {finding.message}\n"
            "To run it all the same, pass --no-check (in Python: check=False)."
        )
    if finding.failed or finding.topic == "call":
        warn(f"{finding.topic}: {finding.message}")
    return finding


def failed_in_a_probe(fault: ToothFault) -> str:
    """Only warns: if the run meets the same fault, it will name the real tooth and step."""
    said = [x.removeprefix(_GLUE) for x in fault.output if x.startswith(_GLUE)]
    cause = ": ".join([fault.cause, *said[-1:]])
    warn(f"the code failed in a probe, so its declarations are unchecked: {cause}")
    return "the code failed in a probe"


def can_save(kernel: Kernel, why_not: str | None) -> bool:
    """Warns if there is a reason why not."""
    if why_not:
        warn(
            "the code keeps hidden state that cannot be saved, so there will be no "
            f"checkpoints: {why_not}. A resumed run has to repeat its steps from the start"
            + (f". {GLUE_CAN_SAVE}" if isinstance(kernel, NativeKernel) else "")
        )
    return not why_not


def _gaps(subject: Subject, found: list[Finding], duration: float, leaps: bool) -> str:
    teeth = subject.sample.teeth
    if (lost := gaps.initial_field(subject)) and lost.failed:
        warn(f"{lost.topic}: {lost.message}")
    with suppress(ToothFault):
        if not teeth.layout.uses_new_data and instances.amplifies_noise(subject.sample, 0.2):
            warn(f"dt = {teeth.dt:.4g} looks unstable; try a smaller dt")
            return gaps.UNMADE
    if any(finding.failed for finding in found):
        return gaps.UNMADE
    steps, is_sound = duration / teeth.dt, overlaps_agree(found)
    finding = gaps.coupling(subject, steps, steps / (100 if leaps else 1), is_sound)
    if finding.failed:
        warn(advice(f"coupling: {finding.message}", gaps.TRY_VERIFY))
    elif finding.verdict == "note" and not is_sound:
        warn(f"the boundary and the timing could not be probed, and {finding.message}")
    return finding.message if finding.verdict == "note" else ""
