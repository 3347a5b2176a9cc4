"""A plan file's `reading` table: how its exports are read, so that every import reads alike."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

from streamlearn.errors import StreamlearnError
from streamlearn.platforms.exports.export import Export
from streamlearn.platforms.exports.options import ReadOptions

# These describe one file, or waive a check of it, so they must be given each time.
ONE_OFF = "day", "encoding", "delimiter", "duplicates", "ignore_totals"
LASTING = tuple(name for name in asdict(ReadOptions()) if name not in ONE_OFF)


def to_remember(options: ReadOptions, exports: Sequence[Export]) -> dict[str, Any]:
    """A column given by position is kept by its header, since a later export may move it."""
    table = {name: value for name in LASTING if (value := getattr(options, name)) is not None}
    for name, given in table.items():
        if name.endswith("_column") and given.isdigit():
            headers = {export.columns.get(name.removesuffix("_column")) for export in exports}
            table[name] = (headers.pop() if len(headers) == 1 else None) or given
    return table


def parse_reading(table: object) -> ReadOptions:
    if not isinstance(table, Mapping):
        raise StreamlearnError("reading: expected a table, [reading]")
    for name, value in table.items():
        if name not in LASTING:
            raise StreamlearnError(f"reading.{name}: expected one of {', '.join(LASTING)}")
        if not isinstance(value, bool if name == "micros" else str):
            kind = "true or false" if name == "micros" else "text in quotes"
            raise StreamlearnError(f"reading.{name}: expected {kind}")
    try:
        return ReadOptions(**table)
    except StreamlearnError as error:
        raise StreamlearnError(f"reading: {error}") from None


def with_flags(remembered: ReadOptions, flags: ReadOptions) -> ReadOptions:
    given = {name: value for name, value in asdict(flags).items() if value is not None}
    return replace(remembered, **given)
