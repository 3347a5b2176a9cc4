"""What the embedded runner remembers. Nothing is kept until `commit`, and then all of it is."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from streamlearn.engine import AdvertiserState, dump_state, load_state
from streamlearn.errors import StateError
from streamlearn.runtimes.embedded.database import LOCK_WAIT_SECONDS, open_database


class LineRecord(NamedTuple):
    """A row of the `lines` table."""

    line_id: int
    rejected_after: int | None


class AppliedEvent(NamedTuple):
    """A row of the `events` table, less its position."""

    advertiser_id: str
    event: str
    line_id: int
    first_line_id: int
    snapshot: str | None


class StateFile:
    """States, consumed lines, applied events and outputs yet to be printed."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        self._changed: dict[str, AdvertiserState] = {}

    def advertisers(self) -> list[str]:
        """Those with a committed state."""
        return [name for (name,) in self._database.execute("SELECT advertiser_id FROM advertisers")]

    def changed_since(self, position: int) -> list[str]:
        """Return the advertisers that have had an event after a position."""
        query = "SELECT advertiser_id FROM events WHERE position > ?"
        return list({name for (name,) in self._database.execute(query, (position,))})

    def last_position(self) -> int:
        return self._database.execute("SELECT max(position) FROM events").fetchone()[0] or 0

    def state(self, advertiser_id: str) -> AdvertiserState:
        if advertiser_id in self._changed:
            return self._changed[advertiser_id]
        row = self._database.execute(
            "SELECT state FROM advertisers WHERE advertiser_id = ?", (advertiser_id,)
        ).fetchone()
        try:
            return load_state(row[0]) if row else AdvertiserState()
        except StateError as error:
            raise StateError(f"advertiser {advertiser_id!r}: {error}") from error

    def record(self, applied: AppliedEvent, state: AdvertiserState) -> None:
        """Add an event to the history, with the state that it led to."""
        self._changed[applied.advertiser_id] = state
        self._database.execute("INSERT INTO events VALUES (NULL, ?, ?, ?, ?, ?)", applied)

    def find_line(self, digest: bytes) -> LineRecord | None:
        row = self._database.execute(
            "SELECT line_id, rejected_after FROM lines WHERE digest = ?", (digest,)
        ).fetchone()
        return LineRecord(*row) if row else None

    def add_line(self, digest: bytes) -> int:
        line_id = self._database.execute(
            "INSERT INTO lines (digest) VALUES (?)", (digest,)
        ).lastrowid
        assert line_id is not None
        return line_id

    def mark_rejected(self, line_id: int) -> None:
        self._database.execute(
            "UPDATE lines SET rejected_after = (SELECT coalesce(max(position), 0) FROM events)"
            " WHERE line_id = ?",
            (line_id,),
        )

    def clear_rejected(self, line_id: int) -> None:
        self._database.execute(
            "UPDATE lines SET rejected_after = NULL WHERE line_id = ?", (line_id,)
        )

    def origins_since(self, advertiser_id: str, position: int) -> Iterator[tuple[int, int]]:
        """The `line_id` and `first_line_id` of an advertiser's events after a position."""
        return self._database.execute(
            "SELECT line_id, first_line_id FROM events WHERE advertiser_id = ? AND position > ?",
            (advertiser_id, position),
        )

    def outcomes_after(self, advertiser_id: str, snapshot: str, line_id: int) -> Iterator[str]:
        """The events with this `snapshot` whose lines arrived after that one."""
        rows = self._database.execute(
            "SELECT event FROM events WHERE advertiser_id = ? AND snapshot = ? AND line_id > ?",
            (advertiser_id, snapshot, line_id),
        )
        return (event for (event,) in rows)

    def queue_output(self, output: bytes) -> None:
        self._database.execute("INSERT INTO outbox (output) VALUES (?)", (output,))

    def queued_outputs(self) -> list[bytes]:
        rows = self._database.execute("SELECT output FROM outbox ORDER BY position")
        return [output for (output,) in rows]

    def clear_outputs(self) -> None:
        self._database.execute("DELETE FROM outbox")

    def commit(self) -> None:
        self._database.executemany(
            "INSERT OR REPLACE INTO advertisers VALUES (?, ?)",
            [(advertiser_id, dump_state(state)) for advertiser_id, state in self._changed.items()],
        )
        self._database.commit()
        self._changed.clear()


@contextmanager
def open_store(
    path: Path, lock_wait: float = LOCK_WAIT_SECONDS, checks_all: bool = True
) -> Iterator[StateFile]:
    """Open a state file. Whatever is not committed on leaving is discarded."""
    with open_database(path, lock_wait, checks_all) as database:
        yield StateFile(database)
