"""A running plan with another budget or target."""

from datetime import date
from typing import Any

import orjson

from streamlearn.core.cycles import cycle_days
from streamlearn.core.text import list_names
from streamlearn.engine import PlanState
from streamlearn.errors import StreamlearnError
from streamlearn.runtimes.requests import Edits

FIELDS = {"budget": "total", "cpa": "max", "roas": "min"}


def limit_edits(plan: PlanState, name: str, limit: float, onward: bool = False) -> Edits:
    """Return the edit that gives a constraint this limit.

    If the plan recurs, it changes for this cycle, with what a budget has rolled over counted in;
    and with `onward` for later ones too, up to any scheduled change.
    """
    constraints = orjson.loads(plan.source)["constraints"]
    limits = {each["name"]: each for each in constraints if each["kind"] in FIELDS}
    if name not in limits:
        raise StreamlearnError(f"{name!r} is not among the plan's limits: {list_names(limits)}")
    constraint, calendar, recurrence = limits[name], plan.terms.calendar, plan.terms.recurrence
    usual = "constraints", name, FIELDS[constraint["kind"]]
    if not (calendar and recurrence):
        return {usual: limit}
    today = calendar.start_of(plan.period).date()
    first, following = cycle_days(calendar, recurrence.length, today)
    scheduled = constraint.get("scheduled", [])
    if constraint["kind"] != "budget":
        targets = [each for each in scheduled if date.fromisoformat(each["date"]) >= following]
        if not onward and limit != constraint[usual[-1]]:
            targets.insert(0, {"date": today.isoformat(), "target": limit})
        edits: dict[tuple[str, ...], Any] = {usual: limit} if onward else {}
        if targets != scheduled or not edits:
            edits["constraints", name, "scheduled"] = targets or None
        return edits
    own = round(limit - plan.rolled_over.get(name, 0.0), 6)
    if own < 0:
        raise StreamlearnError("the budget cannot be less than what was rolled over into it")
    # A plan that began within this cycle has only a share of a whole one's total.
    whole = round(own * (following - first).days / (following - max(first, calendar.start)).days, 2)
    new = [{"date": today.isoformat(), "total": own}]
    if onward:
        new.append({"date": following.isoformat(), "total": whole, "onward": True})

    def stays(each: dict[str, Any]) -> bool:
        begins = cycle_days(calendar, recurrence.length, date.fromisoformat(each["date"]))[0]
        if each.get("onward"):
            return not onward or begins != following
        return begins > first  # those of past cycles have done their work

    return {("constraints", name, "scheduled"): [*filter(stays, scheduled), *new]}
