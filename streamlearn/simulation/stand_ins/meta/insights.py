"""Rows of insights by day, and the jobs that make them in the background."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from math import fsum

from streamlearn.simulation.stand_ins.account import DAY
from streamlearn.simulation.stand_ins.meta.ad_account import PARENT_NAMES, AdAccount, Holder
from streamlearn.simulation.stand_ins.meta.messages import (
    GraphError,
    Node,
    Request,
    invalid,
    selected,
)
from streamlearn.simulation.stand_ins.meta.objects import REMOVED, ad_set_nodes, campaign_nodes
from streamlearn.simulation.stand_ins.meta.paging import filters

Figures = Mapping[str, float]

DATES = "date_start", "date_stop"
FIELDS = {
    *("account_id", "campaign_id", "campaign_name", "adset_id", "adset_name", *DATES),
    *("spend", "clicks", "actions", "action_values"),
}
PURCHASE_TYPES = "offsite_conversion.fb_pixel_purchase", "omni_purchase", "purchase"
LEAD_TYPES = "onsite_conversion.lead_grouped", "lead"
METRICS = "spend", "conversions", "revenue", "clicks"
FIRST_SHARE = 0.6  # of a campaign's figures, that of the first of two ad sets
KEPT = 37 * 31 * DAY
DAY_POSITIONS = 1_000_000  # a cursor names a day and a row, so a page needs no earlier day


class Query:
    def __init__(self, account: AdAccount, request: Request) -> None:
        self._account, self._level = account, request.params.get("level", "account")
        self._fields = [*request.fields(FIELDS, ["account_id", "spend"]), *DATES]
        if self._level not in ("account", "campaign", "adset"):
            raise invalid("level must be one of account, campaign and adset")
        increment = request.params.get("time_increment", "all_days")
        if increment not in ("1", "all_days"):
            raise invalid("time_increment must be 1 or all_days for the stand-in")
        self._is_daily = increment == "1"
        self.first, self.last = _span(request)
        if self.first < account.live.today - KEPT:
            raise GraphError(3018, "(#3018) The time range starts more than 37 months ago")
        name = f"{self._level}.effective_status"
        statuses = filters(request, [name]).get(name)
        nodes = campaign_nodes(account) if self._level == "campaign" else ad_set_nodes(account)
        self._shown = {
            node["id"]
            for node in nodes
            if (node["effective_status"] in statuses if statuses else node["status"] not in REMOVED)
        }

    def require_at_most(self, rows: int | None) -> None:
        objects = 1 if self._level == "account" else len(self._shown)
        days = (self.last - self.first).days + 1 if self._is_daily else 1
        if rows is not None and objects * days > rows:
            code, subcode = self._account.limits.too_many_rows
            raise GraphError(code, "There are too many rows. Ask for fewer days.", subcode)

    def rows(self, start: int = 0) -> Iterator[tuple[int, Node]]:
        holders = {each.campaign.id: each for each in self._account.holders()}
        days = (min(self.last, self._account.live.today) - self.first).days + 1
        length = 1 if self._is_daily else max(days, 1)  # of a row, in days
        for number in range(start // DAY_POSITIONS, days, length):
            span = [self.first + each * DAY for each in range(number, number + length)]
            groups = defaultdict[tuple[str, ...], list[Figures]](list)
            for results in map(self._account.live.results, span):
                for campaign_id, figures in results.items():
                    for names, part in self._parts(holders[campaign_id], figures):
                        groups[names].append(part)
            for position, (names, parts) in enumerate(groups.items(), number * DAY_POSITIONS):
                if position >= start:
                    yield position, self._row(span, names, parts)

    def _parts(self, holder: Holder, figures: Figures) -> Iterator[tuple[tuple[str, ...], Figures]]:
        """A parent's figures include its removed children's, whatever the filter."""
        name = holder.campaign.name if holder.parent is None else PARENT_NAMES[holder.parent]
        campaign = self._account.campaign_id(holder), name
        if self._level == "account":
            yield (), figures
        elif self._level == "campaign":
            if campaign[0] in self._shown:
                yield campaign, figures
        else:
            ids, parts = holder.ad_set_ids, [figures]
            if len(ids) == 2:
                first = {name: x * FIRST_SHARE // 1 for name, x in figures.items()}
                parts = [first, {name: x - first[name] for name, x in figures.items()}]
            for number, (ad_set_id, part) in enumerate(zip(ids, parts, strict=True)):
                if ad_set_id in self._shown and any(part.values()):
                    yield (*campaign, ad_set_id, holder.ad_set_name(number)), part

    def _row(self, span: list[date], names: tuple[str, ...], parts: list[Figures]) -> Node:
        spend, conversions, revenue, clicks = (fsum(x[name] for x in parts) for name in METRICS)
        account, keys = self._account, ("campaign_id", "campaign_name", "adset_id", "adset_name")
        types = LEAD_TYPES if account.objective == "OUTCOME_LEADS" else PURCHASE_TYPES
        row: Node = dict(zip(keys, names, strict=False))
        row |= {
            "date_start": str(span[0]),
            "date_stop": str(span[-1]),
            "account_id": account.live.id,
            "spend": _number(spend if account.offset > 1 else round(spend)),
            "clicks": _number(clicks),
            "actions": _actions({"link_click": clicks} | dict.fromkeys(types, conversions)),
            "action_values": _actions(dict.fromkeys(types, revenue)),
        }
        return selected(row, self._fields)


@dataclass
class Job:
    """It moves on one step each time that it is polled, so that nothing has to wait."""

    id: str
    account: AdAccount
    rows: list[Node]
    ending: str
    unseen_polls: int = 0  # that are answered as if it did not exist
    polls: int = 0

    FIELDS = "id", "account_id", "async_status", "async_percent_completion"

    @property
    def is_complete(self) -> bool:
        return self.polls > 2 and self.ending == "Job Completed"

    def poll(self) -> Node:
        self.polls += 1
        # A job can show 100% before it is complete.
        steps = ("Job Not Started", 0), ("Job Running", 100)
        last = self.ending, 100 * self.is_complete
        status = steps[self.polls - 1] if self.polls <= len(steps) else last
        return dict(zip(self.FIELDS, (self.id, self.account.live.id, *status), strict=True))


def _span(request: Request) -> tuple[date, date]:
    try:
        first, last = (
            date.fromisoformat(request.json("time_range")[x]) for x in ("since", "until")
        )
    except (KeyError, TypeError, ValueError):
        raise invalid("param time_range must have the dates since and until") from None
    if first > last:
        raise invalid("since must not be after until in time_range")
    return first, last


def _actions(amounts: Figures) -> list[Node] | None:
    return [{"action_type": kind, "value": _number(x)} for kind, x in amounts.items() if x] or None


def _number(value: float) -> str:
    return f"{value:.2f}".rstrip("0").rstrip(".")
