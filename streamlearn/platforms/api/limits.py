"""The spending limits that are set on a platform, and when they would stop the ads."""

from collections.abc import Callable, Hashable
from contextlib import suppress
from datetime import datetime, timedelta
from math import inf
from time import monotonic
from typing import Generic, TypeVar

from streamlearn.core.money import format_money
from streamlearn.platforms.api.base import PlatformError, SpendingLimit

T = TypeVar("T")

KEPT_SECONDS = 3600
DAY = timedelta(days=1)


class Hourly(Generic[T]):
    """Keeps a reading for an hour, or its failure: it must not use up a quota or delay a pause."""

    def __init__(self) -> None:
        self._kept: dict[Hashable, tuple[float, T | None]] = {}

    def get(self, key: Hashable, read: Callable[[], T]) -> T | None:
        """Return the latest reading that succeeded, if any has."""
        expires, value = self._kept.get(key, (-inf, None))
        if monotonic() >= expires:
            with suppress(PlatformError):
                value = read()
            self._kept[key] = monotonic() + KEPT_SECONDS, value
        return value


def limit_warning(
    limit: SpendingLimit, currency: str, daily_spend: float, start: datetime, end: datetime
) -> str | None:
    """Say when the limit will stop the ads, if spending from `start` reaches it before `end`."""
    days = (min(end, limit.until or end) - start) / DAY
    if days <= 0 or (limit.since or start) > start:  # it is not in force
        return None
    if limit.left <= 0:
        return f"The platform has stopped ads at {limit.name}. Raise or remove it there."
    if limit.left >= daily_spend * days:
        return None
    stop = start + DAY * (limit.left / daily_spend)
    return (
        f"Only {format_money(limit.left, currency)} is left of {limit.name}, so the platform will "
        f"stop those ads around {stop:%Y-%m-%d}. To keep them running, raise or remove it there."
    )
