"""Taking in the files that release afd94d9 kept beside the state: books and two kinds of log.

Each is taken in within one transaction, and is only read.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import orjson
from sqlalchemy import Connection, Table, func, select

from streamlearn.errors import StateError
from streamlearn.platforms.exports.export import Campaign
from streamlearn.runtimes.backend import PlanKey
from streamlearn.runtimes.embedded.database import APPLICATION_ID
from streamlearn.runtimes.requests import answer_event
from streamlearn.store import schema
from streamlearn.store.actions import CONSOLE
from streamlearn.store.book import Recency, StoredDay, StoredOutcome
from streamlearn.store.copying import carry_over, insert_rows
from streamlearn.store.database import Records, Store, take_lock
from streamlearn.store.steering import LONG_AGO, SteeringState


class FileKind(NamedTuple):
    name: str  # follows "an"
    flag: str
    application_id: bytes
    version: int


BOOK = FileKind("import book", "--book", b"SLBK", 2)
LOG = FileKind("autopilot log", "--log", b"SLAP", 1)
ACTIONS = FileKind("action log", "--actions", b"SLAC", 1)


def take_in_book(store: Store, path: Path, plan: PlanKey) -> None:
    """Take in a plan's imports, unless the store has some already."""
    if not _has_content(path):
        return
    with store.read(plan) as records:
        if not records.book.is_empty():
            return
    if _application_id(path) == APPLICATION_ID:  # an import has made it, with no state file
        carry_over(Store.in_file(path), store, [schema.BOOK])
        return
    with store.write(plan) as records:
        book = records.book
        with _opened(path, BOOK) as old:
            for row in _rows(old, "reports", plan):
                book.put_export(row["account"], row["digest"], _parsed(row["exported"]))
            for row in _rows(old, "days", plan):
                recency = Recency(date.fromisoformat(row["reach"]), _parsed(row["exported"]))
                day = StoredDay(recency, orjson.loads(row["figures"]))
                book.put_day(row["account"], date.fromisoformat(row["day"]), day)
                # The first version of the book knew a campaign only by its name.
                book.put_campaigns(row["account"], {} if _version(old) > 1 else _named(day))
            for row in _rows(old, "outcomes", plan):
                outcome = StoredOutcome(row["revision"], row["snapshot"])
                book.put_outcome(date.fromisoformat(row["day"]), outcome)
            if _version(old) > 1:
                for row in _rows(old, "campaigns", plan):
                    campaign = msgspec.json.decode(row["campaign"], type=Campaign)
                    book.put_campaigns(row["account"], {row["key"]: campaign})
                days = _rows(old, "unfunded", plan)
                book.put_unfunded({row["channel"]: date.fromisoformat(row["day"]) for row in days})


def take_in_log(store: Store, path: Path, log_name: str = "") -> None:
    """Take in each plan of an autopilot's log that has had no later turn in the store."""
    if not _has_content(path):
        return
    with _opened(path, LOG) as old, store.writing() as connection:
        take_lock(connection, LOG.name)
        proposals = []
        for row in old.execute("SELECT * FROM plans"):
            advertiser_id, plan_id = orjson.loads(row["plan"])
            records = Records.of(connection, plan := (advertiser_id, plan_id))
            state = msgspec.json.decode(row["memory"], type=SteeringState)
            if records.steering.exists() and not _is_later(state, records.steering.load()):
                continue
            records.steering.forget()
            state.held, state.logs = set(state.manual), {log_name}
            records.steering.save(state)
            records.steering.set_request(row["request"])
            _take_in_settings(connection, old, plan)
            for proposal in _rows(old, "proposals", plan):
                if (answer := proposal.pop("answer")) is not None:
                    event = _answer_event(plan, state.period, proposal | {"answer": answer})
                    records.actions.queue(event, None)
                expires = _from_seconds(proposal["expires"])
                proposals.append(proposal | {"expires": expires, "is_answered": bool(answer)})
        _take_in_proposals(connection, proposals)


def take_in_actions(store: Store, path: Path) -> None:
    """Take in the console's record, and the answers for plans whose levers are set by hand."""
    if not _has_content(path):
        return
    with _opened(path, ACTIONS) as old, store.writing() as connection:
        take_lock(connection, ACTIONS.name)
        rows = [
            {**row, "time": _parsed(row["time"]), "notes": orjson.loads(row["notes"])}
            | {"actor": CONSOLE, "changes": []}
            for row in old.execute("SELECT * FROM actions ORDER BY id")
        ]
        times = schema.actions.c.time
        if rows and connection.scalar(select(times).where(times == rows[0]["time"]).limit(1)):
            return
        insert_rows(connection, schema.actions, [rows])
        for row in map(dict, old.execute("SELECT * FROM answers ORDER BY rowid")):
            actions = Records.of(connection, plan := (row["advertiser_id"], row["plan_id"])).actions
            in_force = row["new"] if row["answer"] == "approved" else row["old"]
            actions.put_found_levers({row["lever"]: in_force})
            if row["answer"]:  # the engine refuses those of past periods, which is harmless
                actions.queue(_answer_event(plan, row["period"], row), None)


def may_hold_store(path: Path) -> bool:
    """Tell whether a file is a state file, or is free to become one."""
    return not _has_content(path) or _application_id(path) == APPLICATION_ID


def _application_id(path: Path) -> bytes | None:
    with suppress(sqlite3.Error), closing(_connect(path)) as database:
        return int(database.execute("PRAGMA application_id").fetchone()[0]).to_bytes(4, signed=True)
    return None


def _connect(path: Path) -> sqlite3.Connection:
    # Not read-only, so that SQLite can undo a write that a kill has cut off.
    return sqlite3.connect(f"{path.resolve().as_uri()}?mode=rw", uri=True)


def _is_later(logged: SteeringState, stored: SteeringState) -> bool:
    """Tell whether the earlier release has gone on steering since its log was taken in."""
    has_had_turn = (logged.last_turn or LONG_AGO) > (stored.last_turn or LONG_AGO)
    return has_had_turn or (not stored.turns and logged.phase != stored.phase)


def _take_in_proposals(connection: Connection, rows: list[dict[str, Any]]) -> None:
    """Keep their numbers, or if those may be in use, give them some that no one has seen."""
    in_use = connection.scalar(select(func.max(schema.proposals.c.id)))
    offset = max(in_use, *(row["id"] for row in rows)) if in_use and rows else 0
    moved = [row | {"id": row["id"] + offset} for row in rows]
    insert_rows(connection, schema.proposals, [moved], keeps_numbers=True)


def _take_in_settings(connection: Connection, old: sqlite3.Connection, plan: PlanKey) -> None:
    def copy(table: Table, *times: str) -> list[dict[str, Any]]:
        rows = _rows(old, table.name, plan)
        return [row | {name: _from_seconds(row[name]) for name in times} for row in rows]

    alerts = [x | {"sent_to": x["sent_to"].split()} for x in copy(schema.alerts, "since", "seen")]
    insert_rows(connection, schema.settings, [copy(schema.settings, "changed_by_hand")])
    insert_rows(connection, schema.changes, [copy(schema.changes, "time")])
    insert_rows(connection, schema.alerts, [alerts])


def _answer_event(plan: PlanKey, period: int, row: dict[str, Any]) -> dict[str, Any]:
    answer = {"lever": row["lever"], "answer": row["answer"]}
    answer |= {"previous": row["old"], "proposed": row["new"]}
    return answer_event(plan, period, [answer])


def _rows(old: sqlite3.Connection, table: str, plan: PlanKey) -> list[dict[str, Any]]:
    """Return a plan's rows of an old table, with the store's columns for the plan."""
    query = f"SELECT * FROM {table} WHERE plan = ? ORDER BY rowid"
    own = {"advertiser_id": plan[0], "plan_id": plan[1]}
    rows = map(dict, old.execute(query, (orjson.dumps(plan).decode(),)))
    return [{name: x for name, x in row.items() if name != "plan"} | own for row in rows]


def _named(day: StoredDay) -> dict[str, Campaign]:
    return {key: Campaign(key) for key in day.figures}


def _parsed(time: str) -> datetime:
    return datetime.fromisoformat(time)


def _from_seconds(seconds: float | None) -> datetime | None:
    return None if seconds is None else datetime.fromtimestamp(seconds, UTC)


def _has_content(path: Path) -> bool:
    return path.is_file() and path.stat().st_size > 0


def _version(old: sqlite3.Connection) -> int:
    version: int = old.execute("PRAGMA user_version").fetchone()[0]
    return version


@contextmanager
def _opened(path: Path, kind: FileKind) -> Iterator[sqlite3.Connection]:
    remedy = f"move it away, or give {kind.flag} another name"
    try:
        with closing(_connect(path)) as old:
            old.row_factory = sqlite3.Row
            old.execute("BEGIN")
            (application_id,) = old.execute("PRAGMA application_id").fetchone()
            if application_id != int.from_bytes(kind.application_id):
                raise StateError(f"{path} is not an {kind.name}; {remedy}")
            if _version(old) > kind.version:
                raise StateError(f"{path} was written by a newer streamlearn; upgrade streamlearn")
            yield old
    except sqlite3.Error as error:
        raise StateError(
            f"{path} is damaged or is not an {kind.name} ({error}); {remedy}"
        ) from None
