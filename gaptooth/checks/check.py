"""All the probes, on request."""

from dataclasses import dataclass, replace

from ..coupler import Coupler
from ..errors import ToothFault
from ..protocol.lifting import Initial
from ..support.arithmetic import in_plain_words
from . import cures, gaps, instances, stability
from .finding import Finding
from .flux import check_flux
from .quick import overlaps_agree, quick_probes
from .subject import A_LONG_RUN, Subject

_CURE_SECONDS = 20.0


@dataclass(frozen=True)
class Report:
    """What `check` found. Printing it gives the findings in words.

    Attributes:
        findings: Each has a `topic`, a `verdict` (ok, note, doubt or wrong) and a `message`.
    """

    findings: list[Finding]

    @property
    def passed(self) -> bool:
        """Whether no finding is a failure."""
        return not any(finding.failed for finding in self.findings)

    def __str__(self) -> str:
        last = "behaves" if self.passed else "does not behave"
        return "\n".join([*map(str, self.findings), f"The code {last} as declared."])


@in_plain_words("a probe")
def check(coupler: Coupler, about: Initial = None) -> Report:
    """Probe whether a simulator behaves as it is declared to.

    Args:
        coupler: The simulator on its teeth.
        about: The state near which to probe, which is 1 in every field by default. In the flux form
            give the initial field, since the probes try its gradients too.

    Returns:
        The findings. A failed probe is one of them, and raises nothing.
    """
    initial = dict.fromkeys(coupler.fields, 1) if about is None else about
    if coupler.flux:
        return Report(check_flux(coupler, initial))
    findings: list[Finding] = []
    subject = Subject.of(coupler, initial)
    scheme, sample = subject.scheme, subject.sample
    try:
        for finding in quick_probes(subject):
            findings.append(finding)
        if not any(finding.failed for finding in findings):
            findings.append(instances.hidden_state(sample))
            coupling = _coupling_with_a_cure(coupler, subject, overlaps_agree(findings))
            # A coupling that is unstable would be mistaken for too long a step.
            findings += [] if coupling.failed else [stability.time_step(scheme, sample)]
            findings += filter(None, [coupling, stability.walls(scheme, sample, None)])
            findings += filter(None, [None if about is None else gaps.initial_field(subject)])
            if path := sample.simulator.kernel(sample.teeth).path:
                findings.append(Finding("speed", "ok", path))
    except ToothFault as fault:
        findings.append(Finding("running", "doubt", f"in a probe near the initial state, {fault}"))
    return Report(findings)


def _coupling_with_a_cure(coupler: Coupler, subject: Subject, is_sound: bool) -> Finding:
    def works(other: Coupler) -> bool:
        new = Subject.of(other, subject.initial)
        is_cured = gaps.is_cured(new, A_LONG_RUN)
        return is_cured and not stability.time_step(new.scheme, new.sample).failed

    finding = gaps.coupling(subject, A_LONG_RUN, A_LONG_RUN, is_sound)
    if not finding.failed:
        return finding
    changes = cures.for_the_coupling(coupler, subject.periods())
    cure = cures.first_cure(coupler, changes, works, _CURE_SECONDS)
    spacings = [axis.dx for axis in coupler.teeth.axes]
    tried = f"It passes with {cures.spelt_out(cure, spacings)}" if cure else "No cure was found"
    return replace(finding, message=f"{finding.message}\n{tried}.")
