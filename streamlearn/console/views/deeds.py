"""What people did to a plan in a month, in words for its advertiser."""

from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime
from typing import Any

from streamlearn.console.views.base import View
from streamlearn.console.views.months import day_name
from streamlearn.console.wording.changes import cycle_name
from streamlearn.core.money import format_money
from streamlearn.core.terms import Terms
from streamlearn.service.edits import SPAN_NAMES
from streamlearn.service.lifecycle import ENDINGS
from streamlearn.store.actions import AUTOPILOT, Action, Difference

LIMIT_NAMES = {"budget": "the budget", "cpa": "the CPA target", "roas": "the ROAS target"}


class DoneByPerson(View):
    day: date
    text: str


def deeds_of(
    terms: Terms, actions: Sequence[Action], during: tuple[datetime, datetime]
) -> list[DoneByPerson]:
    """List what bears on the month's figures, oldest first. The plan's log has the rest."""
    zone = terms.calendar.instant if terms.calendar else lambda time: time.astimezone(UTC)
    return [
        DoneByPerson(day=zone(action.time).date(), text=text)
        for action in reversed(actions)
        if during[0] <= action.time < during[1] and action.actor != AUTOPILOT.name
        for text in dict.fromkeys(_texts(terms, action))
    ]


def _texts(terms: Terms, action: Action) -> list[str]:
    if action.what in ENDINGS:  # whose pause and totals are only its means
        return ["Ended the plan."]
    return [text for change in action.changes for text in _said(terms, change)]


def _said(terms: Terms, change: Difference) -> Iterator[str]:
    old, new = change.old, change.new
    match change.path:
        case ["paused"]:
            yield "Paused the plan." if new else "Resumed the plan."
        case ["shadow"]:
            yield "Put the plan in shadow mode." if new else "Went live."
        case ["worth", *_]:
            yield "Changed what campaigns' results are worth."
        case ["adjustments" | "exclusions" as field, name] if new:
            yield f"Marked {SPAN_NAMES[field]}, “{name}”, {_days(new)}."
        case ["adjustments" | "exclusions", name, *rest]:
            yield f"{'Changed' if rest else 'Removed'} the mark “{name}”."
        case ["constraints", name]:
            yield f"{'Removed' if not new else 'Changed' if old else 'Added'} the rule “{name}”."
        case ["constraints", name, "scheduled"]:
            for each in (each for each in new or () if each not in (old or ())):
                cycle = cycle_name(terms, date.fromisoformat(each["date"]))
                when = f"from {cycle} on" if each.get("onward") else f"for {cycle}"
                amount = _amount(terms, name, each.get("total", each.get("target")))
                yield f"Set {_limit(terms, name)} {when} to {amount}."
        case ["constraints", name, "total" | "max" | "min"] if None not in (old, new):
            old, new = _amount(terms, name, old), _amount(terms, name, new)
            yield f"Changed {_limit(terms, name)} from {old} to {new}."


def _amount(terms: Terms, name: str, limit: float) -> str:
    kind = next((each.kind for each in terms.constraints if each.name == name), None)
    if kind == "share":
        return f"{limit:.0%}"
    return format_money(limit, terms.currency if kind in ("budget", "cpa") else None)


def _limit(terms: Terms, name: str) -> str:
    kinds = {each.name: each.kind for each in terms.overall}
    return LIMIT_NAMES.get(kinds.get(name, ""), f"“{name}”")


def _days(span: dict[str, Any]) -> str:
    first, last = (
        day_name(date.fromisoformat(end[:10])) if isinstance(end, str) else f"period {end}"
        for end in (span["first"], span["last"])
    )
    return f"on {first}" if first == last else f"from {first} to {last}"
