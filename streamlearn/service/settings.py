"""Editing a running plan's ranges, targets and rules, with the checks that its file would get."""

from collections.abc import Iterator
from typing import Any

import orjson

from streamlearn.accounts.plans.file import terms_of
from streamlearn.accounts.plans.limits import FIELDS, limit_edits
from streamlearn.accounts.plans.rules import require_still_feasible, rule_warnings
from streamlearn.core.terms import Terms
from streamlearn.core.text import list_names
from streamlearn.engine import PlanState
from streamlearn.engine.edits import by_name, edited
from streamlearn.errors import StreamlearnError
from streamlearn.events.requests import FieldChange
from streamlearn.runtimes.backend import PlanKey
from streamlearn.runtimes.requests import Edits
from streamlearn.service.edits import edit, in_present_cycle, keep_original
from streamlearn.service.service import Deed, Service

Item = dict[str, Any]
NAMES_LISTED = 100  # of a group's campaigns, in a note


def change_settings(
    service: Service, key: PlanKey, what: str, asked: Edits, onward: bool = False
) -> Deed:
    """Change these fields, and those that must follow them. Rules in conflict are refused.

    A new limit is for this month or week, as in `limit_edits`, unless it is to hold `onward`.
    """
    with service.recording(key, what) as deed:
        stored = service.plan(key)
        plan = in_present_cycle(stored, service.clock()).state
        require_unfinished(plan)
        edits = _completed(plan, asked, onward)
        changes = [FieldChange(path=list(path), value=value) for path, value in edits.items()]
        terms = terms_of(edited(orjson.loads(plan.source), changes))
        require_still_feasible(plan, terms)
        _require_sales_ahead(plan, terms)
        keep_original(service, stored)
        edit(service, stored, edits)
        deed.notes += [*_new_groups(plan.terms, terms), *_new_warnings(plan.terms, terms)]
    return deed


def require_unfinished(plan: PlanState) -> None:
    if plan.verdict.status == "completed":
        raise StreamlearnError("the plan has ended, so its settings stay as they are")


def _completed(plan: PlanState, asked: Edits, onward: bool) -> Edits:
    """Return the edits that it takes for those that were asked to mean what they say."""
    document, edits = by_name(orjson.loads(plan.source)), dict(asked)
    for path, value in asked.items():
        match path:
            case "constraints", name, field if field == _limit_field(document, name):
                del edits[path]
                edits |= limit_edits(plan, name, value, onward)
            case "levers", name, "min" | "max":
                lever = document["levers"][name]
                low, high = (asked.get(("levers", name, x), lever[x]) for x in ("min", "max"))
                edits |= {("levers", name, x): new for x, new in _for_range(lever, low, high)}
            case "levers", name, "first" | "last" as field:
                for other in _dated_with(document["levers"], name):
                    edits["levers", other, field] = value
    return edits


def _limit_field(document: Item, name: str) -> str | None:
    return FIELDS.get(document["constraints"][name]["kind"])


def _for_range(lever: Item, low: float, high: float) -> Iterator[tuple[str, object]]:
    """Yield the fields that keep a lever's start within a new range, and that range as written."""
    if high and not low <= lever.get("start", low) <= high:
        yield "start", min(max(lever["start"], low), high)
    if lever.get("proposed", fixed := fixed_range(lever)) != fixed:
        yield "proposed", fixed


def fixed_range(lever: Item) -> list[float] | None:
    """Return the `proposed` with which neither end of a range follows its lever.

    A target keeps the field, since an import only sees that a proposed target has been dropped.
    """
    return [0, 0] if lever["kind"] == "target" else None


def _dated_with(levers: dict[str, Item], name: str) -> list[str]:
    """List the levers of the same channel that have dates, since those must all agree."""
    channel = levers[name].get("channel")
    same = (x for x in levers.values() if channel and x.get("channel") == channel)
    return [x["name"] for x in same if "first" in x or "last" in x]


def _require_sales_ahead(plan: PlanState, terms: Terms) -> None:
    for sale in terms.adjustments:
        is_within = sale.last >= plan.period and sale.first <= terms.horizon
        if sale.reserve and not is_within and sale not in plan.terms.adjustments:
            raise StreamlearnError(
                f"none of the days of {sale.name!r} is still to come in this plan, so no money "
                "can be set aside for it. Check its dates"
            )


def _new_groups(old: Terms, new: Terms) -> Iterator[str]:
    """Say which campaigns each new or changed group has."""
    known = {(rule.name, rule.scope) for rule in old.constraints}
    for rule in new.constraints:
        if rule.scope and (rule.name, rule.scope) not in known:
            members = [new.channels[at] for at in rule.scope.among(new.channels)]
            yield f"{rule.name!r} covers {list_names(members, NAMES_LISTED) or 'no campaign yet'}."


def _new_warnings(old: Terms, new: Terms) -> list[str]:
    """Return the warnings that the old terms lack, without the field that begins each."""
    known, found = ([x.partition(": ")[2] for x in rule_warnings(terms)] for terms in (old, new))
    return [text[0].upper() + text[1:] for text in found if text not in known]
