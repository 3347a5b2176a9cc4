"""The interface to an ad platform. Money is in whole units of the account's currency."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from math import isclose
from typing import Literal, NamedTuple, Protocol, runtime_checkable

from streamlearn.errors import StreamlearnError

Field = Literal["status", "parent_status", "budget", "target_cpa", "target_roas", "end"]
# A status is "enabled" or "paused". A budget is daily. An end is the last moment at which ads run,
# in ISO 8601 with the account's offset, or None if there is none.
Value = float | str | None
Metrics = dict[str, float]  # spend, conversions, revenue, clicks and perhaps missed_spend


class Setting(NamedTuple):
    """One thing that can be set. A `parent_status` is only ever read."""

    owner: str  # its campaign, ad set or budget, by a name that no other account or platform uses
    field: Field


@dataclass(frozen=True)
class LiveCampaign:
    """A campaign; or one of its ad sets, where those hold the budgets."""

    id: str
    name: str
    ad_set_id: str | None = None
    ad_set: str | None = None
    settings: tuple[Setting, ...] = ()
    """One `status`, and one `budget` if that is daily. Each target that it bids to and that can
    be set, and every `end` that must have passed for it to stop. A removed campaign has none."""
    shared_budget: str | None = None
    """The name of a budget that other campaigns may draw on, unique in the account."""
    minimum_budget: float = 0.0
    overdelivery: float = 2.0
    """The most that a day can cost, in daily budgets; infinite where nothing limits it."""
    portfolio: str | None = None
    """The name of the bidding strategy that holds its target, which other campaigns may share."""
    overrides: Mapping[Setting, str] = field(default_factory=dict, hash=False)
    """Those of its targets that are an ad group's own, each with that ad group's name."""

    @property
    def key(self) -> str:
        return self.ad_set_id or self.id

    @property
    def label(self) -> str:
        return f"{self.name} / {self.ad_set}" if self.ad_set else self.name

    def having(self, *fields: Field) -> list[Setting]:
        return [setting for setting in self.settings if setting.field in fields]


class SpendingLimit(NamedTuple):
    """A total, set on the platform, at which the platform stops the ads by itself."""

    name: str  # as in "the account's spending limit"
    left: float
    campaign_id: str | None = None  # None if it is the whole account's
    since: datetime | None = None
    until: datetime | None = None

    def covers(self, campaign: LiveCampaign) -> bool:
        return self.campaign_id in (None, campaign.id)


@dataclass(frozen=True)
class Snapshot:
    """An ad account as it is set now, without its removed campaigns."""

    account_id: str
    name: str
    currency: str
    time_zone: str
    step: float
    """Budgets and target CPAs are multiples of it."""
    campaigns: Mapping[str, LiveCampaign]  # by key
    values: Mapping[Setting, Value]
    cut_floor: float = 0.0
    """A lowered budget must be at least this many times what it has spent today."""
    limits: tuple[SpendingLimit, ...] = ()
    write_block: str | None = None
    """Why the platform will refuse every change, pauses included, and what to do about it."""

    def with_values(self, values: Mapping[Setting, Value]) -> "Snapshot":
        return replace(self, values={**self.values, **values})

    def is_enabled(self, campaign: LiveCampaign) -> bool:
        return all(self.values[x] == "enabled" for x in campaign.having("status", "parent_status"))

    def has_ended(self, campaign: LiveCampaign, now: datetime) -> bool:
        ends = [self.values[setting] for setting in campaign.having("end")]
        return bool(ends) and all(end and datetime.fromisoformat(str(end)) < now for end in ends)

    def is_running(self, campaign: LiveCampaign, now: datetime) -> bool:
        return self.is_enabled(campaign) and not self.has_ended(campaign, now)

    def amount(self, setting: Setting) -> float:
        """The value of a budget or a target."""
        return float(self.values[setting] or 0)


@dataclass(frozen=True)
class Results:
    """Days are the account's own. A day or a campaign with nothing to report may be absent."""

    days: Mapping[date, Mapping[str, Metrics]]  # then by campaign key
    totals: Mapping[date, Metrics]
    """The account's own figures, asked for separately and before the campaigns'."""
    removed: Mapping[str, LiveCampaign] = field(default_factory=dict)
    """By key, those in `days` that the snapshot lacks."""
    notes: tuple[str, ...] = ()


class PlatformError(StreamlearnError):
    """The platform refused, and changed nothing. The message holds no secret."""


class AccessError(PlatformError):
    """The credentials are missing, have expired or do not reach this account."""


class TransientError(PlatformError):
    """A timeout, a throttle or a fault of the platform's. A write may have landed all the same."""

    def __init__(self, message: str, retry_after: float = 0.0) -> None:
        super().__init__(message)
        self.retry_after = retry_after  # seconds, where the platform says


class Connector(Protocol):
    """One platform. Every call ends in bounded time, raises only `PlatformError`, and may be made
    from several threads."""

    settling_hours: float
    """How long after midnight a day's spend can be taken as whole."""

    def accounts(self) -> dict[str, str]:
        """The name of each ad account that the credentials reach, by id."""

    def snapshot(self, account_id: str) -> Snapshot: ...

    def results(self, account: Snapshot, first: date, last: date) -> Results:
        """Of both days and those between. All of them or an error, and never a part."""

    def write(
        self, account: Snapshot, values: Mapping[Setting, Value]
    ) -> dict[Setting, PlatformError]:
        """Set each value, and give those that failed. One failure holds up no other."""

    def validate(
        self, account: Snapshot, values: Mapping[Setting, Value]
    ) -> dict[Setting, PlatformError]:
        """Ask the platform which of these values it would refuse, and change nothing."""

    def close(self) -> None: ...


@runtime_checkable
class Simulator(Protocol):
    """A connector whose platform simulates what campaigns would do at other settings."""

    def elasticities(self, account: Snapshot) -> Mapping[str, float]:
        """Return, by campaign key, the power of its spend that its results follow, where known."""


def is_same(one: Value, other: Value) -> bool:
    if isinstance(one, float | int) and isinstance(other, float | int):
        return isclose(one, other, abs_tol=1e-7)
    return one == other
