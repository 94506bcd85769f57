"""Ranges of replication numbers, as (start, stop) with the stop left out."""

from collections.abc import Iterable

Span = tuple[int, int]


def gaps(covered: Iterable[Span], start: int, stop: int) -> list[Span]:
    """The parts of start..stop that none of the spans covers."""
    missing = []
    for low, high in sorted(covered):
        if min(low, stop) > start:
            missing.append((start, min(low, stop)))
        start = max(start, high)
    return [*missing, (start, stop)] if start < stop else missing


def overlaps(spans: Iterable[Span], start: int, stop: int) -> list[Span]:
    return [(max(low, start), min(high, stop)) for low, high in spans if low < stop and high > start]


def size(spans: Iterable[Span]) -> int:
    return sum(high - low for low, high in spans)
