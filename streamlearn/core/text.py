"""Users' text, as it appears in messages."""

import re
from collections.abc import Collection, Sequence

CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """Spell out what would steer a terminal or reorder a line, and keep every script's letters."""
    return CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)


def list_names(names: Collection[str], most: int = 5) -> str:
    """Quote the first few names, and count the rest.

    >>> list_names("abcdefg")
    "'a', 'b', 'c', 'd', 'e' and 2 more"
    """
    more = len(names) - most
    shown = ", ".join(map(repr, list(names)[:most]))
    return f"{shown} and {more:,} more" if more > 0 else shown


def first_lines(lines: Sequence[str], most: int = 20) -> list[str]:
    """Return the first few lines, and one more that counts the rest.

    >>> first_lines(["a", "b", "c"], most=1)
    ['a', 'and 2 more']
    """
    more = len(lines) - most
    return [*lines[:most], f"and {more:,} more"] if more > 0 else list(lines)
