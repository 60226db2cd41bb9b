"""Wiggles and periods in a table of responses, [point, column], in which 1 is just noticeable."""

import numpy as np

from ..support.validation import Array

FAINT = 1e-3  # the least variation of a medium that counts, relative to the code's response


def turns(rows: Array) -> int:
    """How often the liveliest column turns round."""
    column = _liveliest(rows)
    count, direction, low, high = 0, 0, column[0], column[0]
    for value in column:
        low, high = min(low, value), max(high, value)
        now = (
            1
            if direction <= 0 and value > low + 1
            else -1
            if direction >= 0 and value < high - 1
            else 0
        )
        if now:
            count, direction, low, high = count + bool(direction), now, value, value
    return count


def exact_period(rows: Array, longest: int) -> int | None:
    """The least period of `rows`, from 2 up to `longest`."""
    column = _liveliest(rows)
    mismatches = [abs(column[lag:] - column[:-lag]).max() for lag in range(1, longest + 1)]
    for lag, mismatch in enumerate(mismatches[1:], 2):
        # A faint, slow wave nearly matches itself at short lags, and at those next to its period.
        stands_out = 4 * mismatch < max(mismatches[:lag]) and mismatch == min(
            mismatches[lag - 1 : lag + 1]
        )
        if stands_out and abs(rows[lag:] - rows[:-lag]).max() <= 1:
            return lag
    return None


def modulated_period(rows: Array, wiggles: int) -> int | None:
    """The least period of a pattern whose level and size drift smoothly. `wiggles` is its turns."""
    column = _liveliest(rows)
    for period in range(max(2, 3 * len(rows) // (2 * wiggles)), len(rows) // 4):
        earlier, drift = column[:-period], column[period:] - column[:-period]
        smooth = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(drift)), 5)
        terms = np.hstack([smooth, smooth * (earlier - earlier.mean())[:, None]])
        left_over = drift - terms @ np.linalg.lstsq(terms, drift)[0]
        # A period that is only nearly right leaves a drift in phase, which these terms do not fit.
        if left_over.std() < 0.05 * drift.std() < 0.025 * column.std():
            return period
    return None


def _liveliest(rows: Array) -> Array:
    return rows[:, np.ptp(rows, axis=0).argmax()]
