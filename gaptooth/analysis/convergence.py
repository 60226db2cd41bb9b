"""The error due to the gaps, estimated without an exact solution."""

import math
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..coupler import Coupler
from ..drivers.run import run
from ..errors import InputError, bad_value, warn
from ..geometry.axis import Axis
from ..protocol.lifting import Initial
from ..storage.result import macro_on_grid
from ..support.arithmetic import in_plain_words
from ..support.validation import whole

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEAVES_OUT = (
    "The estimate compares the scheme only with itself, so it misses errors that do not shrink "
    "with the spacing of the teeth, as from a rough medium, too low an order or a wrong "
    "declaration; `gaptooth verify` sees those. It also leaves out the code's own errors in dx "
    "and dt."
)


@dataclass(frozen=True)
class Convergence:
    """What `converge` found. The lists start at the coarsest level.

    Attributes:
        counts: Each level's counts of teeth.
        differences: The largest differences between neighbouring levels.
        orders: The orders that neighbouring differences show.
        errors: Each level's estimated largest error. They are NaN if the differences do not shrink.
        given: The level of the teeth that were passed in.
    """

    counts: list[tuple[int, ...]]
    differences: list[float]
    orders: list[float]
    errors: list[float]
    given: int

    @property
    def leaves_out(self) -> str:
        """The errors that the estimate cannot see, in words."""
        return _LEAVES_OUT

    @property
    def order(self) -> float:
        """The order that the finest levels show."""
        return self.orders[-1]

    @property
    def error(self) -> float:
        """The estimated error of the teeth that were passed in."""
        return self.errors[self.given]

    def plot(self, path: str | Path | None = None) -> "Figure":
        """Draw how the results converge as the teeth grow in number.

        Args:
            path: Where to save the picture, if anywhere.

        Returns:
            The figure.
        """
        from ..plots.analysis import plot_convergence  # noqa: PLC0415  (Matplotlib)

        return plot_convergence(self, path)


@in_plain_words("the study")
def converge(
    coupler: Coupler, initial: Initial, *, levels: int = 3, **run_options: Any
) -> Convergence:
    """Run with the spacing halved again and again, and compare the final macro fields.

    This compares the scheme only with itself, so an error that does not shrink with the spacing
    goes unseen; `verify` sees it. dx and dt stay as they are, so the code's own error is left out.

    Args:
        coupler: The simulator on its teeth.
        initial: The fields at the start, as expressions or functions.
        levels: How many counts of teeth to run. Where more teeth would overlap, fewer are used.
        **run_options: Those of `run`.

    Returns:
        The estimated errors and order.

    Raises:
        InputError: The teeth cannot be refined so often, or `initial` is a state.
    """
    levels, scheme = whole("levels", levels, 3), coupler.scheme
    axes = scheme.teeth.axes
    if isinstance(initial, np.ndarray):
        raise bad_value("initial", "a state", "an expression or function, to lift onto more teeth")
    if any(axis.placement == "given" for axis in axes):
        raise InputError(
            "centres: teeth at given centres cannot be refined; use placement", "centres"
        )
    finest = levels - 1
    while finest and any(_count(axis, finest) * axis.width > axis.length for axis in axes):
        finest -= 1
    halvings = range(finest - levels + 1, finest + 1)
    if any(not _count(axis, halvings[0]).is_integer() for axis in axes):
        raise InputError(
            f"levels: {levels} levels do not fit, since more teeth would overlap and these cannot "
            "be halved. Use a smaller ratio",
            "levels",
        )
    schemes = [scheme.on([axis.recounted(int(_count(axis, k))) for axis in axes]) for k in halvings]
    options = {**run_options, "snapshots": 2}

    # Centres do not line up between levels, so compare at an order that adds no error of its own.
    where = [axis.centres for axis in schemes[0].teeth.axes]
    # One at a time, since each run may replace the file of the one before.
    results = (run(coupler.variant(each), initial, **options) for each in schemes)
    fields = [
        np.array([macro_on_grid(result, where, name, -1, extra_order=4) for name in coupler.fields])
        for result in results
    ]
    differences = [float(abs(b - a).max()) for a, b in pairwise(fields)]
    with np.errstate(all="ignore"):
        orders = np.log2(np.divide(differences[:-1], differences[1:])).tolist()
    errors = [math.nan] * levels
    if differences[-1] < 1e-12 * abs(fields[-1]).max() or not differences[-1]:
        errors = [float(abs(each - fields[-1]).max()) for each in fields]
    elif orders[-1] > 0.5:
        limit = fields[-1] + (fields[-1] - fields[-2]) / (2 ** orders[-1] - 1)
        errors = [float(abs(each - limit).max()) for each in fields]
    else:
        warn("the results do not converge as the teeth are refined; run `gaptooth check`")
    counts = [each.teeth.counts for each in schemes]
    return Convergence(counts, differences, orders, errors, halvings.index(0))


def _count(axis: Axis, halvings: int) -> float:
    ends = 1 if axis.walls else 0
    return (axis.count - ends) * 2.0**halvings + ends
