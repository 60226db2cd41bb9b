"""Numbers as people write them: with a decimal point or comma, and perhaps in groups of digits."""

import re

DECIMAL_MARKS = ".,"


def _pattern(decimal: str, other: str) -> re.Pattern[str]:
    plain = rf"\d+[{decimal}]\d+|\d+" + (r"\.?|\.\d+" if decimal == "." else "")
    # In threes, or in twos before the last three, as in India.
    groups = "|".join(
        rf"[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+|[1-9]\d?(?:[{mark}]\d\d)+[{mark}]\d{{3}}"
        for mark in f"{other} '"
    )
    exponent = r"[eEdD]([-+]?\d+)|([-+]\d{3})"  # Fortran drops the letter before three digits
    return re.compile(rf"([-+]?)(?:({plain})(?:{exponent})?|((?:{groups})(?:[{decimal}]\d+)?))")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PLAIN = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def value_of(text: str, decimal: str) -> float | None:
    """Read a number as people and Fortran write it.

    Args:
        text: The numeral.
        decimal: The character that is its decimal mark.

    Returns:
        What it means, or None if it is then no number.
    """
    if not (found := _PATTERNS[decimal].fullmatch(text)):
        return None
    sign, plain, exponent, bare_exponent, grouped = found.groups()
    digits = (plain or grouped).translate(_TO_PLAIN[decimal])
    return float(f"{sign}{digits}e{exponent or bare_exponent or 0}")


def is_number(text: str) -> bool:
    """Whether `text` is one with either decimal mark."""
    return bool(_PATTERNS["."].fullmatch(text) or _PATTERNS[","].fullmatch(text))
