"""The probes of a case in the flux form, before a run or on request."""

from collections.abc import Iterator

from ..coupler import Coupler
from ..errors import InputError, ToothFault
from ..protocol.lifting import Initial
from . import ends, instances, response
from .before_run import act_on, can_save, failed_in_a_probe
from .drift import drift
from .finding import Finding
from .streams import checkpoint_sample, streams
from .trial import Budget, Trial

_SHARE = 0.05  # of a run's steps, for each probe that has to outwait noise
_ON_REQUEST = Budget(seconds=3.0, is_on_request=True)


def before_flux_run(
    trial: Trial, replicas: int, probe: bool, saving: bool, duration: float
) -> tuple[bool, str]:
    """Refuse what is disproved, and warn of doubts. Returns whether the run can be saved, and what
    could not be probed."""
    scheme = trial.gauge.scheme
    steps = len(scheme.faces) * replicas * duration / (scheme.clock * trial.gauge.dt)
    try:
        found = [act_on(x) for x in _findings(trial, Budget(_SHARE * steps))] if probe else []
        reason = _why_unsaveable(trial) if saving else None
    except ToothFault as fault:
        return False, failed_in_a_probe(fault)
    will_save = can_save(trial.kernel, reason) and saving
    if trial.gauge.amplify > 1 and trial.nature.is_random and probe:
        drifts = [each for each in found if each.topic == "drift"]
        if not drifts or drifts[0].verdict == "note":
            return will_save, "a slow drift, which amplify would lose"
    return will_save, "" if probe else "the probes were skipped"


def check_flux(coupler: Coupler, initial: Initial) -> list[Finding]:
    """All the probes, with more time to outwait noise than a run gives them."""
    assert coupler.flux is not None
    averages, found = coupler.flux.averages(initial), []
    try:
        trial = Trial.of(coupler, averages, 0)
        for finding in _findings(trial, _ON_REQUEST):
            found.append(finding)
        if reason := _why_unsaveable(trial):
            found.append(Finding("state", "note", f"a run will have no checkpoints: {reason}"))
        else:
            found.append(Finding("state", "ok", "a tooth that is saved and restored goes on alike"))
    except ToothFault as fault:
        return [*found, Finding("running", "doubt", f"in a probe near the initial state, {fault}")]
    except InputError as error:
        if not found:  # the case itself is at fault
            raise
        return [*found, Finding("flux", "wrong", str(error))]
    if trial.nature.is_random:
        lone = "a run of a random code has error bars only with replicas = 2 or more under [run]"
        found.append(Finding("replicas", "note", lone))
    return found


def _findings(trial: Trial, budget: Budget) -> Iterator[Finding]:
    """A failure among the first would mislead the rest."""
    if budget.is_on_request or not trial.kernel.proven:
        yield (random := streams(trial))
        if random.verdict == "wrong":
            return
    if trial.kind != "flux":
        yield (edges := (ends.periodicity if trial.kind == "periodic" else ends.crossings)(trial))
        if edges.failed:
            return
    if trial.kind == "reservoirs" and (source := ends.true_source(trial)):
        yield source
        return
    step = trial.pace.steps * trial.gauge.scheme.clock * trial.gauge.dt
    yield Finding("macro step", "ok", f"{step:.3g} is stable")
    yield from filter(None, [drift(trial, budget), response.small_box(trial, trial.transport)])
    yield from filter(
        None, [response.reservoirs_in_range(trial) or response.steepness(trial, budget)]
    )
    yield from filter(None, [response.clock(trial, budget)])


def _why_unsaveable(trial: Trial) -> str | None:
    if not trial.kernel.saveable:
        return "the code cannot be saved, so a resumed run repeats its steps"
    return instances.why_unsaveable(*checkpoint_sample(trial))
