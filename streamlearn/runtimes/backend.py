"""Where a command looks plans up and hands events in, whichever runtime holds the state."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

from streamlearn.core.standing import standings
from streamlearn.engine import AdvertiserState, PlanState
from streamlearn.engine.decision import decision
from streamlearn.errors import StreamlearnError
from streamlearn.events import Output

PlanKey = tuple[str, str]  # the advertiser's id and the plan's


@dataclass(frozen=True)
class StoredPlan:
    """A plan as a runtime holds it."""

    advertiser_id: str
    plan_id: str
    state: PlanState

    @property
    def key(self) -> PlanKey:
        return self.advertiser_id, self.plan_id

    @cached_property
    def decision(self) -> Output:
        """The decision in force: the last that was published."""
        plan = self.state
        standing = standings(plan.cycle, plan.ledger)
        return decision(self.advertiser_id, self.plan_id, plan, standing, plan.ledger.totals())


class UnansweredError(StreamlearnError):
    """The events are safely in Kafka, but no worker has applied them all yet."""


class Backend(Protocol):
    """As text, a backend says where it is."""

    def plans(self, advertiser_id: str | None = None) -> list[StoredPlan]:
        """By advertiser, then oldest first. Changes nothing, and works beside a writer."""

    def await_backlog(self, advertiser_id: str | None = None) -> None:
        """Return once those `plans` reflect every event handed in so far, by anyone."""

    def submit(self, events: Iterable[Mapping[str, Any]]) -> list[Output]:
        """Have the events applied in order, and return their decisions and rejections.

        An event that changes nothing has no output. Raises `UnansweredError`.
        """


class DecisionFeed(Backend, Protocol):
    def new_sequences(self) -> Iterator[dict[PlanKey, int]]:
        """Endless, and it never waits for news. Each item has the plans that have had a decision
        since the one before, and perhaps others, with the `sequence` of their latest."""


def stored_plans(states: Iterable[tuple[str, AdvertiserState]]) -> list[StoredPlan]:
    stored = [StoredPlan(name, *plan) for name, state in states for plan in state.plans.items()]
    return sorted(stored, key=lambda plan: plan.advertiser_id)
