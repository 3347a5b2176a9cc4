"""The demo's result, as figures and as a page for an advertiser."""

from collections import Counter
from statistics import fmean
from typing import Any

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from streamlearn.demo.advertisers import DAYS
from streamlearn.demo.loop import Campaign

Summary = dict[str, Any]

# Levers move daily, so show where they settled: the mean over the last days on which ads ran.
SETTLED_DAYS = 14


def summarise(campaign: Campaign) -> Summary:
    """One advertiser's figures, all taken from the decisions."""
    advertiser, totals = campaign.advertiser, campaign.latest["totals"]
    running = [day for day in campaign.applied if day["status"] != "hard_stop"]
    last_day = campaign.applied[-1]
    return {
        "advertiser_id": advertiser.name,
        "budget": advertiser.budget,
        "max_cpa": advertiser.max_cpa,
        "min_roas": advertiser.min_roas,
        "checkout_breaks_on": advertiser.checkout_breaks_on,
        "totals": totals,
        "constraints": campaign.latest["constraints"],
        "hard_stop": last_day["hard_stop"],
        "days_by_status": dict(Counter(day["status"] for day in campaign.applied)),
        "restatements": campaign.restatements,
        "first_levers": campaign.applied[0]["levers"],
        "settled_levers": {
            name: round(fmean(day["levers"][name] for day in running[-SETTLED_DAYS:]), 2)
            for name in last_day["levers"]
        },
    }


def render(summaries: list[Summary]) -> Group:
    """Results, what was learned, and why any plan stopped."""
    restatements = sum(summary["restatements"] for summary in summaries)
    introduction = (
        f"{len(summaries)} advertisers ran for {DAYS} days on a simulated ad platform. Each day "
        "streamlearn read the results and set the next day's budgets and bids. The platform "
        f"overspent daily budgets at times, and revised {restatements} reports as late "
        "conversions came in."
    )
    notes = [
        _explain_stop(summary)
        for summary in summaries
        if summary["hard_stop"]["active"] and summary["hard_stop"]["constraint"] != "budget"
    ]
    parts: list[RenderableType] = [_results(summaries), _levers(summaries)]
    parts += map(Text, [*notes, _verdict(summaries)])
    return Group(Text(introduction), *(piece for part in parts for piece in (Text(), part)))


def _table(*headings: str, figures: range) -> Table:
    table = Table(box=None, pad_edge=False)
    for column, heading in enumerate(headings):
        table.add_column(heading, justify="right" if column in figures else "left")
    return table


def _results(summaries: list[Summary]) -> Table:
    table = _table(
        "Advertiser", "Budget", "Spent", "Sales", "Return (goal)", "Ended", figures=range(1, 4)
    )
    for summary in summaries:
        table.add_row(
            summary["advertiser_id"],
            f"${summary['budget']:,.0f}",
            f"${summary['totals']['spend']:,.0f}",
            f"{summary['totals']['conversions']:,.0f}",
            _return_on_spend(summary),
            _ending(summary["hard_stop"]),
        )
    return table


def _ending(stop: dict[str, Any]) -> str:
    if not stop["active"]:
        return "completed"
    how = "budget spent" if stop["constraint"] == "budget" else "hard stop"
    return f"{how}, day {stop['since_period']}"


def _return_on_spend(summary: Summary) -> str:
    totals = summary["totals"]
    if summary["min_roas"] is not None:
        return f"ROAS {totals['revenue'] / totals['spend']:.2f} (min {summary['min_roas']})"
    goal = "" if summary["max_cpa"] is None else f" (max ${summary['max_cpa']})"
    return f"CPA ${totals['spend'] / totals['conversions']:.2f}{goal}"


def _levers(summaries: list[Summary]) -> Table:
    table = _table("Advertiser", "Channel", "Daily budget", "Bid per click", figures=range(0))
    table.caption = f"From day 1 to the mean of the last {SETTLED_DAYS} days of ads."
    table.caption_justify = "left"
    for summary in summaries:
        first, settled = summary["first_levers"], summary["settled_levers"]
        for channel in dict.fromkeys(name.rpartition("_")[0] for name in first):
            budget, bid = f"{channel}_budget", f"{channel}_bid"
            table.add_row(
                summary["advertiser_id"],
                channel,
                f"${first[budget]:.0f} -> ${settled[budget]:.0f}",
                f"${first[bid]:.2f} -> ${settled[bid]:.2f}",
            )
    return table


def _explain_stop(summary: Summary) -> str:
    stop, broke_on = summary["hard_stop"], summary["checkout_breaks_on"]
    name = summary["advertiser_id"]
    cause = f"The {name}'s checkout broke on day {broke_on}, and sales ceased. " if broke_on else ""
    reason = stop["reason"]
    if stop["constraint"] is not None:
        reason = f"one more bad day could have broken the {stop['constraint'].upper()} limit"
    return (
        f"{cause}On day {stop['since_period']} streamlearn stopped the {name}'s ads, because "
        f"{reason}. "
        f"${summary['budget'] - summary['totals']['spend']:,.0f} stayed unspent."
    )


def _verdict(summaries: list[Summary]) -> str:
    breaches = [
        f"the {summary['advertiser_id']}'s {name}"
        for summary in summaries
        for name, constraint in summary["constraints"].items()
        if constraint["breached"]
    ]
    if breaches:
        return f"Limits were broken: {', '.join(breaches)}."
    return (
        "No budget was exceeded, and no CPA (cost per sale) or ROAS (revenue per $1) goal was "
        "missed by more than its allowance, 5% of the budget."
    )
