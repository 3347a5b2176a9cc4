"""Days and counts as they appear in notes."""

from collections.abc import Iterable
from datetime import date
from itertools import groupby


def list_days(days: Iterable[date]) -> str:
    """
    >>> list_days(date(2026, 3, day) for day in (1, 2, 3, 7))
    '2026-03-01 to 2026-03-03, 2026-03-07'
    """
    parts = []
    for _, run in groupby(enumerate(sorted(set(days))), lambda one: one[1].toordinal() - one[0]):
        first, *rest = (day for _, day in run)
        parts.append(f"{first} to {rest[-1]}" if rest else str(first))
    return ", ".join(parts)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
