"""Every cycle that a plan has had. Those that the engine has let go are rebuilt from the store."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, NamedTuple, Self

import orjson
from msgspec.structs import replace

from streamlearn.accounts.months.versions import versions_of
from streamlearn.core.cycles import PastCycle, cycle_terms
from streamlearn.core.ledger import Entry, Ledger
from streamlearn.core.terms import Terms
from streamlearn.engine import PlanState
from streamlearn.runtimes.requests import Event
from streamlearn.store.actions import Action
from streamlearn.store.database import Records
from streamlearn.store.setups import OWN_FILE

APPLIED = "done", "sent"  # an action that was sent is applied once a worker runs
EVERY_ACTION = 1_000_000


class Cycle(NamedTuple):
    """A month, a week, or the whole of a plan that does not recur."""

    terms: Terms
    ledger: Ledger
    rolled_over: Mapping[str, float]
    is_rebuilt: bool = False
    has_limits: bool = True  # or else they are not known, and its terms have none

    @property
    def periods(self) -> range:
        return range(self.terms.first, self.terms.horizon + 1)


@dataclass(frozen=True)
class PlanPast:
    """A plan, with what the store has on its past."""

    plan: PlanState
    actions: Sequence[Action]  # those that were applied, newest first
    filed: Event | None
    snapshots: Mapping[int, str]  # of imported outcomes, by period

    @classmethod
    def read(cls, plan: PlanState, records: Records) -> Self:
        actions = records.actions.latest(EVERY_ACTION, of_people=False)
        file, calendar = records.setups.applied(OWN_FILE), plan.terms.calendar
        outcomes = records.book.outcomes().items()
        return cls(
            plan,
            [action for action in actions if action.result in APPLIED],
            file.terms if file else None,
            {calendar.period_of(day): x.snapshot for day, x in outcomes} if calendar else {},
        )

    def outcome(self, period: int) -> dict[str, Any] | None:
        return orjson.loads(self.snapshots[period]) if period in self.snapshots else None

    @cached_property
    def cycles(self) -> list[Cycle]:
        """Oldest first."""
        plan = self.plan
        held = [Cycle(x.terms(plan.terms), x.ledger, x.rolled_over) for x in plan.past_cycles]
        held.append(Cycle(plan.cycle, plan.ledger, plan.rolled_over))
        return [*self._rebuilt(held[0].terms.first), *held]

    def _rebuilt(self, until: int) -> Iterator[Cycle]:
        """Yield the cycles before a period, each under the limits that it ended with."""
        present, calendar = self.plan.terms, self.plan.terms.calendar
        if until == 1 or calendar is None:
            return
        versions = versions_of(self.plan, self.actions, self.filed)
        first, before = 1, None
        while first < until:
            terms = cycle_terms(present, first)
            ends = calendar.start_of(terms.horizon + 1)
            then = next((version.terms for version in versions if version.since < ends), None)
            left = _left_by(before, then) if then else None
            if then and left is not None:
                terms = cycle_terms(then, first, left)
            else:
                terms = replace(terms, constraints=(), worth=None)
            yield (before := Cycle(terms, self._ledger(terms), left or {}, True, left is not None))
            first = terms.horizon + 1

    def _ledger(self, terms: Terms) -> Ledger:
        """Enter a cycle's outcomes as the engine did, each under the channels of its time."""
        ledger, under = Ledger(), cache(lambda names: with_channels(terms, names))
        for period in range(terms.first, terms.horizon + 1):
            if outcome := self.outcome(period):
                entry = Entry(0, outcome["metrics"], {}, 0, outcome.get("reserve", 0.0))
                ledger = ledger.record(period, entry, terms.length, terms.excluded)
                if terms.counts_channels and (channels := outcome.get("channels")):
                    breakdown = ledger.breakdown.record(
                        under(tuple(channels)), period, entry.metrics, channels, None, False
                    )
                    ledger = replace(ledger, breakdown=breakdown)
        return ledger


def with_channels(terms: Terms, channels: Sequence[str]) -> Terms:
    """Return the terms with a budget for each of these channels, and no other lever."""
    levers = (replace(terms.levers[0], name=x, kind="budget", channel=x) for x in channels)
    return replace(terms, levers=tuple(levers), groups=())


def _left_by(before: Cycle | None, terms: Terms) -> dict[str, float] | None:
    """Return what a cycle rolled over into one with these terms, or None if that is not known."""
    if before is None or not (terms.recurrence and terms.recurrence.rollover):
        return {}
    own, ledger = before.terms, before.ledger
    if not before.has_limits or ledger.reported < own.length or ledger.partial:
        return None
    ended = PastCycle(own.first, own.horizon, own.constraints, {}, ledger, own.worth)
    return ended.unspent(terms, terms.recurrence.rollover)
