"""Numbers printed to the precision that their errors allow."""

import math
import re

MISSING = "-"
Z95 = 1.96


def split_figure(text: str) -> tuple[str, str] | None:
    """The estimate, and the marks and error that follow it. Columns line up where the two meet."""
    found = re.fullmatch(r"(\(?-?\d[\d.,]*(?:e[-+]?\d+)?|-$|$)([-+\d.,e ±%)\[\]*†]*)", text)
    return (found[1], found[2]) if found else None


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


def with_interval(value: float, low: float, high: float, mark: str = "") -> str:
    """For a rate."""
    return f"{value:.3f}{mark} [{low:.3f}, {high:.3f}]"


def with_limits(value: float, low: float, high: float, mark: str = "") -> str:
    """For a positive figure: to as many significant digits as tell it from its limits, and at least two."""
    if not 0 < low < value * (1 - 1e-12) < high < math.inf:
        return plain_number(value)
    digits = max(2, 1 + math.floor(math.log10(value)) - math.floor(math.log10((value - low) / 3)))
    value_text, *limits = (
        f"{number:,.0f}" if 10 ** (digits - 1) <= number < 1e7 else f"{number:#.{digits}g}"
        for number in (value, low, high)
    )
    return f"{value_text}{mark} [{', '.join(limits)}]"
