"""All the probes, on request or before a run."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..coupler import Coupler
from ..coupling.scheme import Scheme
from ..engine.code_memory import GLUE_CAN_SAVE
from ..engine.engine import Engine, tooth_set
from ..engine.ranks import Ranks
from ..engine.samples import Sample
from ..errors import InputError, ToothFault, warn
from ..protocol.kernel import NativeKernel, ToothSet
from ..protocol.lifting import Initial
from ..protocol.simulator import ToothSimulator, redeclared
from ..support.validation import Array
from . import instances, stability
from .declarations import boundary_and_timing
from .finding import Finding
from .medium_fit import medium
from .optimiser import same_unoptimised
from .overlap import middle_line, own_data

_GLUE = "gaptooth: "  # starts each complaint that generated glue prints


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


def check(coupler: Coupler, about: Initial = None) -> Report:
    """Probe the simulator near the state `about`, which is 1 in every field by default."""
    findings: list[Finding] = []
    state = coupler.lift(dict.fromkeys(coupler.fields, 1) if about is None else about)
    teeth = tooth_set(coupler.scheme, coupler.dt, np.arange(len(state)))
    sample = _typical_tooth(coupler.simulator, teeth, state, Ranks())
    try:
        for finding in _with_medium(coupler.scheme, sample):
            findings.append(finding)
        if not any(finding.failed for finding in findings):
            findings.append(instances.hidden_state(sample))
            findings.append(stability.time_step(coupler.scheme, sample))
            findings += filter(None, [stability.walls(coupler.scheme, sample, None)])
    except ToothFault as fault:
        findings.append(Finding("running", "doubt", f"in a probe near the initial state, {fault}"))
    return Report(findings)


def before_run(engine: Engine, probe: bool, saving: bool, duration: float) -> bool:
    """Refuse a declaration that is disproved. Returns whether checkpoints can hold the code.

    The engine must not have started yet.
    """
    sample = _typical_tooth(engine.simulator, engine.teeth, engine.state, engine.ranks)
    proven = engine.kernel.proven

    def findings() -> Iterator[Finding]:
        yield from () if proven else _with_medium(engine.scheme, sample)
        yield from filter(None, [stability.walls(engine.scheme, sample, duration)])

    def examine() -> bool:
        try:
            for finding in findings() if probe else ():
                if finding.verdict == "wrong":
                    raise InputError(
                        f"{finding.topic}: {finding.message}. To run it all the same, pass "
                        "--no-check (in Python: check=False)"
                    )
                if finding.failed or finding.topic == "call":
                    warn(f"{finding.topic}: {finding.message}")
            reason = instances.why_unsaveable(sample) if saving and not proven else None
        except ToothFault as fault:
            # If the run meets the same fault, it will name the real tooth and step.
            said = [x.removeprefix(_GLUE) for x in fault.output if x.startswith(_GLUE)]
            cause = ": ".join([fault.cause, *said[-1:]])
            warn(f"the code failed in a probe, so its declarations are unchecked: {cause}")
            return False
        if reason:
            warn(
                "the code keeps hidden state that cannot be saved, so there will be no "
                f"checkpoints: {reason}. A resumed run has to repeat its steps from the start"
                + (GLUE_CAN_SAVE if isinstance(engine.kernel, NativeKernel) else "")
            )
        with suppress(ToothFault):
            if probe and not engine.layout.uses_new_data and instances.amplifies_noise(sample, 0.2):
                warn(f"dt = {sample.teeth.dt:.4g} looks unstable; try a smaller dt")
        return saving and not reason

    engine.will_save = engine.ranks.on_root(examine)
    return engine.will_save


def _typical_tooth(
    simulator: ToothSimulator, teeth: ToothSet, state: Array, ranks: Ranks
) -> Sample:
    """The tooth where the fields are largest: at zero, much of a code may lie idle."""
    sizes = abs(middle_line(state, 0)[..., state.shape[2] // 2]).sum(axis=1)
    best = [int(sizes.argmax())]
    offers = ranks.gather((sizes.max(), teeth[best], np.array(state[best], order="C")))
    _, tooth, its_state = max(offers, key=lambda offer: offer[0])
    tooth = replace(tooth, layout=teeth.layout)
    return Sample(simulator, tooth, its_state, own_data(tooth, its_state)[None], 0.0)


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
    for probe in (instances.array_bounds, same_unoptimised, instances.independence):
        found = probe(plain)
        for finding in [found] if isinstance(found, Finding) else found or ():
            yield finding
            if finding.failed:
                return
    for axis in range(len(sample.teeth.points)):
        yield boundary_and_timing(sample, axis)
