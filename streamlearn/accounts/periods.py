"""A plan's periods as whole days, which is all that an export can fill."""

from datetime import date
from typing import NamedTuple

from streamlearn.accounts.exports import DAY, days_from
from streamlearn.core.calendar import DAY_HOURS
from streamlearn.core.terms import Terms
from streamlearn.errors import StreamlearnError


class Periods(NamedTuple):
    """Converts between days and a plan's periods.

    The plan's first period is 1. Those before it are 0, -1 and so on.
    """

    start: date
    length: int  # in days
    horizon: int
    time_zone: str

    @classmethod
    def of(cls, terms: Terms) -> "Periods":
        calendar = terms.calendar
        if calendar is None:
            raise StreamlearnError("start: required to import exports; add the plan's first day")
        if calendar.hours < DAY_HOURS:
            raise StreamlearnError("period_length: exports are read by the day; use day or week")
        return cls(calendar.start, calendar.hours // DAY_HOURS, terms.horizon, calendar.time_zone)

    @property
    def end(self) -> date:
        return self.first_day(self.horizon + 1) - DAY

    def holds(self, day: date) -> bool:
        """Tell whether the day lies within the plan."""
        return self.start <= day <= self.end

    def period_of(self, day: date) -> int:
        return (day - self.start).days // self.length + 1

    def first_day(self, period: int) -> date:
        return self.start + (period - 1) * self.length * DAY

    def days(self, period: int) -> list[date]:
        return days_from(self.first_day(period), self.first_day(period + 1) - DAY)
