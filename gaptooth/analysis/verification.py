"""The teeth against the same code run without gaps."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..checks import cures
from ..checks.gapless import Budget, Comparison, OutOfBudget, is_exact
from ..checks.gaps import ALLOWED, initial_field, oblique_waves
from ..checks.miniature import SUSPECT, Miniature
from ..checks.stability import internal_modes, walls
from ..checks.subject import Subject
from ..coupler import Coupler
from ..coupling.macro_field import percent, place_of, spelt
from ..coupling.seamless import Tiling
from ..drivers.settings import Settings
from ..errors import GaptoothError, InputError, RunError
from ..protocol.boundaries import Ghost
from ..protocol.lifting import Initial
from ..support.arithmetic import in_plain_words
from ..support.validation import positive
from .whole_domain import WholeDomain, follow_teeth

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CHECK = "See what `gaptooth check` says"
_DISAGREE = "The teeth do not agree with the code."
_CAUSES = {
    "gaps": f"{_DISAGREE} The gaps are the cause: the field varies too much across them.",
    "coupling": f"{_DISAGREE} The coupling is the cause: it would fail even with narrow gaps.",
    "code": f"{_DISAGREE} The code's own step is the cause.",
}


@dataclass(frozen=True)
class Verification:
    """What `verify` found. Printing it gives the verdict in words.

    Attributes:
        passed: Whether the teeth agree with the code without gaps.
        difference: The largest difference, over how much the field changed. It is NaN if nothing
            could be compared.
        reference: What they were compared with: "whole domain", "miniature" or "none".
        until: The time up to which they were compared.
        cause: If they do not agree, it is "gaps", "coupling", or "code" if the code fails without
            gaps too.
        cure: The keys of a case that were seen to make them agree, with their values; or None.
        message: The verdict.
        comparison: The fields that `plot` draws, if any could be compared.
    """

    passed: bool
    difference: float
    reference: str
    until: float
    cause: str | None
    cure: dict[str, Any] | None
    message: str
    comparison: Comparison | None = field(default=None, repr=False, compare=False)

    def __str__(self) -> str:
        return self.message

    def plot(self, path: str | Path | None = None) -> "Figure":
        """Draw the change with and without gaps.

        Args:
            path: Where to save the picture, if anywhere.

        Returns:
            The figure.

        Raises:
            InputError: Nothing could be compared.
        """
        from ..plots.verification import plot_comparison  # noqa: PLC0415  (Matplotlib)

        if self.comparison is None:
            raise InputError("there is nothing to draw, since nothing could be compared")
        return plot_comparison(self.comparison, self.reference, path)


@in_plain_words("the comparison")
def verify(
    coupler: Coupler,
    initial: Initial,
    *,
    budget: float = 5.0,
    allowed: float = ALLOWED,
    cure: bool = True,
    **run_options: Any,
) -> Verification:
    """Compare the teeth with the same code run without gaps.

    Args:
        coupler: The simulator on its teeth.
        initial: The fields that both runs start from.
        budget: The code runs on the whole domain for about this many seconds at most, or on a
            miniature if that is too little. The teeth get as long again.
        allowed: The two agree if they differ by no more than this times the change in each field.
        cure: Whether to search for keys that make them agree. The search gets four budgets.
        **run_options: Those of `run`, such as `until`, `steps` and `method`.

    Returns:
        The verdict.

    Raises:
        InputError: An option is unknown or out of range.
    """
    known = Settings.__dataclass_fields__.keys()
    for name in run_options.keys() - known:
        raise InputError(f"verify takes no {name!r}; of run's options it takes {', '.join(known)}")
    budget, allowed = positive("budget", budget), positive("allowed", allowed)
    with np.errstate(all="ignore"):
        return _Verifier(coupler, initial, Settings(**run_options), budget, allowed).verdict(cure)


class _Verifier:
    def __init__(
        self, coupler: Coupler, initial: Initial, settings: Settings, budget: float, allowed: float
    ) -> None:
        self._coupler, self._initial, self._settings = coupler, initial, settings
        self._budget, self._allowed = budget, allowed
        self._until = float(settings.snapshot_times(coupler.dt)[-1])
        self._subject = Subject.of(coupler, initial)
        self._periods = self._subject.periods()
        self._miniature = self._miniature_of(self._subject)

    def verdict(self, seek_cure: bool) -> Verification:
        if leaky := self._leak(seek_cure):
            return leaky
        try:
            whole = self._whole_domain()
            compared = whole.compare(self._coupler) if whole else self._at_scale()
        except OutOfBudget:
            return _unknown(f"a budget of {self._budget:g} s is too small even for a miniature")
        except RunError as fault:
            return _unknown(f"the code fails without gaps too, where {fault}. {_CHECK}", "code")
        except InputError as refusal:
            if refusal.key not in (None, "points"):
                raise
            return _unknown(f"{refusal}. {_CHECK}")
        if compared is None:
            return _unknown("the whole domain is too large, and the run too short for a miniature")

        found = self._described(compared, "whole domain" if whole else "miniature")
        later = None
        if found.passed and not (whole and whole.is_complete):
            said, later = self._later_on(self._coupler)
            found = replace(found, passed=later is None, message=f"{found.message}\n{said}")
        if found.passed:
            return replace(found, message=f"{found.message}\nThe teeth agree with the code.")
        cause = later or self._cause()
        if not seek_cure or cause == "code":
            return replace(found, cause=cause, message=f"{found.message}\n{_CAUSES[cause]}")
        cure = self._cure(cause, whole)
        if cure and not cure.keys() & {"count", "order"}:
            cause = "coupling"
        return replace(
            found,
            cause=cause,
            cure=cure and _plain(cure),
            message=f"{found.message}\n{self._advice(cause, cure)}",
        )

    def _leak(self, seek_cure: bool) -> Verification | None:
        """Tiles would leak just as the teeth do, and so agree with them."""
        subject, steps = self._subject, self._until / self._coupler.dt
        for found in subject.edges(steps) if subject.scheme.layout.has_buffers() else ():
            if found.failed and found.is_explained:
                buffers, cure = subject.buffers(steps), None
                if seek_cure and (layers := buffers.enough_layers()):
                    cure = {"boundary": Ghost(layers), "points": list(buffers.points_for(layers))}
                message = f"{_CAUSES['coupling']}\nThat is because {_with_a_stop(found.message)}"
                return replace(
                    _unknown("", "coupling"), cure=cure and _plain(cure), message=message
                )
        return None

    def _miniature_of(self, subject: Subject) -> Miniature:
        steps = self._until / self._coupler.dt
        return Miniature(subject, self._periods, steps, Budget(2 * self._budget))

    @cached_property
    def _tiling(self) -> Tiling:
        return self._tiling_for(self._miniature, self._subject)

    def _tiling_for(self, miniature: Miniature, subject: Subject) -> Tiling:
        is_sound = subject.overlaps_agree(self._until / self._coupler.dt)
        return miniature.tiling(is_sound, at_once=is_exact(subject.scheme.layout))

    def _whole_domain(self) -> WholeDomain | None:
        try:
            tiling, rings = self._tiling, self._miniature.rings
        except (OutOfBudget, RunError):  # the case itself may yet be quick, or in the code's range
            own = self._miniature.own_tiling
            if own is None or not self._subject.overlaps_agree(self._until / self._coupler.dt):
                raise
            tiling, rings = own, []
            self._tiling = own
        settling = max((ring.marks[-1] for ring in rings), default=1)
        whole = WholeDomain(self._coupler, self._initial, self._settings, tiling)
        ran = whole.run(self._miniature.sample.simulator, self._budget, settling)
        # A field that hardly changes can prove the teeth wrong, but not right.
        if ran and whole.is_idle and rings:
            ran = whole.compare(self._coupler).difference > self._allowed
        return whole if ran else None

    def _at_scale(self) -> Comparison | None:
        self._miniature.budget.seconds = 2 * self._budget
        return self._miniature.compare_at_scale(self._tiling, every_axis=True)

    def _described(self, compared: Comparison, reference: str) -> Verification:
        difference, until, scheme = compared.difference, float(compared.times[-1]), compared.scheme
        when, cell, k = np.unravel_index(compared.differences.argmax(), compared.differences.shape)
        if reference == "miniature":
            length = max(axis.length for axis in scheme.teeth.axes if axis.count > 1)
            what = f"a miniature: a small wave of length {length:.3g}, up to t = {until:.4g}"
        else:
            short = until < self._until - self._coupler.dt
            what = f"the whole domain, up to t = {until:.4g}" + f" of {self._until:.4g}" * short
        how = f"The teeth blow up by t = {compared.times[when]:.4g}."
        if math.isfinite(difference):
            how = (
                f"The largest difference is {percent(difference)} of the change in "
                f"{scheme.layout.names[k]}, at {spelt(place_of(scheme, int(cell)))} and "
                f"t = {compared.times[when]:.4g}; {100 * self._allowed:g}% is allowed."
            )
        message = (
            f"Within a budget of {self._budget:g} s, the code ran without gaps on {what}.\n{how}"
        )
        passed = difference <= self._allowed
        return Verification(passed, difference, reference, until, None, None, message, compared)

    def _later_on(self, coupler: Coupler) -> tuple[str, str | None]:
        """What the comparison was too short to see; and its cause, if it is a fault."""
        subject = Subject.of(coupler, self._initial)
        if unstable := self._instability(subject):
            return f"But {_with_a_stop(unstable)}", "coupling"
        if (lost := initial_field(subject)) and lost.failed:
            return f"But {lost.message}.", "gaps"
        with suppress(OutOfBudget, GaptoothError):
            miniature = self._miniature_of(subject)
            if oblique := oblique_waves(subject, miniature, self._until / coupler.dt):
                return f"But {_with_a_stop(oblique.message)}", "gaps"
        reached, watch, fault = follow_teeth(coupler, self._initial, self._settings, self._budget)
        found = watch.instability() if fault or watch.has_doubts else None
        if fault or found or not watch.is_resolved:
            failed = f"The teeth fail at t = {reached:.4g}. " if fault else ""
            causes = {"dt": "code", "coupling": "coupling", None: "gaps"}
            said = _with_a_stop(failed + watch.explanation())
            return said, causes[found.topic if found else None]
        short = f", but not up to t = {self._until:.4g}" * bool(reached < self._until - coupler.dt)
        return (
            f"The teeth alone were followed up to t = {reached:.4g}{short}, and resolve the field.",
            None,
        )

    def _instability(self, subject: Subject) -> str | None:
        for probe in (internal_modes, walls):
            found = probe(subject.scheme, subject.sample, self._until)
            if found and found.failed and found.topic != "dt":
                return found.message
        return None

    def _cause(self) -> str:
        with suppress(OutOfBudget, GaptoothError):
            self._miniature.budget.seconds = self._budget
            compared = self._miniature.compare(self._tiling)
            if compared and compared.difference > min(SUSPECT, self._allowed):
                return "coupling"
        if self._coupler.exchange_every > 1 or self._instability(self._subject):
            return "coupling"
        return "gaps"

    def _cure(self, cause: str, whole: WholeDomain | None) -> cures.Change | None:
        def works(other: Coupler) -> bool:
            if whole:
                compared: Comparison | None = whole.compare(other, give_up_above=self._allowed)
            else:
                subject = Subject.of(other, self._initial)
                miniature = self._miniature_of(subject)
                try:
                    tiling = self._tiling_for(miniature, subject)
                    compared = miniature.compare_at_scale(tiling, every_axis=True)
                except OutOfBudget:
                    return False
            if compared is None or compared.difference > self._allowed:
                return False
            if whole and whole.is_complete:
                return self._instability(Subject.of(other, self._initial)) is None
            return self._later_on(other)[1] is None

        def changes() -> Iterator[cures.Change]:
            coupler = self._coupler
            kinds = [cures.for_the_gaps(coupler), cures.for_the_coupling(coupler, self._periods)]
            for kind in kinds if cause == "gaps" else kinds[::-1]:
                yield from kind

        return cures.first_cure(self._coupler, changes(), works, 4 * self._budget)

    def _advice(self, cause: str, cure: cures.Change | None) -> str:
        spacings = [axis.dx for axis in self._coupler.teeth.axes]
        if cure is None:
            return f"{_CAUSES[cause]}\nNone of the likely cures was seen to work."
        return f"{_CAUSES[cause]}\nThey were seen to agree with {cures.spelt_out(cure, spacings)}."


def _unknown(why: str, cause: str | None = None) -> Verification:
    return Verification(False, math.nan, "none", 0.0, cause, None, f"Nothing was compared: {why}")


def _plain(cure: cures.Change) -> dict[str, Any]:
    """As a case file would hold it."""
    plain = {k: v[0] if isinstance(v, list) and len(set(v)) == 1 else v for k, v in cure.items()}
    if "boundary" in plain:
        plain["boundary"] = {"kind": "ghost", "layers": len(plain["boundary"].sides[0].needs)}
    return plain


def _with_a_stop(message: str) -> str:
    return message.removesuffix(".") + "."  # a list of things to try has one already
