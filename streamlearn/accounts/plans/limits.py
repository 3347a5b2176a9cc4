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

    A recurring budget changes for this cycle, with what was rolled over counted in; and with
    `onward` for later ones too, up to any scheduled change.
    """
    constraints = orjson.loads(plan.source)["constraints"]
    limits = {each["name"]: each for each in constraints if each["kind"] in FIELDS}
    if name not in limits:
        raise StreamlearnError(f"{name!r} is not among the plan's limits: {list_names(limits)}")
    constraint, calendar, recurrence = limits[name], plan.terms.calendar, plan.terms.recurrence
    if constraint["kind"] != "budget" or not (calendar and recurrence):
        return {("constraints", name, FIELDS[constraint["kind"]]): limit}
    own = round(limit - plan.rolled_over.get(name, 0.0), 6)
    if own < 0:
        raise StreamlearnError("the budget cannot be less than what was rolled over into it")
    today = calendar.start_of(plan.period).date()
    first, following = cycle_days(calendar, recurrence.length, today)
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

    kept = filter(stays, constraint.get("scheduled", ()))
    return {("constraints", name, "scheduled"): [*kept, *new]}
