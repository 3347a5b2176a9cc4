"""A campaign played through the engine, period by period, and a comparison of several."""

from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from streamlearn.engine import AdvertiserState, step
from streamlearn.errors import StreamlearnError
from streamlearn.events import Outcome, Output, Received, receive

# Given a period and its levers, the outcome's `metrics` and, if there are any, its `channels`.
Platform = Callable[[int, Mapping[str, float]], Mapping[str, Any]]
Basis = Literal["actual", "exact", "simulated", "estimated"]


class Row(NamedTuple):
    """One period: the decision that it ran on, and what came of it."""

    period: int
    levers: Mapping[str, float]
    status: str
    metrics: Mapping[str, float]


@dataclass(frozen=True)
class Run:
    """`basis` keeps what happened (`actual`) apart from what a log proves (`exact`), what a made-up
    market gave (`simulated`) and what a fitted model suggests (`estimated`).
    """

    name: str
    basis: Basis
    rows: Sequence[Row]  # with several seeds, their mean
    broken: Sequence[str] = ()  # constraints that it ended up breaching, under any seed
    interval: tuple[float, float] | None = None  # 90%, of the objective's total
    # That total under each seed or model, in the same order in every run, to compare them by pairs.
    samples: Sequence[float] = ()

    def total(self, metric: str) -> float:
        return sum(row.metrics.get(metric, 0.0) for row in self.rows)


class Table(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str | float | None]]


@dataclass(frozen=True)
class Comparison:
    """Runs of one plan, with all that a report says of them. The report only draws."""

    title: str
    plan: Mapping[str, Any]  # the plan event
    runs: Sequence[Run]
    optimum: Sequence[float] | None = None  # the hindsight optimum's objective in each period
    inconclusive: str | None = None  # why no conclusion can be drawn, in place of a verdict
    notes: Sequence[str] = ()
    tables: Sequence[Table] = ()
    excluded: Set[int] = frozenset()  # periods that count neither for nor against a target


def play(
    plan: Mapping[str, Any], platform: Platform, *, trusted: bool = False
) -> Iterator[tuple[Row, Output]]:
    """Close the loop. Yields each period with the decision that followed its outcome.

    The outcomes of a `trusted` platform are valid as it gives them, and are not checked again.
    """
    who = {"advertiser_id": plan.get("advertiser_id"), "plan_id": plan.get("plan_id")}
    state, decision = _decide(AdvertiserState(), receive(dict(plan)))
    while decision["status"] != "completed":
        period, levers, status = decision["period"], decision["levers"], decision["status"]
        snapshot = platform(period, levers)
        event = {"type": "outcome", **who, "period": period, **snapshot}
        received = Received(event, Outcome.model_construct(**event)) if trusted else receive(event)
        state, decision = _decide(state, received)
        yield Row(period, levers, status, snapshot["metrics"]), decision


def breaches(decision: Output) -> list[str]:
    return [name for name, standing in decision["constraints"].items() if standing["breached"]]


def _decide(state: AdvertiserState, received: Received) -> tuple[AdvertiserState, Output]:
    state, (output,) = step(state, received)
    if output["type"] == "rejection":
        kind = "outcome" if state.plans else "plan"
        raise StreamlearnError(f"the {kind} was rejected: {output['message']}")
    return state, output
