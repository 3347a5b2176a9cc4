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

ALL_SALES = ""  # stands for the account of own results that name no campaigns

UNDOABLE = 10  # of a plan's latest imports


class StoredDay(NamedTuple):
    """One day of one account."""

    recency: Recency
    figures: dict[str, dict[str, float]]  # by campaign, then by metric


class OwnKey(NamedTuple):
    """Names one figure of the advertiser's own results."""

    account: str  # or ALL_SALES
    day: date
    metric: str


class Credit(NamedTuple):
    """An amount of own results, and the campaigns that have brought it between them."""

    campaigns: tuple[str, ...]
    amount: float


class OwnDay(NamedTuple):
    """One metric of one day. Nothing is known of a campaign that none of its credits names."""

    recency: Recency
    credits: list[Credit]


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
    own: list[tuple[OwnKey, OwnDay | None]] = []  # an import of own results changes nothing else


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

    def has_export_since(self, moment: datetime) -> bool:
        return bool(self._select(schema.exports, schema.exports.c.exported > moment))

    def days(self, account: str) -> dict[date, StoredDay]:
        rows = self._select(schema.days, schema.days.c.account == account)
        return {x.day: StoredDay(Recency(x.last_day, x.exported), x.figures) for x in rows}

    def own_days(self) -> dict[OwnKey, OwnDay]:
        """Return the advertiser's own results."""
        return {
            OwnKey(x.account, x.day, x.metric): OwnDay(
                Recency(x.last_day, x.exported), msgspec.convert(x.credits, list[Credit])
            )
            for x in self._select(schema.own_days)
        }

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

    def put_own_days(self, days: Mapping[OwnKey, OwnDay | None]) -> None:
        """Record own results, and remove those that are None."""
        table = schema.own_days
        rows = (
            key._asdict() | own.recency._asdict() | {"credits": own.credits}
            for key, own in days.items()
            if own
        )
        self._upsert(table, rows)
        for key in (key for key in days if days[key] is None):
            self._delete(table, *(table.c[name] == x for name, x in key._asdict().items()))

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
        self._insert(table, [{"before": before, "is_own": bool(before.own)}])
        numbers = [row.id for row in self._select(table, columns=["id"])]
        self._delete(table, table.c.id.in_(numbers[:-UNDOABLE]))

    def forget_imports(self) -> None:
        """Make the imports so far final, but for own results, which no later export corrects."""
        self._delete(schema.imports, ~schema.imports.c.is_own)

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
