"""The plan that a backtest plays: the logged one, with what the advertiser asks to change."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import Any

import numpy as np

from streamlearn.backtests.history.record import Record
from streamlearn.core.drafting import draft_terms
from streamlearn.core.terms import Terms
from streamlearn.errors import EventError, StreamlearnError
from streamlearn.events import Plan, receive

BOUND_FIELDS = {"budget": "total", "cpa": "max", "roas": "min"}


def terms_of(plan: Mapping[str, Any]) -> Terms:
    event = receive(dict(plan)).event
    if not isinstance(event, Plan):
        cause = event if isinstance(event, EventError) else "it is another type of event"
        raise StreamlearnError(f"the plan is not valid: {cause}")
    return draft_terms(event)


def with_bounds(plan: Mapping[str, Any], bounds: Mapping[str, float]) -> dict[str, Any]:
    """Set the budget or a target, by kind of constraint, adding any that the plan lacks."""
    changed: dict[str, Any] = deepcopy(dict(plan)) | {"paused": False}
    for kind, bound in bounds.items():
        if not any(each["kind"] == kind for each in changed["constraints"]):
            changed["constraints"].append({"name": kind, "kind": kind})
        for each in changed["constraints"]:
            if each["kind"] == kind:
                each[BOUND_FIELDS[kind]] = bound
    return changed


def hold_unvaried(plan: Mapping[str, Any], record: Record) -> tuple[dict[str, Any], Sequence[str]]:
    """Pin each lever that never varied, unless pacing or a group needs it to move."""
    held, names = deepcopy(dict(plan)), []
    grouped = {at for group in record.terms.groups for at in group.members}
    for at in record.unvaried():
        lever = record.terms.levers[at]
        if lever.kind != "budget" and at not in grouped and lever.low < lever.high:
            steps = round(float(np.median(record.levers[:, at])) / lever.step)
            value = round(steps * lever.step, 6)
            held["levers"][at] |= {"min": value, "max": value, "start": value, "step": lever.step}
            names.append(lever.name)
    return held, names


def with_learner(plan: Mapping[str, Any], learner: str) -> dict[str, Any]:
    same = learner == plan.get("learner", Plan.model_fields["learner"].default)
    return {**plan, "learner": learner} | ({} if same else {"learner_options": {}})
