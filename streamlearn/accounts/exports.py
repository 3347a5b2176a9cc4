"""An export with the time at which it was made, which tells the days that it holds in full."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import orjson

from streamlearn.platforms.exports.export import METRICS, Export

DAY = timedelta(days=1)
Figures = dict[str, dict[str, float]]  # by campaign or channel, then by metric


@dataclass(frozen=True)
class DatedExport:
    content: Export
    time: datetime
    """When it was exported, or else the earliest time at which the file is known to exist."""
    time_is_stated: bool = False

    @property
    def digest(self) -> str:
        """The same however the file is saved."""
        options = orjson.OPT_SORT_KEYS | orjson.OPT_NON_STR_KEYS
        content = orjson.dumps([self.content.span, self.content.days], option=options)
        return hashlib.sha256(content).hexdigest()

    def day_of_export(self, time_zone: str) -> date:
        return self.time.astimezone(ZoneInfo(time_zone)).date()

    def date_range(self, time_zone: str) -> tuple[date, date]:
        """The first and last day that it covers, though it may lack rows for some of them."""
        first, last = self.content.first_day, self.content.last_day
        if span := self.content.span:
            first = min(first, span[0])
            # A span such as "this month" says nothing of how far the platform had got.
            if span[1] < self.day_of_export(time_zone):
                last = max(last, span[1])
        return first, last

    def finished_days(self, time_zone: str) -> dict[date, Figures]:
        first, last = self.date_range(time_zone)
        last = min(last, self.day_of_export(time_zone) - DAY)
        return {day: self.content.figures.get(day, {}) for day in days_from(first, last)}


def idle_export(days: Iterable[date], currency: str | None, now: datetime) -> DatedExport:
    """In place of one for days on which no ads ran, since a platform then has none to give."""
    return DatedExport(Export({day: {} for day in sorted(days)}, METRICS, currency), now, True)


def saved_at(path: Path, now: datetime) -> datetime:
    return min(now, datetime.fromtimestamp(path.stat().st_mtime, UTC))


def days_from(first: date, last: date) -> list[date]:
    return [first + at * DAY for at in range((last - first).days + 1)]
