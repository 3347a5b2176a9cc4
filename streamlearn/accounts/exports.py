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
        """Return a hash of the export's figures, which is the same however the file was saved."""
        options = orjson.OPT_SORT_KEYS | orjson.OPT_NON_STR_KEYS
        content = orjson.dumps([self.content.span, self.content.days], option=options)
        return hashlib.sha256(content).hexdigest()

    def day_of_export(self, time_zone: str) -> date:
        return self.time.astimezone(ZoneInfo(time_zone)).date()

    def date_range(self, time_zone: str) -> tuple[date, date]:
        """Return the first and last day that it covers, though some may have no rows."""
        first, last = self.content.first_day, self.content.last_day
        if span := self.content.span:
            first = min(first, span[0])
            # A span such as "this month" says nothing of how far the platform had got.
            if span[1] < self.day_of_export(time_zone):
                last = max(last, span[1])
        return first, last

    def finished_days(self, time_zone: str) -> dict[date, Figures]:
        """Return the figures of each covered day that was over when the export was made."""
        first, last = self.date_range(time_zone)
        last = min(last, self.day_of_export(time_zone) - DAY)
        return {day: self.content.figures.get(day, {}) for day in days_from(first, last)}


def idle_export(days: Iterable[date], currency: str | None, now: datetime) -> DatedExport:
    """Make an empty export for days on which no ads ran, since a platform gives none."""
    return DatedExport(Export({day: {} for day in sorted(days)}, METRICS, currency), now, True)


def saved_at(path: Path, now: datetime) -> datetime:
    """Return when the file was last changed, but no later than `now`."""
    return min(now, datetime.fromtimestamp(path.stat().st_mtime, UTC))


def days_from(first: date, last: date) -> list[date]:
    """List the days from `first` to `last`, both included."""
    return [first + offset * DAY for offset in range((last - first).days + 1)]
