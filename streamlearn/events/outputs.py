"""What goes out. The engine builds plain dicts for speed; tests hold them to these models."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from streamlearn.errors import RejectionCode

Output = dict[str, Any]
Status = Literal["learning", "throttled", "hard_stop", "paused", "completed"]


class Open(BaseModel):
    """Later versions may add fields, so consumers must ignore those they do not know."""

    model_config = ConfigDict(extra="allow", use_attribute_docstrings=True, defer_build=True)


class HardStop(Open):
    active: bool
    constraint: str | None
    """The constraint that left no room; null when the learner failed."""
    since_period: int | None
    reason: str | None


class ConstraintStatus(Open):
    balance: float
    """From the reported periods alone; for a CPA or ROAS, those that are not excluded."""
    reserved: float
    """The worst case of periods that have run but are unreported."""
    breached: bool
    guaranteed: bool | None = None
    """False for a mere aim, and for what the guard would enforce but for shadow mode."""
    enforced_by: Literal["guard", "platform"] | None = None
    """Null for a mere aim."""
    totals: dict[str, float] | None = None
    """Only for a group of channels: their spend, conversions and revenue, as reported."""
    stop: str | None = None
    """Only while a group is stopped: why, and how to resume it. The other channels run on."""


class GivenAnswer(Open):
    kind: str
    """`approved`, `rejected` or `replaced`."""
    value: float
    """What the person has agreed to. It differs from the lever's value if that has moved since."""


class LeverChange(Open):
    previous: float
    """Its value at the end of the period before; at first, its `start`."""
    reason: str | None
    """Why it differs from that now; null if it does not."""
    code: str | None = None
    """The kind of reason, for programs; null where that is. Later versions may add codes."""
    answer: GivenAnswer | None = None
    """Only if a person has answered a change of it in this period: their latest answer."""


class Throttle(Open):
    constraint: str
    proposed: dict[str, float]
    """The levers before the guard cut the budgets."""


class Cycle(Open):
    """One month or week of a plan that recurs."""

    first: int
    last: int
    """Its periods, both included."""
    starts: str
    ends: str
    budgets: dict[str, float]
    """Each budget's total for it, with what was rolled over."""
    rolled_over: dict[str, float]


class PastCycle(Cycle):
    unreported: int
    """How many of its periods have no outcome yet."""
    constraints: dict[str, ConstraintStatus]
    totals: dict[str, float]


class Valued(Open):
    totals: dict[str, float]
    projection: dict[str, float | None]


class Decision(Open):
    """The levers to set now. Apply it only if its sequence is higher than the last one seen."""

    type: Literal["decision"]
    advertiser_id: str
    plan_id: str
    period: int
    """The current period; one past the horizon once the plan is completed."""
    sequence: int
    """Counts the plan's decisions from 1."""
    levers: dict[str, float]
    changes: dict[str, LeverChange] = {}
    """For every lever."""
    paused: list[str]
    """Channels whose budget is 0. A budget without a channel is listed by its own name."""
    valid_through: int
    """The last period in which the levers may stay in force; after it, set `safe_levers`."""
    safe_levers: dict[str, float]
    advice: bool
    """True in shadow mode: do not apply the levers."""
    currency: str | None
    starts: str | None
    """With a calendar: when the period begins, in ISO 8601 with its offset."""
    valid_until: str | None
    """With a calendar: when period `valid_through` ends."""
    status: Status
    hard_stop: HardStop
    throttle: Throttle | None
    constraints: dict[str, ConstraintStatus]
    totals: dict[str, float]
    projection: dict[str, float | None] = {}
    """What the totals are expected to end at; null where there is nothing to go by yet."""
    why: dict[str, Any]
    """The learner's reasons for its proposal. The fields depend on the learner."""
    cycle: Cycle | None = None
    """Only if the plan recurs: the month or week that constraints, totals and projection cover."""
    past_cycles: list[PastCycle] = []
    """Only if the plan recurs: earlier ones that outcomes can still reach, oldest first."""
    valued: Valued | None = None
    """Only if the plan gives `worth`: its conversions and revenue at that worth."""
    request_id: str | None = None
    """Only if it answers an edit or an answer event: that event's."""


class Rejection(Open):
    """An event that changed nothing, and why."""

    type: Literal["rejection"]
    code: RejectionCode
    message: str
    advertiser_id: str | None
    plan_id: str | None
    event: str | None
    """The original as text; null for a tombstone."""
    event_encoding: Literal["text", "base64"]
    """`base64` when the original is not UTF-8."""
    event_truncated: bool
    """True when the original was over 1 MiB, and only that much is kept."""
    source: dict[str, Any] | None = None
    """Where it was read: a topic, partition and offset, or a line."""
