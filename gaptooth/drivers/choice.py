"""Which driver a run gets, on the stepper that its code's timing calls for."""

from ..coupler import Coupler
from ..engine.steppers import Stepper
from ..errors import InputError, warn
from .clocks import warn_of_own_clock
from .direct import Direct
from .settings import Settings


def require_a_driver(coupler: Coupler, settings: Settings) -> None:
    if settings.method == "projective" and coupler.exchange_every > 1:
        raise InputError(
            "exchange_every: projective bursts are too short to skip exchanges. Use "
            'exchange_every = 1, or method = "direct"',
            "exchange_every",
        )


def choose_driver(stepper: Stepper, settings: Settings, until: float) -> Direct:
    stepper.restart(0.0)
    if stepper.engine.plan.exchange_every > 1:
        from .exchange import RareExchange  # noqa: PLC0415  (SciPy)

        return RareExchange(stepper, until)
    if settings.method == "projective":
        from .projective import Projective  # noqa: PLC0415  (SciPy)

        driver = Projective(stepper, settings.tolerance, settings.leap_order)
        if (reason := driver.plan()) is None:
            warn_of_own_clock(stepper.engine, "Projective integration")
            return driver
        warn(f"stepping directly, not projectively: {reason}")
        stepper.restart(0.0)
    return Direct(stepper)
