"""What a platform reports, and the passing of time."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field
from pydantic_core import PydanticCustomError

from streamlearn.events.fields import (
    MAX_LEVERS,
    MAX_METRICS,
    Addressed,
    Closed,
    Count,
    Currency,
    Moment,
    Name,
    NonNegative,
    Number,
    Period,
)

NEVER_NEGATIVE = ("spend", "conversions")  # revenue can be, where refunds exceed sales


def _refuse_negatives(metrics: dict[str, float]) -> dict[str, float]:
    for name in NEVER_NEGATIVE:
        if name in metrics and metrics[name] < 0.0:
            raise PydanticCustomError(
                "negative_metric",
                "cannot be negative, got {value}; restate the period to correct it",
                {"field": name, "value": metrics[name]},
            )
    return metrics


Metrics = Annotated[
    dict[Name, Number], Field(max_length=MAX_METRICS), AfterValidator(_refuse_negatives)
]


class Snapshot(Closed):
    """What happened in one whole period."""

    metrics: Metrics
    """The period's totals. Holds every metric that the plan uses."""
    channels: dict[Name, Metrics] | None = None
    """The same metrics by channel, where the platform gives them."""
    levers: Annotated[dict[Name, Number], Field(max_length=MAX_LEVERS)] | None = None
    """The lever values really applied, where they are known."""


class Outcome(Snapshot, Addressed):
    """One period's results. It replaces any earlier snapshot of that period."""

    type: Literal["outcome"]
    period: Period | None = None
    """Counted from 1. Required, unless there is a date."""
    date: Moment | None = None
    """When the period began: a date, or a date and time for periods shorter than a day."""
    currency: Currency | None = None
    """If given, it must be the plan's."""
    revision: Count = 0
    """The higher revision wins; at equal revision, the later arrival."""
    reserve: NonNegative = 0
    """If it lacks some channels' figures, the most that those can have spent. That stays reserved
    until a restatement has none, and the channels left out are not taken for idle."""


class Withdrawal(Closed):
    """A period whose outcome was sent in error. It is unreported again."""

    period: Period
    worst_spend: NonNegative
    """The most that the period may have spent, which is reserved until it is reported."""
    levers: Annotated[dict[Name, Number], Field(max_length=MAX_LEVERS)] = {}
    """The values that it ran on. One that is left out counts as its safe value."""


class Tick(Addressed):
    """A period has begun, whatever has been reported."""

    type: Literal["tick"]
    period: Period | None = None
    """The period that has begun. One past the horizon ends the plan."""
    date: Moment | None = None
    """In place of the period: any date or time within it."""
    levers: Annotated[dict[Name, Number], Field(max_length=MAX_LEVERS)] | None = None
    """The values really in force now, so that the guard counts those that it did not decide."""
    previous: Annotated[dict[Name, Number], Field(max_length=MAX_LEVERS)] | None = None
    """Those at the end of the period before, from which the learner takes its next step."""
    overrides: Annotated[dict[Name, Number], Field(max_length=MAX_LEVERS)] | None = None
    """A person's values for the current period, in place of the learner's. The guard still acts."""
    withdrawn: list[Withdrawal] | None = None
    """Outcomes to take back. A period that is closed, or has no outcome, is passed over."""
