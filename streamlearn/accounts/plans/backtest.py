"""A plan file moved back in time onto its history, for a backtest."""

from collections.abc import Sequence
from copy import deepcopy
from datetime import date
from math import fsum, inf
from statistics import median
from typing import Any, NamedTuple

from streamlearn.accounts.exports import DatedExport
from streamlearn.accounts.periods import Periods
from streamlearn.accounts.plans.file import PlanFile, terms_of
from streamlearn.accounts.plans.history import merge_exports
from streamlearn.core.levers import presumed_levers
from streamlearn.core.money import format_money
from streamlearn.core.terms import ConstraintTerms, Terms
from streamlearn.core.text import list_names
from streamlearn.errors import StreamlearnError
from streamlearn.platforms.exports.export import DIGITS

MOST_PERIODS = 91  # a quarter's days; each is played again under every model of the ensemble


class PlanBacktest(NamedTuple):
    plan: dict[str, Any]
    past: list[dict[str, Any]]
    notes: list[str]


def plan_backtest(plan: PlanFile, exports: Sequence[DatedExport] = ()) -> PlanBacktest:
    """Move a plan onto the past periods of the exports, or else onto its own history."""
    past, first, notes = plan.history, plan.history_from, list[str]()
    if exports:
        periods, notes = _from_exports(plan, exports)
        past, first = list(periods.values()), min(periods, default=None)
    if not past:
        raise StreamlearnError("there is no past period to test on; give an export with --history")
    # The history and the year's shape could show the learner the answers.
    dropped = "history", "year_shape", "end", "recurs"
    event = {key: deepcopy(value) for key, value in plan.event.items() if key not in dropped}
    event |= {"horizon": len(past), "shadow": False}
    if first:
        event["start"] = first.isoformat()
    event |= _moved_spans(plan, first, len(past))
    spent = round(fsum(period["metrics"].get("spend", 0) for period in past), DIGITS)
    for given, terms in zip(event["constraints"], plan.terms.constraints, strict=True):
        if terms.kind == "budget":
            total = round(_spendable(terms, plan.terms, past, spent) * terms.invoiced, DIGITS)
            given |= {"total": total, "rollover": False, "scheduled": []}
        elif terms.is_money:
            given.pop("scheduled", None)
            given |= {"allowance": terms.allowance} if terms.enforced_by else {}
    notes.append(
        f"The plan is tested on {len(past)} past periods{f' from {first}' if first else ''}, "
        f"without its warm start. {_budget_sentence(plan.terms, spent)}"
    )
    if _has_own_rules(plan.terms):
        notes.append(
            "The real campaigns did not run under the plan's rules as tested. The learners must "
            "keep them, which can cost results that the real campaigns got."
        )
    notes += _move_lever_dates(event["levers"], plan.terms, past, _shift(plan, first, len(past)))
    played = {sale["name"] for sale in event["adjustments"]}
    if sales := [x.name for x in plan.terms.adjustments if x.reserve and x.name not in played]:
        notes.append(f"No money is set aside for sales on other days: {list_names(sales)}.")
    if not first and event.pop("quiet_days", None):
        notes.append("The history has no dates, so quiet days are left out.")
    notes.append(
        "Exports do not hold past budgets, so each is assumed to equal what was spent. Gains are "
        "overstated where a campaign could not have spent more. If the plan was proposed from "
        "these periods, its starts have the benefit of hindsight."
    )
    if len(levers := _without_proposed_targets(event["levers"], past)) < len(event["levers"]):
        event["levers"] = levers
        notes.append(
            "Exports do not hold past targets either, so only budgets are tested, and those beside "
            "a target start at what was spent. What steering the targets adds is not counted."
        )
    return PlanBacktest(event, past, notes)


def _spendable(
    budget: ConstraintTerms, terms: Terms, past: Sequence[dict[str, Any]], spent: float
) -> float:
    """Give a budget its part of what was spent, or else what its own campaigns spent."""
    if budget.scope is None:
        return spent
    if 0 < terms.total_budget < inf:
        return spent * budget.spendable / terms.total_budget
    breakdowns = [period.get("channels") or _as_one_channel(terms, period) for period in past]
    names = tuple(dict.fromkeys(name for each in breakdowns for name in each))
    own = [names[at] for at in budget.scope.among(names)]
    return fsum(each.get(name, {}).get("spend", 0) for each in breakdowns for name in own)


def _as_one_channel(terms: Terms, period: dict[str, Any]) -> dict[str, Any]:
    return {terms.channels[0]: period["metrics"]} if len(terms.channels) == 1 else {}


def _budget_sentence(terms: Terms, spent: float) -> str:
    budgets = [each for each in terms.constraints if each.kind == "budget"]
    fees = ", plus fees" if any(each.invoiced > 1 for each in budgets) else ""
    whole = (
        f"Unless --budget is given, its budget is the {format_money(spent, terms.currency)} that "
        f"was really spent{fees}."
    )
    if not any(each.scope for each in budgets):
        return whole
    if 0 < terms.total_budget < inf:
        return f"{whole} Each group's budget is the same part of that spend as in the plan."
    return f"Each budget is what its campaigns really spent{fees}."


def _has_own_rules(terms: Terms) -> bool:
    return bool(
        terms.quiet_days
        or any(each.scope for each in terms.constraints)
        or any(sale.reserve for sale in terms.adjustments)
        or any(lever.is_essential or lever.max_change_share for lever in terms.levers)
    )


def _move_lever_dates(
    levers: list[dict[str, Any]], terms: Terms, past: Sequence[dict[str, Any]], shift: int
) -> list[str]:
    """Renumber the campaigns' dates in place. Drop any that were not kept, and return a note."""
    for given in levers:  # the budgets take them over, since a target may be left out
        given.pop("first", None)
        given.pop("last", None)
    dated = {at: lever.dates for at, lever in enumerate(terms.levers) if lever.dates}
    spends = [presumed_levers(terms, x["metrics"], x.get("channels")) for x in past if dated]
    dropped: dict[str, None] = {}
    for at, dates in dated.items():
        lever = terms.levers[at]
        first, last = (min(max(period + shift, 0), len(past) + 1) for period in dates)
        if any(x[lever.name] and not first <= period <= last for period, x in enumerate(spends, 1)):
            dropped[lever.channel or lever.name] = None
        else:
            levers[at] |= {"first": first, "last": last}
    if not dropped:
        return []
    return [f"Campaigns that ran on other days are tested without dates: {list_names(dropped)}."]


def _without_proposed_targets(
    levers: list[dict[str, Any]], past: Sequence[dict[str, Any]]
) -> list[dict[str, Any]]:
    """Drop the proposed targets that the past does not record, and have their budgets bind."""
    recorded = {name for period in past for name in period.get("levers") or ()}
    targets = {
        lever["name"]: lever.get("channel")
        for lever in levers
        if lever["kind"] == "target" and lever.get("proposed") and lever["name"] not in recorded
    }
    kept, channels = (
        [lever for lever in levers if lever["name"] not in targets],
        {*targets.values()} - {None},
    )
    for lever in kept:
        if lever["kind"] == "budget" and lever.get("channel") in channels:
            rows = ((period.get("channels") or {}).get(lever["channel"], {}) for period in past)
            if spends := [row["spend"] for row in rows if row.get("spend")]:
                lever["start"] = min(max(median(spends), lever["min"]), lever["max"])
    return kept


def _shift(plan: PlanFile, first: date | None, count: int) -> int:
    """Return what to add to a period of the plan's calendar, to count from the first one played."""
    calendar = plan.terms.calendar
    return 1 - calendar.period_of(first) if calendar and first else count


def _moved_spans(plan: PlanFile, first: date | None, count: int) -> dict[str, Any]:
    """Renumber the adjustments and exclusions from the first period played, and drop the rest."""
    calendar = plan.terms.calendar
    # What to add to a period of the plan's calendar, and to one that counts back through history.
    by_calendar = by_history = _shift(plan, first, count)
    if calendar and plan.history_from:
        by_history += calendar.period_of(plan.history_from) - 1 + len(plan.event["history"])

    def moved(given: object, period: int) -> int:
        return period + (by_calendar if isinstance(given, str) or period > 0 else by_history)

    spans: dict[str, Any] = {}
    terms = terms_of(plan.event | plan.spans | {"history": []})
    for field, written in plan.spans.items():
        spans[field] = []
        for given, span in zip(written, getattr(terms, field), strict=True):
            start = max(moved(given["first"], span.first), 1)
            end = min(moved(given["last"], span.last), count)
            if start <= end:
                kept = given | {"first": start, "last": end}
                if given.get("reserve"):
                    kept["reserve"] *= min((end - start + 1) / (span.last - span.first + 1), 1)
                spans[field].append(kept)
    return spans


def _from_exports(
    plan: PlanFile, exports: Sequence[DatedExport]
) -> tuple[dict[date, dict[str, Any]], list[str]]:
    """Return the exports' latest settled periods by first day, and notes on what was left out."""
    campaigns, periods = plan.campaigns, Periods.of(plan.terms)
    accounts: dict[str, list[DatedExport]] = {account: [] for account in campaigns.accounts}
    for export in exports:
        accounts[campaigns.account_of(export.content)].append(export)
    if missing := [account for account, given in accounts.items() if not given]:
        raise StreamlearnError(f"--history: give an export from {list_names(missing)} too")
    past = merge_exports(accounts, periods.time_zone, campaigns.rosters)
    for account, roster in past.rosters.items():
        campaigns = campaigns.knowing(account, roster)
    played = past.periods(campaigns, MOST_PERIODS)
    days = [day for first in played for day in periods.days(periods.period_of(first))]
    notes = list(past.notes)
    for account, figures in past.accounts.items():
        notes += campaigns.left_out(account, (figures[day] for day in days))
    return played, notes
