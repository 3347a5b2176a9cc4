"""A recorded change in an advertiser's words: what was changed, and its old and new values."""

from collections.abc import Mapping, Sequence
from typing import Any

import orjson

from streamlearn.console.views.base import View
from streamlearn.core.money import format_money
from streamlearn.engine.edits import NAMED_LISTS, by_name
from streamlearn.runtimes.backend import StoredPlan
from streamlearn.store.actions import Difference

# What stands before the name of an item of each table.
ITEMS = {
    "levers": "",
    "people": "",
    "constraints": "limit",
    "adjustments": "sale",
    "exclusions": "broken tracking",
    "worth": "worth of results from",
    "campaigns": "campaign",
    "own_campaigns": "own results of",
    "accounts": "ad account",
}
# Any other field is called by its own name.
FIELDS = {
    "shadow": "shadow mode",
    "mode": "autopilot's mode",
    "start": "starts at",
    "end": "last day",
    "first": "first day",
    "last": "last day",
    "min": "at least",
    "max": "at most",
    "hard": "guaranteed",
    "scheduled": "amounts by date",
    "rollover": "unspent money rolls over",
    "channel": "campaign",
    "channels": "campaigns",
    "campaign": "state",
    "lift": "times the usual conversion rate",
    "demand": "times the usual demand",
    "reserve": "set aside",
    "held": "held at",
    "safe": "in a stop",
    "proposed": "proposed range",
    "max_change": "largest move",
    "max_change_share": "largest move",
    "reading": "how exports are read",
    "overdelivery": "times its budget that a campaign may spend",
}
KINDS = {"budget": "budget", "cpa": "CPA target", "roas": "ROAS target", "share": "share of spend"}
UNSHOWN = "name", "added"  # the first is in the label, and the second is the program's own
AMOUNTS = "total", "allowance", "reserve"
IN_OWN_UNIT = "min", "max", "start", "step", "held", "safe", "proposed", "max_change", ""
SHARES = "max_change_share", "fees"
SWITCHES = "paused", "shadow", "essential", "rollover"  # which are off unless set

Item = Mapping[str, Any]  # a lever, a constraint or a span, as the plan's event has it


class Reworded(View):
    label: str
    old: str
    new: str


class PlanWords:
    """Words one plan's changes. The plan tells which numbers are money, and in what currency."""

    def __init__(self, stored: StoredPlan | None) -> None:
        self._plan = by_name(orjson.loads(stored.state.source) if stored else {})
        self._currency = stored.state.terms.currency if stored else None

    def reword(self, change: Difference) -> Reworded:
        table, *rest = change.path or [""]
        item: Item = {}
        if table in ITEMS and rest:
            name, *rest = rest
            if table in NAMED_LISTS:
                whole = (x for x in (change.new, change.old) if isinstance(x, dict) and not rest)
                item = next(whole, self._plan[table].get(name, {}))
            kind = KINDS.get(item.get("kind", "")) if table == "constraints" else None
            subject = f"{kind or ITEMS[table]} “{name}”" if ITEMS[table] else name
            if kind and name == item["kind"]:  # which is the name that a proposal gives it
                subject = kind
            names = [_capital(subject) if ITEMS[table] else subject, *map(_called, rest)]
            field = rest[-1] if rest else ""
        else:
            names, field = [_capital(_called(table)), *map(_called, rest)], (rest or [table])[-1]
        old, new = (self._value(each, field, item) for each in (change.old, change.new))
        return Reworded(label=", ".join(names), old=old, new=new)

    def _value(self, value: Any, field: str, item: Item) -> str:
        match value:
            case None if field in SWITCHES:
                return "no"
            case None | [] if field == "scheduled":
                return "the usual amount"
            case {"date": day, "total": total}:
                amount = format_money(total, self._currency)
                if value.get("onward"):
                    return f"{amount} from {day} on"
                return f"{amount} for the {self._plan.get('recurs') or 'period'} of {day}"
            case bool():
                return "yes" if value else "no"
            case int() | float():
                return self._number(value, field, item)
            case str():
                return KINDS.get(value, value) if field in ("kind", "measure") else value
            case Mapping() if value:
                return ", ".join(
                    f"{_called(name)}: {self._value(each, name, item)}"
                    for name, each in value.items()
                    if each is not None and not (item and name in UNSHOWN)
                )
            case Sequence() if value:
                return "; ".join(self._value(each, field, item) for each in value)
        return "not set"

    def _number(self, number: float, field: str, item: Item) -> str:
        kind = item.get("kind")
        if field in SHARES or (kind == "share" and field in IN_OWN_UNIT):
            return f"{100 * number:.4g}%"
        is_money = kind in ("budget", "bid", "cpa") or item.get("measure") == "cpa"
        if field in AMOUNTS or (is_money and field in IN_OWN_UNIT):
            return format_money(number, self._currency)
        return f"{number:.3g}" if abs(number) < 1 else f"{number:,.2f}".removesuffix(".00")


def _called(field: str) -> str:
    return FIELDS.get(field, field.replace("_", " "))


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]
