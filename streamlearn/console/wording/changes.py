"""What an action has changed, from what to what."""

from collections.abc import Iterable
from datetime import date
from typing import Any, NamedTuple

from streamlearn.console.wording.fields import label_of, short_number
from streamlearn.core.cycles import cycle_days
from streamlearn.core.limit_words import KINDS, limit_name
from streamlearn.core.money import format_money
from streamlearn.core.terms import LeverTerms, Terms
from streamlearn.store.actions import Difference

MONEY = "total", "allowance", "reserve", "budget", "target_cpa", "spend", "revenue"
SHARES = "fees", "max_change_share"
MULTIPLES = "lift", "demand", "overdelivery", "worth"
LEVELS = "", "min", "max", "start", "held", "safe", "step", "max_change", "target"  # in its unit
OF_THE_LIMIT = "total", "min", "max", "scheduled"  # which its own name says
UNSAID = "name", "kind", "added", "proposed", "measure", "former_channel", "campaign"
ON_BY_DEFAULT = "hard", "warm_start", "has_daily_budget"


class Edited(NamedTuple):
    label: str
    old: str
    new: str

    def __str__(self) -> str:
        return f"{self.label}: {self.old} → {self.new}"


def change_in_words(change: Difference, terms: Terms | None = None) -> Edited:
    """Say what an action changed, from what to what. The plan's terms give it names and units.

    >>> str(change_in_words(Difference(path=["levers", "Brand budget", "max"], old=80, new=120.5)))
    'Brand budget, highest: 80 → 120.5'
    """
    head, *rest = change.path or [""]
    name = rest[0] if rest else ""
    field, subject, kind = rest[-1] if rest[1:] else "", label_of(head), head
    if head == "levers" and rest:
        lever = terms.levers[terms.names.index(name)] if terms and name in terms.names else None
        subject, kind = name, _unit_of(lever) if lever else ""
    elif head == "constraints" and rest:
        limit = next((x for x in terms.constraints if x.name == name), None) if terms else None
        subject = limit_name(limit) if limit else KINDS.get(name, f"limit {name!r}")
        kind = limit.kind if limit else name
    elif head == "people" and rest:
        return Edited(f"{name}, role", change.old or "none", change.new or "none")
    elif head == "reading" and rest:
        field = name
    elif head == "campaigns" and rest[1:]:  # by account, and then by name
        subject, field = f"campaign {rest[1]!r}", rest[2] if rest[2:] else ""
        places = [x.get("channel") if isinstance(x, dict) else x for x in (change.old, change.new)]
        if field in ("", "channel") and any(place is False for place in places):
            old, new = ("left out" if place is False else "in the plan" for place in places)
            return Edited(f"Campaign {rest[1]!r}", old, new)
    elif rest:
        subject += f" {name!r}"
    if head != "levers" or not rest:
        subject = subject[:1].upper() + subject[1:]
    if field and not (kind in KINDS and head == "constraints" and field in OF_THE_LIMIT):
        subject += f", {label_of(field)}"
    if not rest or head == "worth":
        field = head
    values = _rescheduled(change, terms) if field == "scheduled" else _with_defaults(change, field)
    old, new = (_value(x, field, kind, terms) for x in values)
    return Edited(subject, old, new)


def changes_in_words(changes: Iterable[Difference], terms: Terms | None) -> list[Edited]:
    """Word the changes that mean something to a person."""
    told = (x for x in changes if x.old != x.new and not (x.path[2:] and x.path[-1] in UNSAID))
    return [change_in_words(each, terms) for each in told]


def cycle_name(terms: Terms, day: date) -> str:
    """Name the plan's month or week that holds a day."""
    if terms.calendar and terms.recurrence and terms.recurrence.length == "week":
        return f"the week of {cycle_days(terms.calendar, 'week', day)[0]}"
    return f"{day:%B %Y}"


def lever_value(value: float, lever: LeverTerms, currency: str | None) -> str:
    """Write a lever's value, as money if it is that."""
    if _unit_of(lever) in ("budget", "cpa"):
        return format_money(value, currency)
    return short_number(value)


def _rescheduled(change: Difference, terms: Terms | None) -> list[Any]:
    """Return the scheduled amounts that differ, without those dropped since their month is over."""
    old, new = change.old or [], change.new or []
    removed, added = [x for x in old if x not in new], [x for x in new if x not in old]
    if added and terms and terms.calendar and terms.recurrence:
        earliest = date.fromisoformat(min(each["date"] for each in added))
        first, _ = cycle_days(terms.calendar, terms.recurrence.length, earliest)
        removed = [each for each in removed if date.fromisoformat(each["date"]) >= first]
    return [removed, added]


def _with_defaults(change: Difference, field: str) -> list[Any]:
    """Return the old and the new value, with a switch's or a multiple's default for a null."""
    values = [change.old, change.new]
    default: object = None
    if any(isinstance(value, bool) for value in values) and field:
        default = field in ON_BY_DEFAULT
    elif field in ("lift", "demand", "worth"):
        default = 1
    return [default if value is None else value for value in values]


def _value(value: Any, field: str, kind: str, terms: Terms | None) -> str:
    """Write the value of a field, of a lever or a limit of this kind."""
    match value:
        case None | [] | "":
            return "as usual" if field == "scheduled" else "none"
        case bool():
            return "yes" if value else "no"
        case {"date": str(day)} if field == "scheduled":
            when = cycle_name(terms, date.fromisoformat(day)) if terms else day
            amount = _value(value.get("total", value.get("target")), "", kind, terms)
            return f"{amount} {'from' if value.get('onward') else 'in'} {when}"
        case dict():
            kind = value.get("measure") or value.get("kind") or kind
            said = ((name, x) for name, x in value.items() if name not in UNSAID)
            return (
                ", ".join(f"{label_of(k)} {_value(x, k, kind, terms)}" for k, x in said) or "none"
            )
        case list():
            return ", ".join(_value(each, field, kind, terms) for each in value)
        case int() | float():
            return _amount(value, field, kind, terms.currency if terms else None)
    return str(value).capitalize() if field == "quiet_days" else str(value)


def _amount(value: float, field: str, kind: str, currency: str | None) -> str:
    if field in SHARES or (kind == "share" and field in LEVELS):
        return f"{short_number(100 * value)}%"
    if field in MONEY or (kind in ("budget", "cpa") and field in LEVELS):
        return format_money(value, currency)
    return f"{short_number(value)} times" if field in MULTIPLES else short_number(value)


def _unit_of(lever: LeverTerms) -> str:
    """Return the kind of limit whose values are written as this lever's are."""
    if lever.kind == "target":
        return "roas" if lever.is_roas else "cpa"
    return "budget" if lever.kind == "budget" else ""
