"""The demo's result, as figures and as a page for an advertiser."""

from collections import Counter
from statistics import fmean
from typing import Any

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from streamlearn.demo.advertisers import DAYS
from streamlearn.events import Output
from streamlearn.simulation.accounts import Holder, Manager, play_by_hand
from streamlearn.simulation.accounts.account import HISTORY
from streamlearn.simulation.accounts.delivery import AccountPlatform
from streamlearn.simulation.accounts.runs import AccountRun

Summary = dict[str, Any]

SETTLED_DAYS = 14  # where levers settled is their mean over the last days on which ads ran
CHANGES_SHOWN = 4
RUNNERS = {
    "streamlearn": "streamlearn",
    "manager": "A competent manager",
    "holding": "Pacing alone",
}


def summarise(month: AccountRun) -> Summary:
    """One advertiser's figures. All but `expected` are taken from the plan and its decisions."""
    platform, applied, latest, restatements = month
    account = platform.account
    running = [day["levers"] for day in applied if day["status"] != "hard_stop"][-SETTLED_DAYS:]
    runs = {"streamlearn": platform}
    if not account.scenario.target:  # no guard holds a person to a target's allowance
        runs["manager"] = play_by_hand(account, Manager)
        runs["holding"] = play_by_hand(account, Holder)
    return {
        "advertiser_id": account.scenario.name,
        "campaigns": len(account.names),
        "launches": account.scenario.launches,
        "budget": account.total,
        "max_cpa": account.max_cpa,
        "min_roas": account.min_roas,
        "allowance": account.allowance,
        "checkout_breaks_on": account.scenario.checkout_breaks_on,
        "totals": latest["totals"],
        "constraints": latest["constraints"],
        "hard_stop": applied[-1]["hard_stop"],
        "days_by_status": dict(Counter(day["status"] for day in applied)),
        "restatements": restatements,
        "first_levers": applied[0]["levers"],
        "settled_levers": {
            name: round(fmean(levers[name] for levers in running if name in levers), 2)
            for name in (running[-1] if running else ())
        },
        "largest_changes": _largest_changes(applied),
        "expected": {name: _expected(run) for name, run in runs.items()},
    }


def _expected(platform: AccountPlatform) -> dict[str, float]:
    totals = {name: round(float(days.sum()), 2) for name, days in platform.expected().items()}
    return totals | {"changes_a_week": round(platform.changes_a_week, 2)}


def _largest_changes(applied: list[Output]) -> list[dict[str, Any]]:
    """The learner's own, so no throttle or ending, and one at most for each campaign."""
    changes = [
        {"day": day["period"], "lever": name, "value": value, **day["changes"][name]}
        for day in applied
        for name, value in day["levers"].items()
        if day["status"] == "learning" and value not in (0, day["changes"][name]["previous"])
    ]
    largest: dict[str, dict[str, Any]] = {}
    for change in sorted(changes, key=lambda each: -abs(each["value"] - each["previous"])):
        largest.setdefault(change["lever"], change)
    return sorted([*largest.values()][:CHANGES_SHOWN], key=lambda each: each["day"])


def render(summaries: list[Summary]) -> Group:
    """The first account in detail, then how each one ended and why any stopped."""
    first = summaries[0]
    introduction = (
        f"A simulated {first['advertiser_id']} has {first['campaigns']} campaigns, sensible "
        f"budgets, {HISTORY} days of history and ${first['budget']:,.0f} for the next {DAYS} "
        "days. Each day streamlearn read the results and set the budgets. The platform overspent "
        f"at times and restated a day's results {first['restatements']} times as late conversions "
        f"came in, and {first['launches']} of the campaigns launched along the way."
    )
    caveat = (
        "All three ran the same account; the manager paces daily and moves money weekly. Expected "
        "sales are the simulator's true mean, since luck moves a month's count by "
        f"{first['totals']['conversions'] ** -0.5:.1%} or so. This is one account, and others give "
        "other gaps: docs/methods/scores.md has the average."
    )
    parts: list[RenderableType] = [_baselines(first), Text(caveat), _changes(first)]
    parts += [Text("Other advertisers also set a goal. As reported:"), _results(summaries)]
    parts += [
        Text(_explain_stop(summary))
        for summary in summaries
        if summary["hard_stop"]["active"] and summary["hard_stop"]["constraint"] != "budget"
    ]
    parts += [Text(_verdict(summaries))]
    return Group(Text(introduction), *(piece for part in parts for piece in (Text(), part)))


def _table(*headings: str, figures: range) -> Table:
    table = Table(box=None, pad_edge=False)
    for column, heading in enumerate(headings):
        table.add_column(heading, justify="right" if column in figures else "left")
    return table


def _baselines(summary: Summary) -> Table:
    headings = "Run by", "Spent", "Expected sales", "Over manager", "Weekly changes"
    table = _table(*headings, figures=range(1, 5))
    managed = summary["expected"]["manager"]["conversions"]
    for name, run in summary["expected"].items():
        table.add_row(
            RUNNERS[name],
            f"${run['spend']:,.0f}",
            f"{run['conversions']:,.0f}",
            "" if name == "manager" else f"{run['conversions'] / managed - 1:+.1%}",
            f"{run['changes_a_week']:.1f} a campaign",
        )
    return table


def _changes(summary: Summary) -> Table:
    table = _table("Day", "Largest changes", "Daily budget", "Reason", figures=range(1))
    for column in table.columns[:-1]:
        column.no_wrap = True
    for change in summary["largest_changes"]:
        table.add_row(
            str(change["day"]),
            change["lever"].removesuffix("_budget"),
            f"${change['previous']:.0f} -> ${change['value']:.0f}",
            Text(change["reason"]),
        )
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
        return f"ROAS {totals['revenue'] / totals['spend']:.2f} (min {summary['min_roas']:.2f})"
    goal = "" if summary["max_cpa"] is None else f" (max ${summary['max_cpa']:.2f})"
    return f"CPA ${totals['spend'] / totals['conversions']:.2f}{goal}"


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
        "missed by more than the allowance that its advertiser set."
    )
