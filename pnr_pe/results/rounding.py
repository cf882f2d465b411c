"""Rounding a parameter to suit its interval. One of the user's own may be of any size."""

import math

_FIXED_POINT = range(-6, 9)  # the decimals for which that is easier to read than an exponent


def format_for(lower: float, upper: float, figures: int) -> str:
    """The format that shows so many figures of an interval's width."""
    size = max(abs(lower), abs(upper))
    if not upper > lower:
        return ".3e" if 0 < size < 1e-3 else ".3f"
    decimals = figures - 1 - math.floor(math.log10(upper - lower))
    if decimals in _FIXED_POINT:
        return f".{max(decimals, 0)}f"
    return f".{max(decimals + math.floor(math.log10(size)), 1)}e"
