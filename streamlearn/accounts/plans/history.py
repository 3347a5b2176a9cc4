"""The accounts' days before a plan, merged from their exports."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple

from streamlearn.accounts.campaigns import Campaigns
from streamlearn.accounts.exports import DAY, DatedExport, Figures, days_from
from streamlearn.accounts.periods import Periods
from streamlearn.accounts.wording import list_days
from streamlearn.errors import StreamlearnError

SETTLING_DAYS = 3  # most conversions that are reported late come within this


class AccountHistory(NamedTuple):
    accounts: dict[str, dict[date, Figures]]
    days: list[date]
    """The latest unbroken run of finished days that every account has reported."""
    settled: list[date]
    """Those of them whose conversions had mostly arrived when they were exported."""
    notes: list[str]

    def periods(self, campaigns: Campaigns, most: int) -> dict[date, dict[str, Any]]:
        """The latest whole, settled periods of the plan's calendar, by their first day."""
        periods, settled = Periods.of(campaigns.terms), set(self.settled)
        touched = map(periods.days, sorted({periods.period_of(day) for day in settled}))
        whole = [days for days in touched if settled.issuperset(days)]
        return {
            days[0]: campaigns.snapshot(
                (account, figures[day])
                for account, figures in self.accounts.items()
                for day in days
            )
            for days in whole[-most:]
        }


def merge_exports(exports: Mapping[str, Sequence[DatedExport]], time_zone: str) -> AccountHistory:
    """Where an account's exports overlap, the one with the latest last day counts."""
    accounts: dict[str, dict[date, Figures]] = {}
    unsettled: set[date] = set()
    for account, given in exports.items():
        accounts[account] = {}
        exported: dict[date, date] = {}
        for export in sorted(given, key=lambda each: (each.date_range(time_zone)[1], each.time)):
            finished = export.finished_days(time_zone)
            accounts[account] |= finished
            exported |= dict.fromkeys(finished, export.day_of_export(time_zone))
        unsettled |= {day for day, then in exported.items() if (then - day).days <= SETTLING_DAYS}
    shared = set.intersection(*map(set, accounts.values()))
    if not shared:
        if len(accounts) > 1:
            raise StreamlearnError("the exports have no finished day in common; use the same dates")
        raise StreamlearnError("the export has no finished day; export earlier days too")
    first = last = max(shared)
    while first - DAY in shared:
        first -= DAY
    days, notes = days_from(first, last), []
    if unused := {day for each in accounts.values() for day in each} - set(days):
        notes.append(f"Left out {list_days(unused)}: outside the last gap-free run of all exports.")
    cut = min(unsettled.intersection(days), default=last + DAY)
    return AccountHistory(accounts, days, [day for day in days if day < cut], notes)
