"""Days that an export has no rows for. They are unknown, unless there is reason to think not."""

from collections.abc import Collection
from datetime import date
from itertools import count, takewhile
from typing import NamedTuple

from streamlearn.accounts.activity import Spend, is_regularly_dark, spend_of
from streamlearn.accounts.campaigns import Campaigns
from streamlearn.accounts.exports import DAY, DatedExport, Figures, days_from
from streamlearn.accounts.periods import Periods
from streamlearn.accounts.wording import list_days
from streamlearn.engine import PlanState
from streamlearn.errors import StreamlearnError


class PausedDays:
    """When a running plan had all of one account's budgets at 0, as far as it still knows."""

    def __init__(self, campaigns: Campaigns, account: str, running: PlanState | None) -> None:
        self._periods, self._running = Periods.of(campaigns.terms), running
        terms, own = campaigns.terms, set(campaigns.accounts[account].values())
        others = campaigns.elsewhere(account) - own
        self._budgets = [
            at for at in terms.budget_positions if terms.levers[at].channel not in others
        ]
        if terms.shadow or not (terms.is_capped and self._budgets):
            self._running = None

    def at_end_of(self, day: date) -> bool:
        running, period = self._running, self._periods.period_of(day)
        if running is None or not self._periods.holds(day):
            return False
        if run := running.ledger_of(period).awaited(period):
            levers = run.levers
        elif period >= running.period - 1:
            levers = running.verdict.levers if period >= running.period else running.previous
        else:
            return False
        return not any(levers[at] for at in self._budgets)

    def unknown_days(self, known: Spend, today: date) -> list[date]:
        """Return the days before today that ended paused, and of which nothing else is known."""
        days = days_from(self._periods.start, min(today - DAY, self._periods.end))
        return [day for day in days if day not in known and self.at_end_of(day)]

    def whole_days(self, known: Spend, today: date) -> list[date]:
        """Return the unknown days that began paused too. On the day of a pause, ads ran first."""
        days = self.unknown_days(known, today)
        return [day for day in days if self.at_end_of(day - DAY) or known.get(day - DAY) == 0]


class KnownDays(NamedTuple):
    days: dict[date, Figures]  # finished and within the plan; an idle one is empty
    missing: list[date]
    notes: list[str]


def known_days(
    export: DatedExport,
    periods: Periods,
    earlier: Spend,
    paused: PausedDays,
    idle: Collection[date],
    doubts_yesterday: bool,
) -> KnownDays:
    """Sort an export's days into those whose figures are known, and those that are missing.

    `earlier` is the account's spend on days already known, and `idle` is the user's word.
    With `doubts_yesterday`, rows of zeros for yesterday count as none, since figures come late.
    """
    zone = periods.time_zone
    finished, today = export.finished_days(zone), export.day_of_export(zone)
    shown = {day: rows for day, rows in finished.items() if rows}
    spend, yesterday = {**earlier, **spend_of(shown)}, today - DAY
    is_sudden = yesterday not in earlier and spend.get(yesterday - DAY)
    if doubts_yesterday and is_sudden and spend.get(yesterday) == 0:
        del shown[yesterday], spend[yesterday]
    _require_idle(idle, spend, today)
    absent = [day for day in finished if day not in spend]

    def is_dark(day: date) -> bool:
        is_open = periods.holds(day) and day < today and day not in spend
        return is_open and is_regularly_dark(day, spend, absent)

    dark = {day for day in absent if is_dark(day) or paused.at_end_of(day)}
    dark.update(paused.whole_days(spend | dict.fromkeys(idle, 0.0), today))
    # A platform gives no rows for dark days, so the export may reach further than it shows.
    for edge, step in zip(export.date_range(zone), (-DAY, DAY), strict=True):
        dark.update(takewhile(is_dark, (edge + n * step for n in count(1))))
    dark.difference_update(idle)
    unknown = {*filter(periods.holds, absent), *paused.unknown_days(spend, today)}
    days = {day: Figures() for day in (*dark, *idle)} | shown
    notes = [f"Counted {list_days(dark)} as idle: no rows, and no ads were due."] if dark else []
    within = {day: days[day] for day in sorted(days) if periods.holds(day)}
    return KnownDays(within, sorted(unknown.difference(days)), notes)


def _require_idle(idle: Collection[date], spend: Spend, today: date) -> None:
    if unfinished := [day for day in idle if day >= today]:
        raise StreamlearnError(f"--idle: {list_days(unfinished)} had not ended when exported")
    if spent := [day for day in idle if spend.get(day)]:
        raise StreamlearnError(f"--idle: money was spent on {list_days(spent)}; leave that out")
