"""Reasons to look again at a proposal: thin data, and figures that are hard to believe."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from statistics import fmean, median
from typing import Any

from streamlearn.accounts.activity import RECENT_DAYS
from streamlearn.accounts.exports import DAY, days_from
from streamlearn.accounts.levers import target_of
from streamlearn.accounts.plans.history import AccountHistory
from streamlearn.accounts.proposals.channels import Channel
from streamlearn.accounts.wording import counted, list_days
from streamlearn.core.text import list_names
from streamlearn.platforms.exports.export import METRICS, Export

FEW_CONVERSIONS = 30  # a rate from fewer is uncertain by over a third
BARREN = 5  # conversions that a channel's spend should have brought; none is under 1 in 100
HIGHEST_ROAS, LOWEST_ROAS = 50, 0.01  # beyond these, revenue is as a rule in another unit
LEAST_LIKELY_ROAS = 0.2  # conversions that cost over 5 each are too few to be revenue
HIGHEST_RATE = 0.3  # of conversions to clicks, that passes without remark
LISTED_COLUMNS = 30
WILD_DAY = 5  # times the median day's spend
FAR = 2  # a budget or target this many times off the past is more often a slip than a wish


def thin_data(
    past: AccountHistory, channels: Sequence[Channel], earned: Mapping[str, float]
) -> Iterator[str]:
    if len(past.days) < RECENT_DAYS:
        yield (
            f"Thin data: only {counted(len(past.days), 'day')}, so the budget and the target are "
            "rough. Export eight weeks if you can."
        )
    elif young := [channel.name for channel in channels if channel.pace.is_young]:
        yield f"Thin data: {list_names(young)} spent on too few days to tell a usual budget."
    if 0 < earned.get("conversions", 0) < FEW_CONVERSIONS:
        yield (
            f"Thin data: the target rests on only {earned['conversions']:.3g} conversions, so "
            "luck may have set it. Check it against what a conversion is worth to you."
        )


def lifetime_budgets(channels: Sequence[Channel]) -> Iterator[str]:
    keys = [
        key
        for channel in channels
        for key, campaign in channel.campaigns.items()
        if not campaign.has_daily_budget
    ]
    if keys:
        yield (
            f"{list_names(keys)} run on lifetime budgets, but the plan sets daily ones. Change "
            "them to daily budgets, or the guarantee does not hold."
        )


def mixed_targets(channels: Sequence[Channel]) -> Iterator[str]:
    names = [
        channel.name
        for channel in channels
        if len({*map(target_of, channel.campaigns.values())}) > 1
    ]
    if names:
        yield (
            f"The campaigns of {list_names(names)} do not all bid to one target, so their targets "
            "are left alone. To have them steered, give each a budget of its own."
        )


def seasons_ahead(event: Mapping[str, Any], exported: date, has_budget: bool) -> Iterator[str]:
    """Tell of a peak that earlier years lead the plan to expect."""
    if not (shape := event.get("year_shape")):
        return
    days = days_from(shape["first"], shape["first"] + (len(shape["demand"]) - 1) * DAY)
    demand = dict(zip(days, shape["demand"], strict=True))
    now = fmean(demand.get(exported - n * DAY, 1) for n in range(RECENT_DAYS))
    peak = max((day for day in days if day >= event["start"]), key=demand.__getitem__, default=None)
    if peak and demand[peak] > FAR * now:
        yield (
            f"By earlier years, demand should peak around {peak}, at {demand[peak] / now:,.0f} "
            "times its recent level, and the plan will keep money for that."
            + ("" if has_budget else " The budget is the recent pace; give --budget for more.")
        )


def barren_channels(results: Mapping[str, Mapping[str, float]]) -> Iterator[str]:
    """Warn of channels with no conversions for their spend. `results` has each one's totals."""
    spend, won = (
        sum(row.get(metric, 0) for row in results.values()) for metric in ("spend", "conversions")
    )
    barren = [
        name
        for name, row in results.items()
        if not row.get("conversions") and row["spend"] * won >= BARREN * spend > 0
    ]
    if barren:
        yield (
            f"No conversions came from {list_names(barren)}, despite their spend, so they will be "
            "cut. If they have another purpose, raise their min."
        )


def implausible_figures(past: AccountHistory, earned: Mapping[str, float]) -> Iterator[str]:
    roas = earned.get("revenue", 0) / (earned["spend"] or 1)
    if roas > HIGHEST_ROAS or 0 < roas < LOWEST_ROAS:
        yield f"Revenue is {roas:,.3g} times spend, which is implausible. Check its unit."
    if earned.get("conversions", 0) > earned.get("clicks", 0) > 0:
        yield "There are more conversions than clicks, which is implausible. Check their column."
    wild: list[date] = []
    for account in past.accounts:
        spend = {day: amount for day, amount in past.spend(account).items() if amount}
        usual = median(spend.values()) if spend else 0
        wild += [day for day in sorted(spend)[-RECENT_DAYS:] if spend[day] > WILD_DAY * usual]
    if wild:
        yield (
            f"Spend on {list_days(wild)} is over {WILD_DAY} times the usual, and raises the "
            "budget. If that is a fault or will not last, give --budget."
        )


def doubtful_readings(exports: Sequence[Export], objective: str, was_chosen: bool) -> Iterator[str]:
    """Warn where the columns that were read may not be the right ones."""
    for export in exports:
        if {name for rows in export.days.values() for name in rows} == {""}:
            advice = "Export it by campaign to steer each one."
            if export.unread_names:
                passed = list_names(export.unread_names, LISTED_COLUMNS)
                advice = f"Passed over {passed}; if one names them, give --campaign-column."
            yield f"An export names no campaigns, so all its spend is under one budget. {advice}"
        if _may_count_money(export):
            yield (
                f"{export.columns['conversions']!r} was read as conversions, but may hold revenue: "
                "each would cost very little. If it does, name it with --revenue-column, and give "
                "--conversions-column none."
            )
    if objective == "clicks" and not was_chosen:
        advice = "Export conversions too, if you track them."
        if unread := dict.fromkeys(name for export in exports for name in export.unread_figures):
            passed = list_names(unread, LISTED_COLUMNS)
            advice = f"Passed over {passed}; to aim for one of them, give --conversions-column."
        yield f"No conversions or revenue were found, so the plan aims for clicks. {advice}"


def _may_count_money(export: Export) -> bool:
    """Tell whether an export's conversions are as many as its revenue would be."""
    spend, won, revenue, clicks = (export.total(metric) or 0.0 for metric in METRICS)
    if revenue or "conversions" not in export.columns or won < LEAST_LIKELY_ROAS * spend or not won:
        return False
    counts = (row["conversions"] for rows in export.days.values() for row in rows.values())
    return won > HIGHEST_RATE * clicks or any(count % 1 for count in counts)


def departures(
    event: Mapping[str, Any], scale: float, achieved: Mapping[str, float]
) -> Iterator[str]:
    """Warn of a budget or a target far from the past. `scale` is the new pace over the old."""
    if not 1 / FAR <= scale <= FAR:
        whole = f"each {event['recurs']}" if "recurs" in event else "the whole plan"
        yield f"The budget is {scale:,.2g} times the recent pace. Check it: it is for {whole}."
    for constraint in event["constraints"]:
        kind = constraint["kind"]
        if (past := achieved.get(kind)) is None:
            continue
        tightening = past / constraint["max"] if kind == "cpa" else constraint["min"] / past
        if tightening > FAR:
            yield (
                f"The {kind.upper()} has been {past:,.2f}, so the target is likely out of reach, "
                "and the ads would soon be paused."
            )
