"""The store's tables. A change here needs a migration in `migrations/versions/`."""

import re
from datetime import UTC, datetime
from typing import Any

import msgspec
from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Date,
    DateTime,
    Double,
    Index,
    Integer,
    MetaData,
    Table,
    Text,
    TypeDecorator,
    UniqueConstraint,
)

REVISION = "1"  # the newest migration


class Words(TypeDecorator[str]):
    """Text that may come from a user or a platform. What a database cannot hold is replaced."""

    impl, cache_ok = Text, True

    def process_bind_param(self, value: str | None, dialect: Any) -> str | None:
        return value and re.sub("[\0\ud800-\udfff]", "\N{REPLACEMENT CHARACTER}", value)


class Moment(TypeDecorator[datetime]):
    """A time, stored in UTC, since SQLite keeps no offset."""

    impl, cache_ok = DateTime, True

    def process_bind_param(self, value: datetime | None, dialect: Any) -> datetime | None:
        return value and value.astimezone(UTC).replace(tzinfo=None)

    def process_result_value(self, value: datetime | None, dialect: Any) -> datetime | None:
        return value and value.replace(tzinfo=UTC)


class Document(TypeDecorator[Any]):
    """JSON in a text column, where SQLite leaves a bare number as it was written."""

    impl, cache_ok = Text, True

    def process_bind_param(self, value: Any, dialect: Any) -> str:
        return msgspec.json.encode(value).decode()

    def process_result_value(self, value: str | None, dialect: Any) -> Any:
        return value and msgspec.json.decode(value)


metadata = MetaData()


def _required(name: str, kind: Any) -> Column[Any]:
    return Column(name, kind, nullable=False)


def _key(name: str, kind: Any) -> Column[Any]:
    return Column(name, kind, primary_key=True)


def _by_plan(name: str, *columns: Any) -> Table:
    """Make a table whose primary key begins with the plan."""
    return Table(name, metadata, _key("advertiser_id", Words), _key("plan_id", Words), *columns)


def _numbered(name: str, *columns: Any) -> Table:
    """Make a table of plans' rows in the order of their arrival. No number is used twice."""
    return Table(
        name,
        metadata,
        _key("id", BigInteger().with_variant(Integer, "sqlite")),
        _required("advertiser_id", Words),
        _required("plan_id", Words),
        *columns,
        Index(f"{name}_by_plan", "advertiser_id", "plan_id", "id"),
        sqlite_autoincrement=True,
    )


# What plan files have said beyond a plan's terms, and what was last taken from them.
setups = _by_plan("setups", _required("tables", Document), _required("past_days", Document))
seen_files = _by_plan(
    "seen_files", _key("path", Words), _required("digest", Text), Index("files_by_path", "path")
)
applied_files = _by_plan(
    "applied_files", _key("slot", Words), _required("terms", Document), _required("setup", Document)
)

# What has been imported.
exports = _by_plan(
    "exports", _key("account", Words), _key("digest", Text), _required("exported", Moment)
)
days = _by_plan(
    "days",
    _key("account", Words),
    _key("day", Date),
    _required("last_day", Date),  # of the export that gave it
    _required("exported", Moment),
    _required("figures", Document),
)
own_days = _by_plan(  # the advertiser's own results
    "own_days",
    _key("account", Words),
    _key("day", Date),
    _key("metric", Text),
    _required("last_day", Date),
    _required("exported", Moment),
    _required("credits", Document),
)
outcomes = _by_plan(
    "outcomes", _key("day", Date), _required("revision", BigInteger), _required("snapshot", Text)
)
campaigns = _numbered(
    "campaigns",
    _required("account", Words),
    _required("key", Words),
    _required("campaign", Document),
    UniqueConstraint("advertiser_id", "plan_id", "account", "key", name="campaigns_by_key"),
)
unfunded = _by_plan("unfunded", _key("channel", Words), _required("day", Date))
# The latest, for undoing them.
imports = _numbered("imports", _required("before", Document), _required("is_own", Boolean))

# What the autopilot has found and done.
steering = _by_plan(
    "steering",
    Column("request", Text, index=True),
    Column("abandoned_at", Moment, index=True),
    Column("is_restored", Boolean, nullable=False, default=False),
    _required("addresses", Document),
    _required("state", Document),
)
settings = Table(
    "settings",
    metadata,
    _key("owner", Words),
    _key("field", Text),
    _required("advertiser_id", Words),
    _required("plan_id", Words),
    _required("campaign", Words),
    _required("found", Document),
    _required("known", Document),
    Column("changed_by_hand", Moment),
    _required("is_steered", Boolean),
    Index("settings_by_plan", "advertiser_id", "plan_id"),
)
changes = _numbered(
    "changes",
    _required("time", Moment),
    _required("owner", Words),
    _required("field", Text),
    _required("campaign", Words),
    _required("old", Document),
    _required("new", Document),
    _required("reason", Words),
    _required("result", Text),
    Column("error", Words),
    Column("code", Text),
    Index("changes_by_time", "advertiser_id", "plan_id", "time"),
    Index("changes_by_result", "result"),
)
proposals = _numbered(
    "proposals",
    _required("lever", Words),
    _required("old", Double),
    _required("new", Double),
    _required("reason", Words),
    _required("expires", Moment),
    _required("is_answered", Boolean),
)
alerts = _numbered(
    "alerts",
    _required("cause", Words),
    _required("text", Words),
    _required("since", Moment),
    _required("seen", Moment),
    _required("is_due", Boolean),
    _required("holds", Boolean),
    _required("sent_to", Document),
)
leases = Table(
    "leases", metadata, _key("name", Words), _required("holder", Text), _required("until", Double)
)

# What people have chosen for a plan, beyond its terms.
choices = _by_plan(
    "choices", Column("title", Words), _required("is_archived", Boolean), Column("mode", Text)
)

# What people have done.
actions = _numbered(
    "actions",
    _required("time", Moment),
    _required("actor", Words),
    _required("client", Words),
    _required("what", Words),
    _required("result", Text),
    _required("notes", Document),
    _required("changes", Document),
)
queued_events = _numbered(
    "queued_events", _required("event", Document), Column("action", BigInteger)
)
found_levers = _by_plan("found_levers", _key("lever", Words), Column("value", Double))
file_pauses = _by_plan("file_pauses", _key("lever", Words))

# Who may sign in, who has, and who has tried.
people = Table("people", metadata, _key("name", Words), _required("password_hash", Text))
roles = Table(
    "roles", metadata, _key("name", Words), _key("advertiser_id", Words), _required("role", Text)
)
sessions = Table(
    "sessions",
    metadata,
    _key("digest", Text),
    Column("name", Words),
    _required("proof", Text),
    _required("expires", Moment),
)
attempts = Table(
    "attempts",
    metadata,
    _key("id", BigInteger().with_variant(Integer, "sqlite")),
    _required("name_digest", Text),
    _required("address", Words),
    _required("time", Moment),
    _required("is_right", Boolean),
)

BOOK = exports, days, own_days, outcomes, campaigns, unfunded, imports
STEERING = steering, settings, changes, proposals, alerts
# Tables that belong together. A plan has such a part if the first of them has a row of it.
PARTS = (
    BOOK,
    (setups, seen_files, applied_files),
    (*STEERING, queued_events),
    (actions,),
    (found_levers, file_pauses),
    (choices,),
)
PLAN_TABLES = tuple(table for table in metadata.tables.values() if "plan_id" in table.c)
PEOPLE_TABLES = people, roles
PASSING_TABLES = leases, sessions, attempts  # which no backup holds
