"""Writing a plan file as TOML.

This module lays out the lines, and tomlkit spells each key and value. A whole tomlkit document
is not built, because it checks every insertion, which is too slow for a large account's history.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import tomlkit

from streamlearn.accounts.activity import WEEK
from streamlearn.accounts.exports import DAY

Place = tuple[str | int, ...]
"""The keys that lead to a table or a field, such as `("constraints", 0, "total")`."""

DATE_FIELDS = frozenset({"start", "end", "first", "last", "date"})


@dataclass(frozen=True)
class Comments:
    above: Mapping[Place, str] = field(default_factory=dict)
    """The text above a table, which may have several lines."""
    beside: Mapping[Place, str] = field(default_factory=dict)
    """The text at the end of a field's line."""


def plan_toml(document: Mapping[str, Any], comments: Comments | None = None) -> str:
    """Return the text of a plan file with this content. Fields that are None are left out.

    >>> print(plan_toml({"start": "2026-03-01", "end": None, "levers": [{"max": 50.0}]}), end="")
    start = 2026-03-01
    <BLANKLINE>
    [[levers]]
    max = 50
    """
    history_last = dict(sorted(document.items(), key=lambda item: item[0] == "history"))
    lines = _table_lines((), history_last, comments or Comments())
    return "\n".join(map(_escape_unprintable, lines))


def _table_lines(place: Place, table: Mapping[str, Any], comments: Comments) -> Iterator[str]:
    """Yield a table's comment, header and fields, and then the tables inside it."""
    given = {key: value for key, value in table.items() if value is not None}
    inner = {key: value for key, value in given.items() if _has_header((*place, key), value)}
    fields = {key: value for key, value in given.items() if key not in inner}
    yield from (f"# {line}" for line in comments.above.get(place, "").splitlines())
    if fields or not inner:
        yield from _header(place)
        for key, value in fields.items():
            comment = comments.beside.get((*place, key))
            for line in _field_lines(place, key, value, table):
                yield f"{line}  # {comment}" if comment else line
        yield ""
    for key, value in inner.items():
        if isinstance(value, Mapping):
            yield from _table_lines((*place, key), value, comments)
        else:
            for position, entry in enumerate(value):
                yield from _table_lines((*place, key, position), entry, comments)


def _has_header(place: Place, value: object) -> bool:
    """Tell whether a value is written under a header of its own, and not on one line."""
    match place, value:
        case [_], [Mapping(), *_]:
            return True
        case [_] | ["campaigns", _] | ["reading", "forms"] | ["reading", "forms", _], Mapping():
            return True
    return False


def _header(place: Place) -> Iterator[str]:
    if place:
        name = tomlkit.key([key for key in place if isinstance(key, str)]).as_string()
        yield f"[[{name}]]" if isinstance(place[-1], int) else f"[{name}]"


def _field_lines(place: Place, key: str, value: Any, table: Mapping[str, Any]) -> Iterator[str]:
    match place, key:
        case ["campaigns", _], _:
            yield f"{_value(key)} = {_value(value)}"
        case ["history", _], "channels" if value:
            yield from (f"channels.{_pair(name, metrics)}" for name, metrics in value.items())
        case ["year_shape"], "demand":
            first = date.fromisoformat(str(table["first"]))
            yield "demand = ["
            for days in range(0, len(value), WEEK):
                week = ", ".join(map(_value, value[days : days + WEEK]))
                yield f"  {week},  # from {first + days * DAY}"
            yield "]"
        case _:
            yield _pair(key, value)


def _pair(key: str, value: object) -> str:
    if key in DATE_FIELDS and isinstance(value, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", value):
        value = date.fromisoformat(value)
    return f"{tomlkit.key(key).as_string()} = {_value(value)}"


def _value(value: Any) -> str:
    if isinstance(value, dict):
        pairs = (_pair(key, inner) for key, inner in value.items() if inner is not None)
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    text: str = tomlkit.item(value).as_string()
    return text.removesuffix(".0")


def _escape_unprintable(line: str) -> str:
    """Escape what TOML allows in a string but would steer a terminal or reorder a line."""
    if line.isprintable():
        return line
    return "".join(char if char.isprintable() else f"\\U{ord(char):08x}" for char in line)
