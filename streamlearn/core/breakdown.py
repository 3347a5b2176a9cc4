"""The ledger's figures by channel, from which groups' balances and results at their worth follow.

Every plan keeps its latest periods so, whatever its rules. A rule that an amendment adds thus
counts from the start of the month.
"""

import struct
from collections.abc import Iterable, Mapping
from functools import cached_property
from itertools import zip_longest
from math import fsum

from msgspec import Struct
from msgspec.structs import replace

from streamlearn.core.period_set import PeriodSet
from streamlearn.core.scopes import Names, Scope
from streamlearn.core.terms import Terms

FIGURES = "spend", "conversions", "revenue"
OTHERS = ""  # stands for the channels that are no part of the plan, nor of any group
CELL_BYTES = 8

Figures = Mapping[str, float]
ByChannel = dict[str, list[float]]  # for each of `FIGURES`, an amount for each channel


class Breakdown(Struct, frozen=True, array_like=True, dict=True):
    """Immutable. A row holds `FIGURES` for each channel that was known when it was written."""

    channels: Names = (OTHERS,)
    rows: dict[int, bytes] = {}  # by period, as little-endian doubles
    folded: bytes = b""  # the sum of the older rows
    folded_through: int = 0
    missing: dict[int, list[int]] = {}  # the channels that a period reported in part has left out

    def sums(self, without: PeriodSet) -> ByChannel:
        """Add up each channel's figures. Only periods that have a row can be left out."""
        kept = [row for period, row in self.rows.items() if period not in without]
        return self._sums if len(kept) == len(self.rows) else self._summed(kept)

    def lacks(self, period: int) -> bool:
        """Tell whether a period has no figures by channel, and could still be given them."""
        return period > self.folded_through and period not in self.rows

    def may_lack(self, period: int, scope: Scope) -> bool:
        """Tell whether a period that is reported in part may lack any of these channels."""
        missing = self.missing.get(period)
        return missing is None or not set(missing).isdisjoint(scope.among(self.channels))

    def record(
        self,
        terms: Terms,
        period: int,
        totals: Figures,
        given: Mapping[str, Figures] | None,
        earlier: Figures | None,
        is_partial: bool,
    ) -> "Breakdown":
        """Enter a period's figures. `earlier` are its totals before, if this restates it."""
        if earlier is not None and not (period in self.rows or self.lacks(period)):
            return self
        missing = {at: x for at, x in self.missing.items() if at != period}
        if given and terms.channels:
            channels = self.channels
            if channels[1:] != terms.channels:
                channels = tuple(dict.fromkeys(channels + terms.channels))
            cells = _cells(terms, channels, totals, given, is_partial)
            if is_partial:
                own = set(terms.channels) - given.keys()
                missing[period] = [at for at, name in enumerate(channels) if name in own]
        elif earlier is not None and period in self.rows:  # new totals, in the old proportions
            channels, cells = self.channels, list(_unpacked(self.rows[period]))
            for at, name in enumerate(FIGURES):
                factor = totals.get(name, 0.0) / earlier[name] if earlier.get(name) else 0.0
                cells[at :: len(FIGURES)] = [factor * x for x in cells[at :: len(FIGURES)]]
        else:
            return self
        rows = self.rows | {period: _packed(cells)}
        return replace(self, channels=channels, rows=rows, missing=missing)._folded(terms)

    def withdraw(self, period: int) -> "Breakdown":
        rows = {at: row for at, row in self.rows.items() if at != period}
        missing = {at: x for at, x in self.missing.items() if at != period}
        return replace(self, rows=rows, missing=missing)

    def _folded(self, terms: Terms) -> "Breakdown":
        """Fold the rows that have left the window into one, but for those that a rule may need."""
        older = sorted(self.rows)[: -terms.channel_window]
        if terms.counts_channels:
            older = [period for period in older if period not in terms.excluded]
        if not older:
            return self
        rows = dict(self.rows)
        folded = _packed(_added([self.folded, *map(rows.pop, older)]))
        missing = {period: x for period, x in self.missing.items() if period in rows}
        through = max(self.folded_through, older[-1])
        return Breakdown(self.channels, rows, folded, through, missing)

    @cached_property
    def _sums(self) -> ByChannel:
        return self._summed(self.rows.values())

    def _summed(self, rows: Iterable[bytes]) -> ByChannel:
        blank = bytes(CELL_BYTES * len(FIGURES) * len(self.channels))
        cells = _added([blank, self.folded, *rows])
        return {name: cells[at :: len(FIGURES)] for at, name in enumerate(FIGURES)}


def _cells(
    terms: Terms, channels: Names, totals: Figures, given: Mapping[str, Figures], is_partial: bool
) -> list[float]:
    """Lay out a period's row. Claims that add up to more than a total are scaled down to it."""
    others, unknown = _outsiders(terms, tuple(given.keys() - channels), given)
    rows = [given.get(name, {}) for name in channels[1:]]
    is_whole = is_partial or given.keys() >= set(terms.channels)
    cells = [0.0] * (len(FIGURES) * len(channels))
    for at, name in enumerate(FIGURES):
        if name in totals:
            parts = [fsum([x.get(name, 0.0) for x in others]), *[x.get(name, 0.0) for x in rows]]
            if 0 <= totals[name] < (claimed := fsum(parts)):
                parts = [part * totals[name] / claimed for part in parts]
            elif is_whole:  # so the rest is of campaigns that are counted, but not steered
                rest = totals[name] - claimed - fsum([x.get(name, 0.0) for x in unknown])
                parts[0] += max(0.0, rest)
            cells[at :: len(FIGURES)] = parts
    return cells


def _outsiders(
    terms: Terms, names: Names, given: Mapping[str, Figures]
) -> tuple[list[Figures], list[Figures]]:
    """Sort the figures of channels that the plan lacks: those that no rule covers, and the rest.

    The rest stay unknown until the plan has them, and so count at their worst.
    """
    if not names:
        return [], []
    scopes = (constraint.scope for constraint in terms.constraints if constraint.scope)
    covered = {names[at] for scope in scopes for at in scope.among(names)}
    covered |= {name for name, x in zip(names, terms.worth_of(names), strict=True) if x != 1}
    return [given[x] for x in names if x not in covered], [given[x] for x in covered]


def _added(rows: Iterable[bytes]) -> list[float]:
    return list(map(fsum, zip_longest(*map(_unpacked, rows), fillvalue=0.0)))


def _packed(cells: list[float]) -> bytes:
    return struct.pack(f"<{len(cells)}d", *cells)


def _unpacked(row: bytes) -> tuple[float, ...]:
    return struct.unpack(f"<{len(row) // CELL_BYTES}d", row)
