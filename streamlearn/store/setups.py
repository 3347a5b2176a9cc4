"""What plan files have said of a plan: its campaigns and accounts, and the terms last applied."""

from collections.abc import Mapping
from datetime import date
from typing import Any, NamedTuple

from streamlearn.store import schema
from streamlearn.store.rows import PlanRows

Json = dict[str, Any]


OWN_FILE = "file"  # the slot of every file that was not exported


class AppliedFile(NamedTuple):
    """A plan file as it was last applied. Its next version is compared with this."""

    terms: Json  # the plan event, without its history
    setup: Json


class Setups(PlanRows):
    def exists(self) -> bool:
        return self._value(schema.setups, "plan_id") is not None

    def tables(self) -> Json | None:
        """Return the fields of the plan's file that are not its terms, if it has had a file."""
        tables: Json | None = self._value(schema.setups, "tables")
        return tables

    def past_days(self) -> dict[date, Json]:
        """Return the figures of the days before the plan, by channel."""
        days = self._value(schema.setups, "past_days") or {}
        return {date.fromisoformat(day): figures for day, figures in days.items()}

    def put(self, tables: Json, past_days: Mapping[date, Json]) -> None:
        """Replace the setup. A file with no history, such as an exported one, keeps the last."""
        row = {"tables": tables, "past_days": past_days or self.past_days()}
        self._upsert(schema.setups, [row])

    def digest_of(self, path: str) -> str | None:
        """Return the digest of the setup that was last taken from the file at this path."""
        table = schema.seen_files
        digest: str | None = self._value(table, "digest", table.c.path == path)
        return digest

    def put_digest(self, path: str, digest: str) -> None:
        table = schema.seen_files
        self._connection.execute(table.delete().where(table.c.path == path))  # an earlier plan's
        self._insert(table, [{"path": path, "digest": digest}])

    def applied(self, *slots: str) -> AppliedFile | None:
        """Return the file that is recorded in the first of these slots that has one."""
        table = schema.applied_files
        rows = {row.slot: row for row in self._select(table, table.c.slot.in_(slots))}
        return next((AppliedFile(rows[x].terms, rows[x].setup) for x in slots if x in rows), None)

    def put_applied(self, slot: str, file: AppliedFile) -> None:
        self._upsert(schema.applied_files, [{"slot": slot, **file._asdict()}])
