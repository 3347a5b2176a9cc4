"""The cells of each campaign's, or ad set's, latest rows."""

from collections.abc import Callable, Hashable
from typing import TypeVar

import numpy as np

from streamlearn.platforms.exports.rows.grid import Keys
from streamlearn.platforms.exports.rows.scan import Integers, Mask, Scan
from streamlearn.platforms.exports.vocabulary import is_blank

Value = TypeVar("Value", bound=Hashable)


class Latest:
    def __init__(self, scan: Scan, owners: Keys, rows: Mask, days: Integers) -> None:
        """`owners` and `days` give the campaign or ad set, and the day, of each of the `rows`."""
        self.count = int(owners.max()) + 1
        last_days = np.zeros(self.count, dtype=days.dtype)
        np.maximum.at(last_days, owners, days)
        is_last = days == last_days[owners]
        self._scan = scan
        self._places, self._owners = np.flatnonzero(rows)[is_last], owners[is_last]

    def has(self, role: str) -> bool:
        return role in self._scan.texts

    def texts(self, role: str | None) -> list[set[str]]:
        """What each one's rows of its last day have in a column, blanks aside."""
        found: list[set[str]] = [set() for _ in range(self.count)]
        if column := self._scan.texts.get(role or ""):
            values = column.values
            pairs = np.unique(self._owners * len(values) + column.codes[self._places])
            for owner, code in (divmod(pair, len(values)) for pair in pairs.tolist()):
                if not is_blank(values[code]):
                    found[owner].add(values[code])
        return found

    def read(self, role: str | None, read: Callable[[str], Value]) -> list[Value | None]:
        """Each one's value, or None if its rows disagree: their order must not decide."""
        values = ({read(text) for text in texts} for texts in self.texts(role))
        return [found.pop() if len(found) == 1 else None for found in values]
