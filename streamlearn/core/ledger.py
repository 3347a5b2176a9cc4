"""What has been spent and earned, and which periods are still to be reported.

The latest periods are kept one by one, so that a restatement replaces its period exactly.
Older ones are folded into a sum, so that the ledger does not grow with the periods played.
An excluded period is also kept by itself, so that its exclusion can be withdrawn.
"""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import chain
from math import fsum
from typing import NamedTuple, TypeVar

from msgspec import Struct, field
from msgspec.structs import replace

from streamlearn.core.breakdown import Breakdown
from streamlearn.core.money import MONEY_METRICS, from_micros, to_micros
from streamlearn.core.period_set import NO_PERIODS, PeriodSet
from streamlearn.core.terms import LeverValues

T = TypeVar("T")


class Entry(NamedTuple):
    """One period as last reported."""

    revision: int
    metrics: dict[str, float]
    levers: dict[str, float]  # only those that a constraint weighs
    details: int  # a checksum of the rest of the outcome, to tell a repeat from a restatement
    reserve: float = 0.0  # the most that the channels missing from it can have spent


class Unreported(Struct, frozen=True, array_like=True):
    """Consecutive periods that ran on the same decision and have no outcome yet."""

    first: int
    last: int
    worst_spend: float  # micros, in each period
    levers: LeverValues
    as_proposed: bool  # the levers were the learner's own, for this very period
    highest: LeverValues = ()  # on which they may have run; empty if that is just `levers`

    @property
    def count(self) -> int:
        return self.last - self.first + 1


class Column(Struct, frozen=True, array_like=True):
    """One quantity: its value in each open period, and its sum over the closed ones."""

    open: list[float]
    closed: float = 0.0

    def total(self, less: Sequence[float] = ()) -> float:
        if less:  # in one exact sum, so that a wild figure that is left out leaves no trace
            return fsum([*self.open, self.closed, *(-value for value in less)])
        return fsum(self.open) + self.closed


class Ledger(Struct, frozen=True, array_like=True, dict=True):
    """Immutable: each change gives a new ledger. Money columns hold whole micros."""

    reported: int = 0
    periods: list[int] = []  # the open ones, in order; the lists below run parallel to it
    revisions: list[int] = []
    details: list[int] = []
    metrics: dict[str, Column] = {}
    levers: dict[str, Column] = {}
    unreported: tuple[Unreported, ...] = ()
    excluded: dict[int, dict[str, float]] = {}  # the metrics of periods that closed while excluded
    partial: dict[int, float] = {}  # the reserves of periods that are reported only in part
    breakdown: Breakdown = field(default_factory=Breakdown)

    @property
    def incomplete(self) -> list[int]:
        """The periods that have ended and are not reported in full, oldest first."""
        runs = (range(run.first, run.last + 1) for run in self.unreported)
        return sorted(chain(self.partial, *runs))

    def totals(self, without: PeriodSet = NO_PERIODS) -> Mapping[str, float]:
        """Only periods that are known one by one can be left out."""
        if not (left_out := self.known_within(without)):
            return self._totals
        return {
            name: _shown(name, column.total([row.get(name, 0.0) for row in left_out]))
            for name, column in self.metrics.items()
        }

    @cached_property
    def _totals(self) -> Mapping[str, float]:
        return {name: _shown(name, column.total()) for name, column in self.metrics.items()}

    def known_within(self, periods: PeriodSet) -> list[dict[str, float]]:
        """The stored metrics of each of these periods that is known by itself."""
        if not periods:
            return []
        rows = [row for period, row in self.excluded.items() if period in periods]
        return rows + [self._row(period) for period in self.periods if period in periods]

    def first_folded(self, first: int, last: int) -> int | None:
        """The first of these ended periods that is known only as part of a sum."""
        ranges = [(period, period) for period in (*self.periods, *self.excluded)]
        known = PeriodSet([*ranges, *((run.first, run.last) for run in self.unreported)])
        return next((begins for begins, _ in known.outside(first, last)), None)

    def lever_totals(self) -> dict[str, float]:
        return {name: column.total() for name, column in self.levers.items()}

    def entry(self, period: int) -> Entry | None:
        """The period as last reported, if it is still open."""
        at = bisect_left(self.periods, period)
        if self.periods[at : at + 1] != [period]:
            return None
        metrics = {name: _shown(name, column.open[at]) for name, column in self.metrics.items()}
        levers = {name: column.open[at] for name, column in self.levers.items()}
        reserve = from_micros(self.partial.get(period, 0))
        return Entry(self.revisions[at], metrics, levers, self.details[at], reserve)

    def holds(self, period: int, entry: Entry) -> bool:
        """Whether recording this entry would change nothing."""
        held = self.entry(period)
        if held is None or (held.revision, held.details) != (entry.revision, entry.details):
            return False
        return to_micros(held.reserve) == to_micros(entry.reserve) and all(
            _stored(name, held.metrics.get(name, 0)) == _stored(name, entry.metrics.get(name, 0))
            for name in held.metrics.keys() | entry.metrics.keys()
        )

    def awaited(self, period: int) -> Unreported | None:
        for run in self.unreported:
            if run.first <= period <= run.last:
                return run
        return None

    def reserve(self, run: Unreported) -> "Ledger":
        """Note periods that have just ended."""
        runs = self.unreported
        if runs and runs[-1].last + 1 == run.first:
            joined = replace(run, first=runs[-1].first)
            if replace(runs[-1], last=run.last) == joined:
                return replace(self, unreported=(*runs[:-1], joined))
        return replace(self, unreported=(*runs, run))

    def record(self, period: int, entry: Entry, window: int, excluded: PeriodSet) -> "Ledger":
        """Enter a first report or a restatement, and close all but the latest `window` periods."""
        at = bisect_left(self.periods, period)
        restated = self.periods[at : at + 1] == [period]
        after = at + restated
        closing = max(0, len(self.periods) + (not restated) - window)

        def entered(values: list[T], value: T) -> list[T]:
            values = values.copy()
            values[at:after] = [value]
            return values

        def tallied(columns: dict[str, Column], row: Mapping[str, float]) -> dict[str, Column]:
            updated = {}
            for name in {**columns, **row}:
                column = columns.get(name) or Column([0.0] * len(self.periods))
                values, closed = entered(column.open, row.get(name, 0.0)), column.closed
                if closing:
                    values, closed = values[closing:], closed + fsum(values[:closing])
                updated[name] = Column(values, closed)
            return updated

        row = {name: _stored(name, value) for name, value in entry.metrics.items()}
        periods, kept = entered(self.periods, period), self.excluded
        for closed in periods[:closing]:
            if closed in excluded:
                kept = kept | {closed: row if closed == period else self._row(closed)}
        reserves = self.partial | {period: float(to_micros(entry.reserve))}
        return Ledger(
            reported=self.reported + (not restated),
            periods=periods[closing:],
            revisions=entered(self.revisions, entry.revision)[closing:],
            details=entered(self.details, entry.details)[closing:],
            metrics=tallied(self.metrics, row),
            levers=tallied(self.levers, entry.levers),
            unreported=tuple([part for run in self.unreported for part in _without(run, period)]),
            excluded=kept,
            partial={k: x for k, x in reserves.items() if x},
            breakdown=self.breakdown,
        )

    def withdraw(self, run: Unreported) -> "Ledger":
        """Take back the report of the run's one period, and reserve for it again."""
        kept = [at for at, period in enumerate(self.periods) if period != run.first]

        def shortened(columns: dict[str, Column]) -> dict[str, Column]:
            return {k: Column([x.open[at] for at in kept], x.closed) for k, x in columns.items()}

        return replace(
            self,
            reported=self.reported - 1,
            periods=[self.periods[at] for at in kept],
            revisions=[self.revisions[at] for at in kept],
            details=[self.details[at] for at in kept],
            metrics=shortened(self.metrics),
            levers=shortened(self.levers),
            unreported=tuple(sorted((*self.unreported, run), key=lambda each: each.first)),
            partial={period: x for period, x in self.partial.items() if period != run.first},
            breakdown=self.breakdown.withdraw(run.first),
        )

    def _row(self, period: int) -> dict[str, float]:
        """An open period's metrics, as they are stored."""
        at = bisect_left(self.periods, period)
        return {name: column.open[at] for name, column in self.metrics.items()}


def _without(run: Unreported, period: int) -> list[Unreported]:
    if not run.first <= period <= run.last:
        return [run]
    before = [replace(run, last=period - 1)] if run.first < period else []
    return [*before, replace(run, first=period + 1)] if period < run.last else before


def _stored(metric: str, value: float) -> float:
    return float(to_micros(value)) if metric in MONEY_METRICS else value


def _shown(metric: str, stored: float) -> float:
    return from_micros(stored) if metric in MONEY_METRICS else stored
