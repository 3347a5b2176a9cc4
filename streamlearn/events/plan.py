"""What an advertiser asks for: levers to move, an objective and constraints."""

from typing import Annotated, Literal

from pydantic import Field

from streamlearn.events.fields import (
    MAX_HORIZON,
    MAX_LEVERS,
    Addressed,
    Closed,
    Count,
    Currency,
    Day,
    Flag,
    Name,
    NonNegative,
    Number,
    Period,
    PeriodOrMoment,
    Positive,
    TimeZone,
)
from streamlearn.events.outcome import Snapshot

LeverKind = Literal["budget", "bid", "target", "other"]
Platform = Literal[
    "google", "meta", "microsoft", "amazon", "linkedin", "tiktok",
    "pinterest", "snap", "reddit", "x", "apple",
]  # fmt: skip
CampaignState = Literal["running", "silent", "stopped"]
CycleLength = Literal["month", "week"]
PeriodLength = Literal["hour", "1h", "2h", "3h", "4h", "6h", "8h", "12h", "24h", "day", "week"]
MAX_CONSTRAINTS = 64
MAX_PATTERNS = 256  # in all of a plan's groups, and its worth
MAX_SPANS = 256  # adjustments, and as many exclusions and scheduled amounts
MAX_LIFT = 100
MAX_SHAPE_DAYS = 1100  # three years
MAX_RESTATEMENT_WINDOW = 2400  # 100 days of hourly periods
Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
Multiple = Annotated[Number, Field(ge=1 / MAX_LIFT, le=MAX_LIFT)]
Share = Annotated[Number, Field(ge=0, le=1)]
Channels = Annotated[list[Name], Field(min_length=1, max_length=MAX_LEVERS)]


class Lever(Closed):
    """One setting on the platform."""

    name: Name
    kind: LeverKind
    min: Number
    max: Number
    channel: Name | None = None
    """The channel that it acts on. Without one it acts on the whole plan."""
    measure: Literal["cpa", "roas"] | None = None
    """What a target is a target for. By default its name tells, or else the plan's objective."""
    start: Number | None = None
    """Where to begin. By default an even pace for a budget, and mid-range for the rest."""
    step: Positive | None = None
    """Values are multiples of this. By default the minor unit for budgets and bids."""
    max_change: Positive | None = None
    """The largest move from one period to the next, in the lever's own unit."""
    safe: Number | None = None
    """Its value in a stop: 0 for a budget, by default `min` for a bid and `start` for the rest."""
    campaign: CampaignState = "running"
    """`stopped` holds a budget at 0, and `silent` low. Either holds a target at its start."""
    added: Flag = False
    """A command added it, so `plan amend` keeps it where the plan file does not name it."""
    held: Positive | None = None
    """A value that a person has set. The learner works around it, while the range is kept."""
    proposed: Annotated[list[Number], Field(min_length=2, max_length=2)] | None = None
    """The `min` and `max` that a proposal made up. Until edited, they follow the lever."""
    elasticity: Annotated[Number, Field(gt=0, lt=1)] | None = None
    """A first guess at the power of its spend that the channel's results follow."""
    dated_by: Literal["click", "conversion"] = "click"
    """How the channel's results are dated. By conversion, a change shows late."""
    essential: Flag = False
    """This budget's `min` is set aside to the cycle's end, and funded before anything else."""
    max_change_share: Annotated[Number, Field(gt=0, le=1)] | None = None
    """The largest move from one period to the next, as a share of the value: 0.15 is 15%."""
    first: PeriodOrMoment | None = None
    """The first day, or period, on which its campaign runs. Until then its budget is 0."""
    last: PeriodOrMoment | None = None
    """The last one, included."""


class Group(Closed):
    """Levers whose values add up to a fixed sum, such as shares of a budget."""

    levers: Annotated[list[Name], Field(min_length=2, max_length=MAX_LEVERS)]
    sum: Number


class ScheduledTotal(Closed):
    """Another total for one month or week of a plan that recurs."""

    date: Day
    """Any day of that month or week."""
    total: NonNegative
    onward: Flag = False
    """It is the usual total from then on."""


class ScheduledTarget(Closed):
    """Another CPA or ROAS for one month or week of a plan that recurs."""

    date: Day
    """Any day of that month or week."""
    target: Positive


class BudgetConstraint(Closed):
    """Spend never exceeds the total plus the allowance: if it recurs, in each month or week."""

    name: Name
    kind: Literal["budget"]
    total: NonNegative
    enforced_by: Literal["guard", "platform"] = "guard"
    """With `platform`, the platform holds the lifetime total, so no budget lever is needed."""
    rollover: Flag = False
    """What a month or week leaves unspent is added to the next."""
    scheduled: Annotated[list[ScheduledTotal], Field(max_length=MAX_SPANS)] = []
    allowance: NonNegative = 0
    """How far over the total the worst case may go. The ads are still paused once it is spent."""
    fees: Annotated[Number, Field(ge=0, lt=1)] = 0
    """The share that the invoice adds to reported spend: 0.03 is 3%. The total covers it."""
    channels: Channels | None = None
    """It covers only these: names, or patterns in which `*` stands for any text."""


class ReturnConstraint(Closed):
    name: Name
    allowance: NonNegative | None = None
    """The money that the advertiser accepts to be short at worst; by default 5% of the budget."""
    hard: Flag = True
    """With false it is only an aim: the learner steers for it, and the guard never acts on it."""
    channels: Channels | None = None
    """It covers only these: names, or patterns in which `*` stands for any text."""
    scheduled: Annotated[list[ScheduledTarget], Field(max_length=MAX_SPANS)] = []


class CpaConstraint(ReturnConstraint):
    """Cost per conversion: the balance is max × conversions − spend."""

    kind: Literal["cpa"]
    max: Positive


class RoasConstraint(ReturnConstraint):
    """Return on ad spend: the balance is revenue / min − spend."""

    kind: Literal["roas"]
    min: Positive


class ShareConstraint(Closed):
    """An aim for the share of all spend that a group of channels gets."""

    name: Name
    kind: Literal["share"]
    channels: Channels
    """Names, or patterns in which `*` stands for any text."""
    min: Share | None = None
    max: Share | None = None


class LinearConstraint(Closed):
    """The sum over periods of g = constant + Σ coefficient × value ends above zero."""

    name: Name
    kind: Literal["linear"]
    constant: Number = 0
    coefficients: Annotated[dict[Name, Number], Field(max_length=MAX_LEVERS)]
    """By lever name or, where no lever has the name, by metric."""
    worst: Number
    """g is never under this."""
    safe_gain: Positive
    """g exceeds this at the safe levers."""


Constraint = Annotated[
    BudgetConstraint | CpaConstraint | RoasConstraint | LinearConstraint | ShareConstraint,
    Field(discriminator="kind"),
]


class Span(Closed):
    name: Name
    first: PeriodOrMoment
    """A period, or with a calendar a date. The periods of `history` count back from 0."""
    last: PeriodOrMoment
    """Included. A date stands for the whole of that day."""
    added: Flag = False
    """A command added it, so `plan amend` keeps it where the plan file does not name it."""


class Adjustment(Span):
    """Periods that are expected to be unusual, such as a sale."""

    lift: Multiple = 1
    """The expected conversion rate, as a multiple of the usual one."""
    demand: Multiple = 1
    """What the market is expected to take at the same bids, as a multiple of the usual spend."""
    reserve: NonNegative = 0
    """Money that is set aside for these periods."""


class YearShape(Closed):
    """How demand is expected to rise and fall through the year, apart from the days of the week."""

    first: Day
    """The day of the first value."""
    demand: Annotated[list[Multiple], Field(min_length=1, max_length=MAX_SHAPE_DAYS)]
    """For each day, a multiple of the usual spend. Days outside the list are usual."""


class Exclusion(Span):
    """Periods whose results are not to be believed. They count against a budget, and no target."""


class Plan(Addressed):
    """A campaign to steer. Sent again with a higher revision, it amends the running plan."""

    type: Literal["plan"]
    revision: Count = 0
    horizon: Annotated[Period, Field(le=MAX_HORIZON)] | None = None
    """The number of periods. Required, unless there is an end or the plan recurs."""
    start: Day | None = None
    """The day on which period 1 begins, at midnight. It gives the plan a calendar."""
    end: Day | None = None
    """The plan's last day."""
    recurs: CycleLength | None = None
    """Every constraint starts afresh each calendar month, or each week from the start."""
    period_length: PeriodLength | None = None
    """A day by default."""
    time_zone: TimeZone | None = None
    """The ad account's, by its IANA name; UTC by default."""
    currency: Currency | None = None
    """An ISO 4217 code. It sets the step of budgets and bids."""
    platform: Platform | None = None
    """Sets the default overdelivery."""
    objective: Name = "conversions"
    """The metric to maximise."""
    levers: Annotated[list[Lever], Field(min_length=1, max_length=MAX_LEVERS)]
    groups: Annotated[list[Group], Field(max_length=MAX_LEVERS)] = []
    constraints: Annotated[list[Constraint], Field(max_length=MAX_CONSTRAINTS)]
    adjustments: Annotated[list[Adjustment], Field(max_length=MAX_SPANS)] = []
    exclusions: Annotated[list[Exclusion], Field(max_length=MAX_SPANS)] = []
    year_shape: YearShape | None = None
    """What earlier years say of this one. It needs a calendar."""
    overdelivery: Annotated[Number, Field(ge=1, le=100)] | None = None
    """How many times a period's highest budget may be spent: by default the platform's, or 2."""
    learner: Name = "adaptive"
    learner_options: dict[Name, Number] = {}
    """Overrides of the learner's defaults."""
    seed: Count = 0
    season: Period | None = None
    """The length of the market's cycle in periods. With a calendar, a day or a week by default."""
    paused: Flag = False
    shadow: Flag = False
    """Someone else sets the levers. Decisions are advice, and learning is from what was applied."""
    history: list[Snapshot] = []
    """Past periods to start warm from, oldest first and ending just before period 1."""
    warm_start: Flag = True
    """Without `history`, start from the latest completed plan that has most of these levers."""
    restatement_window: Annotated[Period, Field(le=MAX_RESTATEMENT_WINDOW)] = 100
    """How many of the latest reported periods can still be restated."""
    worth: Annotated[
        dict[Name, Annotated[Number, Field(ge=0, le=MAX_LIFT)]], Field(max_length=MAX_LEVERS)
    ] = {}
    """By channel or pattern, what its reported results are really worth; 1 by default."""
    quiet_days: Annotated[list[Weekday], Field(max_length=7)] = []
    """The learner changes nothing on these. The guard still may."""
