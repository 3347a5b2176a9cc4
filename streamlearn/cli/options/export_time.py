"""Reading an export for a plan, with the time that tells which of its days were over."""

from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streamlearn.cli.output.messages import tell
from streamlearn.errors import StreamlearnError

if TYPE_CHECKING:
    from streamlearn.accounts.exports import DatedExport
    from streamlearn.platforms.exports import Export, ReadOptions

Exported = Annotated[
    str | None,
    typer.Option(
        metavar="TIME",
        help="When the export was made: ISO 8601, in the plan's time zone if it has no offset.",
        show_default="the file's time",
    ),
]


def read_with_notes(path: Path, reading: "ReadOptions") -> "Export":
    from streamlearn.platforms.exports import read_export

    export = read_export(path, reading)
    for note in export.notes():
        tell(note)
    return export


def read_dated_export(
    path: Path, reading: "ReadOptions", exported: str | None = None, time_zone: str = "UTC"
) -> "DatedExport":
    from streamlearn.accounts.exports import DatedExport, saved_at

    now = datetime.now(UTC)
    stated = None if exported is None else _stated_time(exported, time_zone, now)
    export = read_with_notes(path, reading)
    stated = stated or (export.settled_at and min(export.settled_at, now))
    return DatedExport(export, stated or saved_at(path, now), bool(stated))


def read_own_results(
    path: Path, reading: "ReadOptions", exported: str | None, time_zone: str, force: bool = False
) -> "DatedExport":
    from streamlearn.accounts.exports import DatedExport, saved_at
    from streamlearn.platforms.exports.own.reader import read_own

    now = datetime.now(UTC)
    stated = None if exported is None else _stated_time(exported, time_zone, now)
    export = read_own(path, reading, time_zone, force)
    for note in export.notes():
        tell(note)
    return DatedExport(export, stated or saved_at(path, now), bool(stated))


def _stated_time(text: str, time_zone: str, now: datetime) -> datetime:
    from zoneinfo import ZoneInfo

    try:
        time = datetime.fromisoformat(text)
        time = time.replace(tzinfo=time.tzinfo or ZoneInfo(time_zone)).astimezone(UTC)
    except (ValueError, OverflowError):
        raise StreamlearnError(
            f"--exported {text!r}: expected ISO 8601, such as 2026-03-31 or 2026-03-31T08:00"
        ) from None
    if time > now:
        raise StreamlearnError(f"--exported {text}: that is in the future; give a past time")
    return time
