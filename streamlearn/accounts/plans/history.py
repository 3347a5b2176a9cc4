"""The accounts' days before a plan, merged from their exports."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

from streamlearn.accounts.activity import Spend, is_regularly_dark, spend_of
from streamlearn.accounts.campaigns import Campaigns
from streamlearn.accounts.exports import DAY, DatedExport, Figures, days_from
from streamlearn.accounts.identity import Roster, identify
from streamlearn.accounts.periods import Periods
from streamlearn.accounts.wording import list_days
from streamlearn.errors import StreamlearnError
from streamlearn.platforms.exports.export import Campaign

SETTLING_DAYS = 3  # most conversions that are reported late come within this


@dataclass(frozen=True)
class AccountHistory:
    """Each account's past figures by day and campaign."""

    accounts: dict[str, dict[date, Figures]]
    rosters: dict[str, dict[str, Campaign]]
    days: list[date]
    """The latest run of finished days that every account's exports span."""
    settled: list[date]
    """The days among them whose conversions had mostly arrived when they were exported."""
    notes: list[str]

    @cached_property
    def missing(self) -> dict[str, set[date]]:
        """Find, for each account, the days that have no rows though it usually runs on them."""
        missing = {}
        for account, days in self.accounts.items():
            absent = [day for day in self.days if not days[day]]
            known = spend_of({day: days[day] for day in self.days if days[day]})
            missing[account] = {day for day in absent if not is_regularly_dark(day, known, absent)}
        return missing

    @cached_property
    def _spending_days(self) -> dict[str, set[date]]:
        return {
            name: {day for day, spent in self.spend(name).items() if spent}
            for name in self.accounts
        }

    def spend(self, account: str, keys: Iterable[str] | None = None) -> dict[date, float]:
        """Return the daily spend of the campaigns in `keys`, or of all, without missing days."""
        days, missing = self.accounts[account], self.missing[account]
        return spend_of({day: days[day] for day in self.days if day not in missing}, keys)

    def while_running(self, account: str, spend: Spend) -> Spend:
        """Leave out of `spend` the days on which the whole account spent nothing."""
        return {day: spent for day, spent in spend.items() if day in self._spending_days[account]}

    def periods(self, campaigns: Campaigns, most: int) -> dict[date, dict[str, Any]]:
        """Return the results of the latest `most` whole, settled periods, by their first day."""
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


def merge_exports(
    exports: Mapping[str, Sequence[DatedExport]], time_zone: str, known: Mapping[str, Roster] = {}
) -> AccountHistory:
    """Merge each account's exports into one history.

    Where they overlap, the export with the latest last day counts. `known` gives the campaigns that
    a plan already lists.
    """
    accounts: dict[str, dict[date, Figures]] = {account: {} for account in exports}
    rosters = {account: dict(known.get(account, {})) for account in exports}
    unsettled: set[date] = set()
    for account, given in exports.items():
        exported: dict[date, date] = {}
        for dated in sorted(given, key=lambda dated: (dated.date_range(time_zone)[1], dated.time)):
            export = identify(dated, rosters[account], accounts[account])
            finished = export.finished_days(time_zone)
            rosters[account] |= export.content.campaigns
            accounts[account] |= {
                day: rows or accounts[account].get(day, {}) for day, rows in finished.items()
            }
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
    if unused := {day for figures in accounts.values() for day in figures} - set(days):
        notes.append(f"Left out {list_days(unused)}: outside the last gap-free run of all exports.")
    cut = min(unsettled.intersection(days), default=last + DAY)
    return AccountHistory(accounts, rosters, days, [day for day in days if day < cut], notes)
