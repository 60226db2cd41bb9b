"""Numbers as they are written into a code's input files."""

FULL_PRECISION = ".16e"  # with a point, since YAML reads 1e-05 as text


def spelt(value: float) -> str:
    """A whole `value` as an integer, which a code can also read as a real. So is one that misses
    by rounding alone: C would read a count of 99.99999999999999 as 99."""
    nearest = round(value)
    is_whole = abs(value - nearest) <= 1e-15 * abs(value) and abs(value) < 1e15
    return str(nearest) if is_whole else format(value, FULL_PRECISION)
