"""Meta's lists of actions, spread into a column for each type, such as actions:lead."""

import re
from collections.abc import Container, Iterable, Iterator
from dataclasses import replace

from streamlearn.errors import StreamlearnError
from streamlearn.platforms.exports.cells.numbers import StoredNumber
from streamlearn.platforms.exports.columns.headers import read_header
from streamlearn.platforms.exports.files.table import Row, Table
from streamlearn.platforms.exports.vocabulary import WORDS, folded, is_blank, quote

# Far more types than an account has. It bounds the width of a row.
MAX_TYPES = 500

_LISTS = folded(WORDS["actions"]["lists"])
# These fit JSON, and what Python and warehouses print in its place.
_ENTRY = re.compile(r"\{[^{}]*\}")
_PAIR = re.compile(r"""(?<![\w.])([\w.]+)["']?\s*[:=]\s*["']?([\w.+-]+)""")
_AMOUNT = re.compile(r"-?\d{1,20}(?:\.\d+)?(?:[eE][-+]?\d)?")


def list_columns(table: Table) -> list[int]:
    """The columns that hold lists, or may do so further down."""
    found = []
    for at, text in enumerate(table.header):
        if (name := read_header(text).name) in _LISTS:
            cells = [row[at] for row in table.sample if at < len(row) and not is_blank(row[at])]
            if any(map(_is_list, cells)) if cells else name.startswith("action"):
                found.append(at)
    return found


def list_types(table: Table, wanted: Iterable[str]) -> dict[int, list[str]]:
    """The types in each list column, for which the rows are used up.

    Meta lists nothing for a count of 0, so headers that are `wanted` get a column regardless.
    """
    types: dict[int, dict[str, float]] = {at: {} for at in list_columns(table)}
    for header in wanted:
        name, _, kind = header.partition(":")
        for at in types:
            if kind and read_header(name).name == read_header(table.header[at]).name:
                types[at][kind] = 0
    for line, cells in table.rows:
        for at, found in types.items():
            cell = cells[at] if at < len(cells) else ""
            if is_blank(cell) or cell.strip() == table.header[at]:
                continue
            if not _is_list(cell) or cell.count("{") != cell.count("}"):
                raise StreamlearnError(
                    f"row {line} has {quote(cell)} under {quote(table.header[at])}, "
                    "which is no whole list of actions; export it again"
                )
            found |= read_actions(cell)
            if len(found) > MAX_TYPES:
                raise StreamlearnError(f"lists over {MAX_TYPES} types of action; export fewer")
    return {at: sorted(found) for at, found in types.items()}


def spread_lists(table: Table, types: dict[int, list[str]]) -> Table:
    width = len(table.header)
    added = [f"{table.header[at]}:{kind}" for at, kinds in types.items() for kind in kinds]

    def spread(cells: list[str]) -> list[str]:
        if len(cells) < width and table.delimiter is not None:
            return cells
        cells = cells + [""] * (width - len(cells))
        values: list[str] = []
        for at, kinds in types.items():
            if cells[at].strip() == table.header[at]:
                return cells[:width] + added
            amounts = read_actions(cells[at])
            values += (StoredNumber(amounts[kind]) if kind in amounts else "" for kind in kinds)
        return cells[:width] + values + cells[width:]

    rows: Iterator[Row] = ((line, spread(cells)) for line, cells in table.rows)
    sample = list(map(spread, table.sample))
    return replace(table, header=table.header + added, sample=sample, rows=rows, lists=set(types))


def read_actions(cell: str) -> dict[str, float]:
    """The amount of each type, and of each event as a whole.

    >>> read_actions("[{'action_type': 'purchase', 'value': '2', '1d_view': '1'}]")
    {'purchase': 2.0, 'omni_purchase': 2.0}
    """
    amounts: dict[str, float] = {}
    for entry in _ENTRY.findall(cell):
        pairs = dict(_PAIR.findall(entry))
        if "action_type" in pairs:
            pairs = {pairs["action_type"]: pairs.get("value", "")}
        for kind, amount in pairs.items():
            if _AMOUNT.fullmatch(amount):
                amounts[kind] = amounts.get(kind, 0) + float(amount)
    for event in WORDS["actions"]["events"]:
        if kinds := counting_types(event, amounts):
            amounts[event["wholes"][0]] = sum(amounts[kind] for kind in kinds)
    return amounts


def counting_types(event: dict[str, list[str]], listed: Container[str]) -> list[str]:
    """Those of the listed types that together count an event once."""
    wholes, parts = ([one for one in event[key] if one in listed] for key in ("wholes", "parts"))
    return wholes[:1] or parts


def _is_list(cell: str) -> bool:
    return cell.lstrip().startswith(("[", "{"))
