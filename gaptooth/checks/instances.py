"""Probes of what the instances of a code keep, share and overwrite."""

import time
from dataclasses import replace

import numpy as np

from ..engine.code_memory import Unsaveable
from ..engine.samples import Sample, equal_to_rounding, forgets
from ..errors import ToothFault, advice
from ..protocol.kernel import MISFIT
from ..support.validation import Array
from .finding import Finding

_TRAMPLED = "the code wrote "  # how guarded glue starts its complaint
USE_THE_FLUX_FORM = (
    'Set form = "flux" under [coupling], which is made for random codes. Interpolated edge values '
    "amplify noise by the ratio of the teeth's spacing to their width, and lose mass"
)
_IF_OUT_OF_BOUNDS = (
    "Check that `points` is the whole length of the code's array, ghost points included",
    "Check the sizes and types that the call passes (the code may want n-1 or n-2 for n)",
)
_IF_RANDOM = (
    "Seed the code in its init, with a generator that each tooth keeps for itself, or draw from "
    "tooth.rng in Python",
    USE_THE_FLUX_FORM,
)
_IF_SHARED = (
    "In Python, give each tooth its own state: return it from `start`",
    'For a compiled code, leave `globals` at "separate", and list in `sources` any library that '
    "keeps state",
)
_REENTERED = "Recursive call to nonrecursive"  # which only a guarded build of Fortran minds


def stepped(sample: Sample, state: Array, steps: int = 3) -> Array:
    with sample.bank() as bank:
        for step in range(steps):
            state = bank.step(state, sample.data, sample.t + step * sample.teeth.dt)
    return state


def array_bounds(sample: Sample) -> list[Finding]:
    """One step of a tooth whose glue watches the code."""
    guarded = replace(sample, teeth=replace(sample.teeth, guarded=True))[:1]
    if not sample.simulator.kernel(guarded.teeth).has_guards:
        return []
    try:
        with guarded.bank() as bank:
            result = bank.step(guarded.disturbed(0), guarded.data, guarded.t)
            remarks = zip(bank.kernel.remarks, bank.arrays.memory[0], strict=False)
            findings = [Finding("call", "note", text) for text, is_true in remarks if is_true]
    except ToothFault as fault:
        if any(_REENTERED in line for line in fault.output):
            return []
        for said in (line.removeprefix("gaptooth: ") for line in fault.output):
            if said.startswith(_TRAMPLED):
                return [Finding("arrays", "wrong", advice(said, *_IF_OUT_OF_BOUNDS))]
            if said.startswith(MISFIT):
                return [Finding("call", "wrong", said.removeprefix(MISFIT))]
        raise
    findings = list(dict.fromkeys(findings))
    # The guards hold NaN, so reading one shows in the result.
    if np.isnan(result).any() and not _gives_nan_anyway(sample[:1]):
        said = "; ".join(
            ["the code reads past the end of an array", *(x.message for x in findings)]
        )
        return [Finding("arrays", "wrong", advice(said, *_IF_OUT_OF_BOUNDS))]
    return [*findings, Finding("arrays", "ok", "the code stays within its arrays")]


def _gives_nan_anyway(sample: Sample) -> bool:
    try:
        return not np.isfinite(stepped(sample, sample.disturbed(0), 1)).all()
    except ToothFault:
        return False  # only the guards kept it from crashing


def independence(sample: Sample) -> Finding:
    """Three copies of one tooth: alike, again, and with the outer two changed."""
    triple = sample[[0, 0, 0]]
    state = np.repeat(sample[:1].disturbed(0), 3, axis=0)
    first = stepped(triple, state)
    repeats = equal_to_rounding(first, stepped(triple, state))
    state[[0, 2]] = triple.disturbed(1)[[0, 2]]
    others_matter = not equal_to_rounding(first[1:2], stepped(triple, state)[1:2])
    if repeats and others_matter:
        cause = "a tooth's result depends on the others"
        return Finding("cross-talk", "wrong", advice(cause, *_IF_SHARED))
    limits = "Results will not repeat, and spectra cannot be measured"
    if not repeats:
        cause = (
            "two runs from the same state differ: the code is not deterministic, or there is "
            f"cross-talk between its instances. {limits}"
        )
        return Finding("determinism", "doubt", advice(cause, *_IF_RANDOM, *_IF_SHARED))
    if not equal_to_rounding(first, first[[1, 2, 0]], leeway=1e-11):
        cause = (
            "identical teeth give different results: the code is not deterministic, or its "
            f"instances share a counter or a random generator. {limits}"
        )
        return Finding("determinism", "doubt", advice(cause, *_IF_RANDOM))
    return Finding("independence", "ok", "runs repeat, and teeth do not affect each other")


def why_unsaveable(sample: Sample, steps: int = 3) -> str | None:
    """Rehearse a checkpoint: carry on in a fresh instance after so many `steps`, and compare."""
    one, dt = sample[:1], sample.teeth.dt
    with one.bank() as old, one.bank() as new:
        known = old.kernel.memory_map()
        if not old.kernel.glue_saves:
            if not old.kernel.writable:
                return "its glue has neither gt_write nor gt_save"
            if known and known.out_of_reach:
                return known.out_of_reach
        old.will_save = new.will_save = True
        state = one.disturbed(0)
        old.state[...] = new.state[...] = state
        for step in range(steps):
            state = old.step(state, one.data, one.t + step * dt)
        try:
            saved = old.code_memory.save()
        except Unsaveable as reason:
            return str(reason)
        new.start()
        if not new.code_memory.fits(saved):
            return "two starts of the code allocate different memory"
        new.code_memory.restore(saved)
        new.arrays.draws[...] = old.arrays.draws
        for step in range(steps, 2 * steps):
            old.arrays.tallies[...] = new.arrays.tallies[...] = 0
            state, other = (bank.step(state, one.data, one.t + step * dt) for bank in (old, new))
            reports_alike = np.allclose(old.arrays.tallies, new.arrays.tallies, 1e-12, 0, True)
            if not (equal_to_rounding(state, other) and reports_alike):
                return "a restored tooth goes on differently"
    return None


def hidden_state(sample: Sample) -> Finding:
    limits = "Spectra, steady states and projective runs will be refused"
    with sample[:1].bank() as bank:
        writable = bank.kernel.writable
        if writable and forgets(bank, sample[:1]):
            return Finding("state", "ok", "the declared fields are all that the code remembers")
    if (reason := why_unsaveable(sample)) is None:
        kept = "the code keeps state of its own, which each tooth has a copy of, checkpoints too"
        return Finding("state", "note", f"{kept}. {limits}")
    missed = f"the code keeps hidden state that a save and restore misses: {reason}. {limits}"
    # An implicit code has by now shown that it can be put back, so only checkpoints are lost.
    if sample.simulator.hidden_state or not writable or sample.teeth.layout.uses_new_data:
        return Finding("state", "note", missed)
    fixes = "Declare what it keeps as further fields", "Accept this with hidden_state = true"
    return Finding("state", "doubt", advice(missed, *fixes))


def amplifies_noise(sample: Sample, seconds: float) -> bool:
    """Whether a small disturbance of one tooth plainly blows up, within a budget of time."""
    pair = sample[[0, 0]]
    state = np.stack([pair.state[0], pair.disturbed(0)[1]])
    difference, deadline = state[1] - state[0], time.monotonic() + seconds
    first = abs(difference).max()
    with pair.bank() as bank, np.errstate(all="ignore"):
        for _ in range(300):
            state = bank.step(state, pair.data, pair.t)
            previous, difference = difference, state[1] - state[0]
            size, change = abs(difference).max(), abs(difference - previous).max()
            if not size < 200 * first:
                # Growth that is the physics changes the state only a little in each step.
                return not change < 0.2 * size
            if change < 1e-3 * first or time.monotonic() > deadline:
                break
    return False
