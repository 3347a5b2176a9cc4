"""Days and names as they appear in notes."""

from collections.abc import Collection, Iterable
from datetime import date
from itertools import groupby

NAMES_SHOWN = 5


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


def list_names(names: Collection[str]) -> str:
    """
    >>> list_names("abcdefg")
    "'a', 'b', 'c', 'd', 'e' and 2 more"
    """
    more = len(names) - NAMES_SHOWN
    return ", ".join(map(repr, list(names)[:NAMES_SHOWN])) + f" and {more:,} more" * (more > 0)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
