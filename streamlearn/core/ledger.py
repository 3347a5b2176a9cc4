"""What has been spent and earned, and which periods are still to be reported.

The latest periods are kept one by one, so that a restatement replaces its period exactly.
Older ones are folded into a sum, so that the ledger does not grow with the periods played.
"""

from bisect import bisect_left
from collections.abc import Mapping
from math import fsum
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from streamlearn.core.money import MONEY_METRICS, from_micros, to_micros
from streamlearn.core.terms import LeverValues


class Entry(NamedTuple):
    """One period as last reported."""

    revision: int
    metrics: dict[str, float]
    levers: dict[str, float]  # only those that a constraint weighs
    details: int  # a checksum of the rest of the outcome, to tell a repeat from a restatement


class Unreported(Struct, frozen=True, array_like=True):
    """Consecutive periods that ran on the same decision and have no outcome yet."""

    first: int
    last: int
    worst_spend: float  # micros, in each period
    levers: LeverValues
    as_proposed: bool  # the levers were the learner's own, for this very period

    @property
    def count(self) -> int:
        return self.last - self.first + 1


class Column(Struct, frozen=True, array_like=True):
    """One quantity: its value in each open period, and its sum over the closed ones."""

    open: list[float]
    closed: float = 0.0

    def total(self) -> float:
        return fsum(self.open) + self.closed


class Ledger(Struct, frozen=True, array_like=True):
    """Immutable: each change gives a new ledger. Money columns hold whole micros."""

    reported: int = 0
    periods: list[int] = []  # the open ones, in order; the lists below run parallel to it
    revisions: list[int] = []
    details: list[int] = []
    metrics: dict[str, Column] = {}
    levers: dict[str, Column] = {}
    unreported: tuple[Unreported, ...] = ()

    def totals(self) -> dict[str, float]:
        return {name: _shown(name, column.total()) for name, column in self.metrics.items()}

    def lever_totals(self) -> dict[str, float]:
        return {name: column.total() for name, column in self.levers.items()}

    def entry(self, period: int) -> Entry | None:
        """The period as last reported, if it is still open."""
        at = bisect_left(self.periods, period)
        if self.periods[at : at + 1] != [period]:
            return None
        metrics = {name: _shown(name, column.open[at]) for name, column in self.metrics.items()}
        levers = {name: column.open[at] for name, column in self.levers.items()}
        return Entry(self.revisions[at], metrics, levers, self.details[at])

    def holds(self, period: int, entry: Entry) -> bool:
        """Whether recording this entry would change nothing."""
        held = self.entry(period)
        if held is None or (held.revision, held.details) != (entry.revision, entry.details):
            return False
        return all(
            _stored(name, held.metrics.get(name, 0)) == _stored(name, entry.metrics.get(name, 0))
            for name in held.metrics.keys() | entry.metrics.keys()
        )

    def awaited(self, period: int) -> Unreported | None:
        return next((run for run in self.unreported if run.first <= period <= run.last), None)

    def reserve(self, run: Unreported) -> "Ledger":
        """Note periods that have just ended."""
        runs = self.unreported
        if runs and runs[-1].last + 1 == run.first:
            joined = replace(run, first=runs[-1].first)
            if replace(runs[-1], last=run.last) == joined:
                return replace(self, unreported=(*runs[:-1], joined))
        return replace(self, unreported=(*runs, run))

    def record(self, period: int, entry: Entry, window: int) -> "Ledger":
        """Enter a first report or a restatement, and close all but the latest `window` periods."""
        at = bisect_left(self.periods, period)
        restated = self.periods[at : at + 1] == [period]
        after = at + restated
        closing = max(0, len(self.periods) + (not restated) - window)

        def entered(values: list[int], value: int) -> list[int]:
            return [*values[:at], value, *values[after:]][closing:]

        def tallied(columns: dict[str, Column], row: Mapping[str, float]) -> dict[str, Column]:
            updated = {}
            for name in {**columns, **row}:
                column = columns.get(name) or Column([0.0] * len(self.periods))
                values = [*column.open[:at], row.get(name, 0.0), *column.open[after:]]
                updated[name] = Column(values[closing:], column.closed + fsum(values[:closing]))
            return updated

        return Ledger(
            reported=self.reported + (not restated),
            periods=entered(self.periods, period),
            revisions=entered(self.revisions, entry.revision),
            details=entered(self.details, entry.details),
            metrics=tallied(self.metrics, {k: _stored(k, v) for k, v in entry.metrics.items()}),
            levers=tallied(self.levers, entry.levers),
            unreported=tuple(part for run in self.unreported for part in _without(run, period)),
        )


def _without(run: Unreported, period: int) -> list[Unreported]:
    if not run.first <= period <= run.last:
        return [run]
    parts = replace(run, last=period - 1), replace(run, first=period + 1)
    return [part for part in parts if part.count]


def _stored(metric: str, value: float) -> float:
    return float(to_micros(value)) if metric in MONEY_METRICS else value


def _shown(metric: str, stored: float) -> float:
    return from_micros(stored) if metric in MONEY_METRICS else stored
