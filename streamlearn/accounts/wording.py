"""Days and counts as they appear in notes."""

from collections.abc import Iterable
from datetime import date
from itertools import groupby

from streamlearn.core.money import show


def list_days(days: Iterable[date]) -> str:
    """List days in order, with each unbroken run as a range.

    >>> list_days(date(2026, 3, day) for day in (1, 2, 3, 7))
    '2026-03-01 to 2026-03-03, 2026-03-07'
    """
    parts = []
    for _, run in groupby(enumerate(sorted(set(days))), lambda one: one[1].toordinal() - one[0]):
        first, *rest = (day for _, day in run)
        parts.append(f"{first} to {rest[-1]}" if rest else str(first))
    return ", ".join(parts)


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, in the plural unless the count is 1."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def amount_of(amount: float, metric: str) -> str:
    """Write an amount of conversions or of revenue.

    >>> amount_of(1, "conversions"), amount_of(1250.504, "revenue")
    ('1 conversion', '1,250.5 of revenue')
    """
    unit = "of revenue" if metric == "revenue" else "conversion" if amount == 1 else metric
    return f"{show(round(amount, 2))} {unit}"


def expectation(lift: float, demand: float) -> str:
    """Say what an adjustment expects of its days, to follow "should".

    >>> expectation(1, 4)
    'see 4 times the usual demand'
    """
    rate = f"convert at {show(lift)} times the usual rate"
    if demand == 1:
        return rate
    market = f"see {show(demand)} times the usual demand"
    return market if lift == 1 else f"{rate} and {market}"
