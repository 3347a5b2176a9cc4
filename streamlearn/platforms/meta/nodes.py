"""The parts of Meta's answers that are read. It sends most numbers as strings."""

from datetime import date
from typing import Annotated, Generic, TypeVar

from msgspec import Meta, Struct

T = TypeVar("T")
Id = Annotated[str, Meta(pattern=r"^[\w-]+\Z")]  # it goes into paths
Number = Annotated[float, Meta(gt=-1e18, lt=1e18)]  # and so not NaN
REMOVED = {"ARCHIVED", "DELETED"}


class Cursors(Struct):
    after: str | None = None


class Paging(Struct):
    cursors: Cursors | None = None
    next: str | None = None  # never followed: it holds the token, and could name any host


class Page(Struct, Generic[T]):
    data: list[T]
    paging: Paging | None = None


class ListedAccount(Struct):
    id: Id  # "act_" and the number
    name: str | None = None


class AdAccount(Struct):
    currency: str
    timezone_name: str
    name: str | None = None
    spend_cap: Number | None = None
    amount_spent: Number | None = None  # toward that cap


class MinimumBudget(Struct):
    currency: str | None = None
    min_daily_budget_imp: Number | None = None
    min_daily_budget_video_views: Number | None = None
    min_daily_budget_high_freq: Number | None = None
    min_daily_budget_low_freq: Number | None = None


class AdObject(Struct, kw_only=True):
    """What campaigns and ad sets have in common. A budget that is not in use is absent, or 0."""

    id: Id
    name: str | None = None
    status: str | None = None
    effective_status: str | None = None
    daily_budget: Number | None = None
    lifetime_budget: Number | None = None
    bid_strategy: str | None = None
    is_budget_schedule_enabled: bool | None = None

    @property
    def holds_budget(self) -> bool:
        return bool(self.daily_budget or self.lifetime_budget)

    @property
    def is_paused(self) -> bool:
        return (self.status or self.effective_status) == "PAUSED"

    @property
    def is_removed(self) -> bool:
        return self.status in REMOVED or self.effective_status in REMOVED


class Campaign(AdObject, kw_only=True):
    objective: str | None = None
    is_adset_budget_sharing_enabled: bool | None = None
    spend_cap: Number | None = None


class BidConstraints(Struct):
    roas_average_floor: Number | None = None


class PromotedObject(Struct):
    custom_event_type: str | None = None
    custom_conversion_id: str | int | None = None


class AdSet(AdObject, kw_only=True):
    campaign_id: Id
    end_time: str | int | None = None
    billing_event: str | None = None
    optimization_goal: str | None = None
    bid_amount: Number | None = None
    bid_constraints: BidConstraints | None = None
    promoted_object: PromotedObject | None = None
    daily_min_spend_target: Number | None = None


class Action(Struct, gc=False):
    action_type: str = ""
    value: Number = 0.0


class Insight(Struct):
    date_start: date
    date_stop: date | None = None
    spend: Number | None = None  # in major units, unlike a budget
    clicks: Number | None = None
    actions: list[Action] | None = None
    action_values: list[Action] | None = None


class CampaignInsight(Insight, kw_only=True):
    campaign_id: Id
    campaign_name: str | None = None


class AdSetInsight(CampaignInsight, kw_only=True):
    adset_id: Id
    adset_name: str | None = None


class CampaignSpend(Struct):
    campaign_id: Id
    spend: Number = 0.0


class Submission(Struct):
    report_run_id: Id | int


class ReportRun(Struct):
    async_status: str
    async_percent_completion: Number = 0.0


class Header(Struct):
    name: str
    value: str


class BatchAnswer(Struct):
    code: int
    headers: list[Header] | None = None
    body: str | None = None


class Receipt(Struct):
    success: bool


def fields_of(node: type[Struct]) -> str:
    """The `fields` parameter that asks for it. Dates come unasked.

    >>> fields_of(Insight)
    'spend,clicks,actions,action_values'
    """
    return ",".join(name for name in node.__struct_fields__ if not name.startswith("date_"))
