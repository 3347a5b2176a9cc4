"""A plan file moved back in time onto its history, for a backtest."""

from collections.abc import Sequence
from copy import deepcopy
from datetime import date
from math import fsum
from statistics import median
from typing import Any, NamedTuple

from streamlearn.accounts.exports import DatedExport
from streamlearn.accounts.periods import Periods
from streamlearn.accounts.plans.file import PlanFile, terms_of
from streamlearn.accounts.plans.history import merge_exports
from streamlearn.core.money import format_money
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
            given |= {"total": spent, "rollover": False, "scheduled": []}
        elif terms.is_money and terms.enforced_by:
            given["allowance"] = terms.allowance
    notes.append(
        f"The plan is tested on {len(past)} past periods{f' from {first}' if first else ''}, "
        f"without its warm start. Unless --budget is given, its budget is the "
        f"{format_money(spent, plan.terms.currency)} that was really spent."
    )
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


def _moved_spans(plan: PlanFile, first: date | None, count: int) -> dict[str, Any]:
    """Renumber the adjustments and exclusions from the first period played, and drop the rest."""
    calendar = plan.terms.calendar
    # What to add to a period of the plan's calendar, and to one that counts back through history.
    by_calendar = 1 - calendar.period_of(first) if calendar and first else count
    by_history = by_calendar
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
                spans[field].append(given | {"first": start, "last": end})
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
