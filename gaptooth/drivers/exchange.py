"""How rarely the teeth may exchange their reports."""

from ..analysis.scales import frozen_spectra, sample_responses
from ..errors import InputError, warn
from .steppers import Stepper

_ACCURATE = 0.25  # K dt × the fastest macro rate, at which that wave is off by a few per cent


def require_stable_exchange(stepper: Stepper, every: int) -> None:
    scheme, dt = stepper.engine.scheme, stepper.engine.teeth.dt
    responses, _ = sample_responses(stepper, 0.0, "exchange_every")
    plain = list(frozen_spectra(scheme, responses, 1))
    fastest = max(float(abs(modes.macro).max()) for modes in plain)
    allowed = max(0, *(modes.rates.real.max() + modes.uncertainty for modes in plain))

    def is_stable(steps: int) -> bool:
        growth = max(each.rates.real.max() for each in frozen_spectra(scheme, responses, steps))
        return bool(growth <= 1.1 * allowed + 1e-4 * fastest)

    accurate = max(1, int(_ACCURATE / (fastest * dt + 1e-300)))
    if is_stable(every):
        if every > accurate:
            warn(
                f"exchange_every = {every} is stable but distorts the shortest macro waves; up to "
                f"{accurate} keeps them within a few per cent"
            )
        return
    safe, unsafe = 1, every
    while unsafe - safe > max(1, safe // 50):
        middle = int((safe * unsafe) ** 0.5 + 0.5)
        middle = min(max(middle, safe + 1), unsafe - 1)
        safe, unsafe = (middle, unsafe) if is_stable(middle) else (safe, middle)
    raise InputError(
        f"exchange_every: found {every}, with which macro modes grow that should not. Up to "
        f"{safe} is stable, and up to {min(safe, accurate)} is safe for the shortest waves too",
        "exchange_every",
    )
