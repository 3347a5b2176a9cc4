"""Spend and what it earned, by day: the account's own totals, and then each campaign's."""

from datetime import date
from math import isfinite

from streamlearn.core.money import from_micros
from streamlearn.platforms.api.base import LiveCampaign, Metrics, Results, Snapshot
from streamlearn.platforms.google.customers import Customers
from streamlearn.platforms.google.protos import Message
from streamlearn.platforms.missed_spend import MISSED_SPEND, missed_spend

FIELDS = (
    "segments.date, metrics.cost_micros, metrics.conversions, metrics.conversions_value, "
    "metrics.clicks"
)
LOST_SHARES = (
    "metrics.search_budget_lost_impression_share, metrics.content_budget_lost_impression_share"
)


def read_results(customers: Customers, account: Snapshot, first: date, last: date) -> Results:
    def rows(selection: str) -> list[tuple[date, Message]]:
        query = f"{selection} WHERE segments.date BETWEEN '{first:%Y-%m-%d}' AND '{last:%Y-%m-%d}'"
        found = customers.search(account.account_id, query)
        return [(date.fromisoformat(row.segments.date), row) for row in found]

    totals = {day: _metrics(row) for day, row in rows(f"SELECT {FIELDS} FROM customer")}
    days: dict[date, dict[str, Metrics]] = {}
    removed = {}
    # With no filter on status, removed campaigns are included.
    for day, row in rows(
        f"SELECT campaign.id, campaign.name, {FIELDS}, {LOST_SHARES} FROM campaign"
    ):
        key = str(row.campaign.id)
        days.setdefault(day, {})[key] = _metrics(row) | {MISSED_SPEND: _missed_spend(row.metrics)}
        if key not in account.campaigns:
            removed[key] = LiveCampaign(key, row.campaign.name)
    return Results(days, totals, removed)


def _metrics(row: Message) -> Metrics:
    metrics = row.metrics
    figures = {
        "spend": from_micros(metrics.cost_micros),
        "conversions": metrics.conversions,
        "revenue": metrics.conversions_value,
        "clicks": float(metrics.clicks),
    }
    if not isfinite(sum(figures.values())):
        raise ValueError("a figure is not a number")
    return figures


def _missed_spend(metrics: Message) -> float:
    """Return what the budget turned away, by the share on Search, or else on Display."""
    on_search = metrics.HasField("search_budget_lost_impression_share")
    share = getattr(metrics, f"{'search' if on_search else 'content'}_budget_lost_impression_share")
    return float(missed_spend(from_micros(metrics.cost_micros), share))
