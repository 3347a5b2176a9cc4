"""What a connector has read, checked against the account's own total, as a report."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import date, datetime, timedelta
from math import fsum, inf

from streamlearn.core.money import format_money
from streamlearn.core.text import list_names
from streamlearn.platforms.api.base import (
    Connector,
    Field,
    LiveCampaign,
    Metrics,
    PlatformError,
    Simulator,
    Snapshot,
)
from streamlearn.platforms.api.limits import limit_warning
from streamlearn.platforms.exports.export import DIGITS, METRICS
from streamlearn.platforms.exports.pulled import Figures, PulledCampaign, PulledReport

# Platforms leave some deleted campaigns out of their lists, and count them in the account's total.
UNLISTED = LiveCampaign("unlisted", "Not in any listed campaign")
# Campaigns are read after the total, so they may be a little ahead of it.
NOTABLE_EXCESS = 0.01
FIGURES = tuple(Figures.model_fields)
PACE_DAYS = 7
LIMIT_NOTICE = timedelta(days=62)  # to the end of next month, at the latest


def settled_at(connector: Connector, now: datetime) -> datetime:
    """The time up to which spend is known in full."""
    return now - timedelta(hours=connector.settling_hours)


def pull(
    platform: str, connector: Connector, account: Snapshot, first: date, last: date, now: datetime
) -> PulledReport:
    results = connector.results(account, first, last)
    days: dict[str, dict[date, Metrics]] = {}
    excess, missing, whole = 0.0, 0.0, 0.0
    for day in sorted({*results.days, *results.totals}):
        rows = dict(results.days.get(day, {}))
        rest = _rest(rows, results.totals.get(day, {}))
        whole += results.totals.get(day, {}).get("spend", 0.0)
        if abs(rest["spend"]) > account.step * (len(rows) + 1) / 2:  # more than their rounding
            if rest["spend"] > 0:
                rows[UNLISTED.key] = {name: max(0.0, value) for name, value in rest.items()}
            missing, excess = missing + max(0, rest["spend"]), excess + max(0, -rest["spend"])
        for key, row in rows.items():
            days.setdefault(key, {})[day] = row
    campaigns = {**results.removed, **account.campaigns}
    notes = list(results.notes)
    if missing:
        campaigns[UNLISTED.key] = UNLISTED
        notes.append(
            f"The account spent {format_money(missing, account.currency)} more than its campaigns "
            f"add up to, as a rule in deleted ones. Counted that as {UNLISTED.name!r}."
        )
    if excess > NOTABLE_EXCESS * whole:
        notes.append(
            f"The campaigns add up to {format_money(excess, account.currency)} more than the "
            "account's total. Counted the campaigns' figures, which errs on the safe side."
        )
    notes += _limit_notes(account, days, max(first, last - timedelta(PACE_DAYS - 1)), last, now)
    spread = _spread_portfolios(account, now)
    if spread:
        notes.append(
            f"No target lever is proposed for the portfolio strategies {list_names(spread)}, whose "
            "campaigns share a budget with others. To have one steered, separate those budgets."
        )
    elasticities: Mapping[str, float] = {}
    if isinstance(connector, Simulator):
        with suppress(PlatformError):  # They are only a first guess, and plans do without them.
            elasticities = connector.elasticities(account)
    return PulledReport(
        streamlearn_report=1,
        account=f"{platform}:{account.account_id}",
        name=account.name,
        currency=account.currency,
        time_zone=account.time_zone,
        since=first,
        until=last,
        settled_at=settled_at(connector, now),
        notes=notes,
        campaigns=[
            pulled(
                x, account, now, days.get(key, {}), elasticities.get(key), x.portfolio not in spread
            )
            for key, x in campaigns.items()
        ],
    )


def pulled(
    campaign: LiveCampaign,
    account: Snapshot,
    now: datetime,
    days: Mapping[date, Metrics] = {},
    elasticity: float | None = None,
    has_targets: bool = True,
) -> PulledCampaign:
    def targets(field: Field) -> list[float]:
        own = (at for at in campaign.having(field) if at not in campaign.overrides)
        return sorted(set(map(account.amount, own))) if has_targets else []

    is_gone = campaign.key not in account.campaigns or account.has_ended(campaign, now)
    return PulledCampaign(
        id=campaign.id,
        name=campaign.name,
        ad_set_id=campaign.ad_set_id,
        ad_set=campaign.ad_set,
        status="removed" if is_gone else "enabled" if account.is_enabled(campaign) else "paused",
        budget=next(map(account.amount, campaign.having("budget")), None),
        shared_budget=campaign.shared_budget,
        target_cpa=targets("target_cpa"),
        target_roas=targets("target_roas"),
        portfolio=campaign.portfolio if has_targets else None,
        overdelivery=None if is_gone or campaign.overdelivery == inf else campaign.overdelivery,
        days={
            day: Figures(
                **{name: round(float(row[name]), DIGITS) for name in FIGURES if name in row}
            )
            for day, row in days.items()
        },
        elasticity=elasticity,
    )


def _limit_notes(
    account: Snapshot,
    days: Mapping[str, Mapping[date, Metrics]],
    first: date,
    last: date,
    now: datetime,
) -> Iterator[str]:
    """Warn of each spending limit that is soon reached at the pace of `first` to `last`."""
    for limit in account.limits:
        covered = (days.get(key, {}) for key, x in account.campaigns.items() if limit.covers(x))
        spend = fsum(row["spend"] for rows in covered for day, row in rows.items() if day >= first)
        daily = spend / ((last - first).days + 1)
        if warning := limit_warning(limit, account.currency, daily, now, now + LIMIT_NOTICE):
            yield warning


def _spread_portfolios(account: Snapshot, now: datetime) -> list[str]:
    """Name the portfolios that can be no channel, since they share a budget with outsiders."""
    by_budget: dict[str, set[str | None]] = {}
    for campaign in account.campaigns.values():
        if campaign.shared_budget and account.is_running(campaign, now):
            by_budget.setdefault(campaign.shared_budget, set()).add(campaign.portfolio)
    return sorted({name for each in by_budget.values() if len(each) > 1 for name in each if name})


def _rest(rows: Mapping[str, Metrics], total: Metrics) -> Metrics:
    return {
        name: total.get(name, 0.0) - fsum(row.get(name, 0.0) for row in rows.values())
        for name in METRICS
    }
