"""A plan's import book: each account's campaigns and days, and the outcomes made of them."""

from collections.abc import Mapping
from datetime import UTC, date, datetime
from typing import Any, NamedTuple

import msgspec

from streamlearn.platforms.exports.export import Campaign
from streamlearn.store import schema
from streamlearn.store.rows import PlanRows


class Recency(NamedTuple):
    """Orders exports. The last day comes first, since copying a file cannot change it."""

    last_day: date
    exported: datetime


PRESUMED = Recency(date.min, datetime.min.replace(tzinfo=UTC))  # so that any export is newer

UNDOABLE = 10  # of a plan's latest imports


class StoredDay(NamedTuple):
    """One day of one account."""

    recency: Recency
    figures: dict[str, dict[str, float]]  # by campaign, then by metric


class StoredOutcome(NamedTuple):
    revision: int
    snapshot: str  # JSON


class PeriodBefore(NamedTuple):
    """A period before an import: reported, if it has a snapshot, and otherwise reserved."""

    snapshot: dict[str, Any] | None
    worst_spend: float = 0.0
    levers: dict[str, float] = {}


class BeforeImport(NamedTuple):
    """What one import has changed, as it was before."""

    source: str
    days: dict[str, dict[date, StoredDay | None]]  # by account; None if it was unknown
    rosters: dict[str, dict[str, Campaign]]  # whole, of each account in which a campaign changed
    periods: dict[int, PeriodBefore]
    levers: dict[str, dict[str, Any] | None]  # by name; None if the plan lacked it


class Book(PlanRows):
    def is_empty(self) -> bool:
        return self._value(schema.exports, "digest") is None

    def export_time(self, account: str, digest: str) -> datetime | None:
        """Return when this very export was made, if it has been imported before."""
        table = schema.exports
        exported: datetime | None = self._value(
            table, "exported", table.c.account == account, table.c.digest == digest
        )
        return exported

    def days(self, account: str) -> dict[date, StoredDay]:
        rows = self._select(schema.days, schema.days.c.account == account)
        return {x.day: StoredDay(Recency(x.last_day, x.exported), x.figures) for x in rows}

    def outcomes(self) -> dict[date, StoredOutcome]:
        """Return the outcomes made so far, by the first day of their period."""
        return {x.day: StoredOutcome(x.revision, x.snapshot) for x in self._select(schema.outcomes)}

    def rosters(self) -> dict[str, dict[str, Campaign]]:
        """Return the campaigns that exports have shown, by account, in the order first seen."""
        rosters: dict[str, dict[str, Campaign]] = {}
        for row in self._select(schema.campaigns):
            rosters.setdefault(row.account, {})[row.key] = msgspec.convert(row.campaign, Campaign)
        return rosters

    def unfunded(self) -> dict[str, date]:
        """Return, by channel, the last day on which the plan is known to have paused it."""
        return {row.channel: row.day for row in self._select(schema.unfunded)}

    def put_campaigns(self, account: str, roster: Mapping[str, Campaign]) -> None:
        rows = ({"account": account, "key": key, "campaign": x} for key, x in roster.items())
        self._upsert(schema.campaigns, rows, key=[*self._plan_columns, "account", "key"])

    def put_unfunded(self, days: Mapping[str, date]) -> None:
        """Record these days, except where a later one is known."""
        known = self.unfunded()
        rows = ({"channel": x, "day": max(day, known.get(x, day))} for x, day in days.items())
        self._upsert(schema.unfunded, rows)

    def put_export(self, account: str, digest: str, exported: datetime) -> None:
        self._upsert(schema.exports, [{"account": account, "digest": digest, "exported": exported}])

    def put_day(self, account: str, day: date, stored: StoredDay) -> None:
        row = {"account": account, "day": day, "figures": stored.figures}
        self._upsert(schema.days, [row | stored.recency._asdict()])

    def put_outcome(self, day: date, outcome: StoredOutcome) -> None:
        self._upsert(schema.outcomes, [{"day": day, **outcome._asdict()}])

    def last_import(self) -> tuple[int, BeforeImport] | None:
        """Return the number and the record of the latest import that can be undone."""
        rows = self._select(schema.imports)
        if not rows:
            return None
        return rows[-1].id, msgspec.convert(rows[-1].before, BeforeImport, str_keys=True)

    def put_import(self, before: BeforeImport) -> None:
        table = schema.imports
        self._insert(table, [{"before": before}])
        numbers = [row.id for row in self._select(table, columns=["id"])]
        self._delete(table, table.c.id.in_(numbers[:-UNDOABLE]))

    def forget_imports(self) -> None:
        """Make the imports so far final."""
        self._delete(schema.imports)

    def restore(
        self, number: int, before: BeforeImport, outcomes: Mapping[date, StoredOutcome | None]
    ) -> None:
        """Put back the days and campaigns from before an import, and the outcomes that undid it."""
        days, campaigns = schema.days, schema.campaigns
        for account, changed in before.days.items():
            self._delete(days, days.c.account == account, days.c.day.in_(changed))
            for day, stored in changed.items():
                if stored:
                    self.put_day(account, day, stored)
        for account, roster in before.rosters.items():
            self._delete(campaigns, campaigns.c.account == account)
            self.put_campaigns(account, roster)
        self._delete(schema.outcomes, schema.outcomes.c.day.in_(outcomes))
        for day, outcome in outcomes.items():
            if outcome:
                self.put_outcome(day, outcome)
        self._delete(schema.imports, schema.imports.c.id == number)
