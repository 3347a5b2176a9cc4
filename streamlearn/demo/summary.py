"""The demo's result, as figures and as a page for an advertiser."""

from collections import Counter
from statistics import fmean
from typing import Any

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from streamlearn.demo.advertisers import DAYS
from streamlearn.events import Output
from streamlearn.simulation.accounts import Account, Holder, Manager, play_by_hand
from streamlearn.simulation.accounts.account import HISTORY
from streamlearn.simulation.accounts.delivery import AccountPlatform
from streamlearn.simulation.accounts.plans import lever_names
from streamlearn.simulation.accounts.runs import AccountRun

Summary = dict[str, Any]

SETTLED_DAYS = 14  # where levers settled is their mean over the last days on which ads ran
CHANGES_SHOWN = 4
RUNNERS = {
    "streamlearn": "streamlearn",
    "manager": "A competent manager",
    "holding": "Pacing alone",
}
OBJECTIVES = {"conversions": ("Expected sales", ""), "revenue": ("Expected revenue", "$")}
SETTINGS = {  # by the campaigns' bidding, the heading and the format of the lever that is shown
    None: ("Daily budget", "${:.0f}"),
    "cpa": ("Target CPA", "${:.2f}"),
    "roas": ("Target ROAS", "{:.0%}"),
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
        "objective": account.objective,
        "bidding": account.scenario.bidding,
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
        "largest_changes": _largest_changes(applied, account),
        "expected": {name: _expected(run) for name, run in runs.items()},
    }


def _expected(platform: AccountPlatform) -> dict[str, float]:
    totals = {name: round(float(days.sum()), 2) for name, days in platform.expected().items()}
    return totals | {"changes_a_week": round(platform.changes_a_week, 2)}


def _largest_changes(applied: list[Output], account: Account) -> list[dict[str, Any]]:
    """List the learner's largest moves of targets, or of budgets in an account with no targets.

    A throttle or an ending is none, and each campaign has one at most.
    """
    levers = lever_names(account, "target" if account.scenario.bidding else "budget")
    campaigns = dict(zip(levers, account.names, strict=True))
    changes = [
        {"day": day["period"], "campaign": campaigns[name], "lever": name, "value": value}
        | day["changes"][name]
        for day in applied
        for name, value in day["levers"].items()
        if name in campaigns and day["status"] == "learning"
        if value not in (0, day["changes"][name]["previous"])
    ]
    largest: dict[str, dict[str, Any]] = {}
    for change in sorted(changes, key=lambda each: -abs(each["value"] - each["previous"])):
        largest.setdefault(change["lever"], change)
    return sorted([*largest.values()][:CHANGES_SHOWN], key=lambda each: each["day"])


def render(summaries: list[Summary]) -> Group:
    """Show the first account and any with targets in detail, then how each one ended."""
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
    for summary in summaries:
        if summary["bidding"]:
            parts += [Text(_introduce_targets(summary)), _baselines(summary), _changes(summary)]
    parts += [Text("Other advertisers also set a goal. As reported:"), _results(summaries)]
    parts += [
        Text(_explain_stop(summary))
        for summary in summaries
        if summary["hard_stop"]["active"] and summary["hard_stop"]["constraint"] != "budget"
    ]
    parts += [Text(_verdict(summaries))]
    return Group(Text(introduction), *(piece for part in parts for piece in (Text(), part)))


def _introduce_targets(summary: Summary) -> str:
    return (
        f"The {summary['advertiser_id']}'s {summary['campaigns']} campaigns each bid to a target "
        f"{summary['bidding'].upper()}, mostly under loose budgets, so the targets decide how much "
        f"of its ${summary['budget']:,.0f} is spent, and where. streamlearn set both. The manager "
        "moves a target by 12% and then waits a week."
    )


def _table(*headings: str, figures: range) -> Table:
    table = Table(box=None, pad_edge=False)
    for column, heading in enumerate(headings):
        table.add_column(heading, justify="right" if column in figures else "left")
    return table


def _baselines(summary: Summary) -> Table:
    objective = summary["objective"]
    heading, unit = OBJECTIVES[objective]
    headings = "Run by", "Spent", heading, "Over manager", "Weekly changes"
    table = _table(*headings, figures=range(1, 5))
    managed = summary["expected"]["manager"][objective]
    for name, run in summary["expected"].items():
        table.add_row(
            RUNNERS[name],
            f"${run['spend']:,.0f}",
            f"{unit}{run[objective]:,.0f}",
            "" if name == "manager" else f"{run[objective] / managed - 1:+.1%}",
            f"{run['changes_a_week']:.1f} a campaign",
        )
    return table


def _changes(summary: Summary) -> Table:
    heading, form = SETTINGS[summary["bidding"]]
    table = _table("Day", "Largest changes", heading, "Reason", figures=range(1))
    for column in table.columns[:-1]:
        column.no_wrap = True
    for change in summary["largest_changes"]:
        table.add_row(
            str(change["day"]),
            change["campaign"],
            f"{form.format(change['previous'])} -> {form.format(change['value'])}",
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
    if summary["objective"] == "revenue":
        goal = "" if summary["min_roas"] is None else f" (min {summary['min_roas']:.2f})"
        return f"ROAS {totals['revenue'] / totals['spend']:.2f}{goal}"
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
