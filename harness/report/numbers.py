"""Numbers printed to the precision that their errors allow."""

import math

MISSING = "-"


def plain_number(value: float, digits: int = 4) -> str:
    if math.isnan(value):
        return MISSING
    return f"{value:,.0f}" if 10**digits <= abs(value) < 1e9 else f"{value:z.{digits}g}"


def with_error(value: float, se: float) -> str:
    """The error has two significant digits, or one from 3 up; the value ends in the same place."""
    if not math.isfinite(value) or not math.isfinite(se) or se <= 1e-12 * abs(value):
        return plain_number(value)
    last_place = math.floor(math.log10(se / 3))
    size = math.floor(math.log10(max(abs(value), se)))
    if -4 <= size <= 7:
        decimals = max(0, -last_place)
        return f"{value:z,.{decimals}f} ± {se:,.{decimals}f}"
    decimals = max(0, size - last_place)
    return f"({value / 10.0**size:z.{decimals}f} ± {se / 10.0**size:.{decimals}f})e{size}"


def with_interval(value: float, low: float, high: float) -> str:
    return f"{value:.3f} [{low:.3f}, {high:.3f}]"
