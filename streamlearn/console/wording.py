"""Messages and changes as a page says them: in an advertiser's words, with no flags or paths."""

import re
from datetime import date
from typing import Any

from streamlearn.core.limit_words import KINDS, limit_name
from streamlearn.core.money import format_money, show
from streamlearn.core.terms import LeverTerms, Terms
from streamlearn.events.plan import Lever, Plan
from streamlearn.platforms.exports.options import CHOICES, FLAGS
from streamlearn.store.actions import Difference

OVERRIDES = {
    "force": "It is the right file, though it looks different",
    "replace": "Use its figures over newer or much higher ones",
}
# What stands for a command. One that no page can do is left to whoever runs the console.
COMMANDS = {
    "see `streamlearn autopilot pending`": "see the plan's changes",
    "See `streamlearn status`": "See the plan's progress",
    "run `streamlearn autopilot take-over`": "have the autopilot take the plan over",
    "run `streamlearn autopilot hand-back`": "hand the account back",
    "run `streamlearn plan submit`": "start it as a new plan",
    ", or run `streamlearn tick`": "",
}
# Fields whose own names, with spaces for underscores, would not be plain.
LABELS = {
    "adjustments": "sale",
    "exclusions": "broken tracking",
    "constraints": "limit",
    "levers": "setting",
    "campaigns": "campaign",
    "accounts": "account",
    "own_campaigns": "own results",
    "reading": "reading of exports",
    "channel": "campaign",
    "channels": "campaigns",
    "campaign": "state",
    "first": "first day",
    "last": "last day",
    "end": "last day",
    "horizon": "number of periods",
    "lift": "conversion rate",
    "reserve": "money set aside",
    "min": "lowest",
    "max": "highest",
    "held": "held at",
    "hard": "guaranteed",
    "max_change": "largest daily move",
    "max_change_share": "largest daily move",
    "scheduled": "exceptions",
    "shadow": "shadow mode",
    "overdelivery": "most that the platform spends of a budget",
    "target_cpa": "CPA target",
    "target_roas": "ROAS target",
    "title": "name",
    "is_archived": "archived",
    "mode": "autopilot mode",
}
MONEY = "total", "allowance", "reserve", "budget", "target_cpa", "spend", "revenue"
SHARES = "fees", "max_change_share"
MULTIPLES = "lift", "demand", "overdelivery", "worth"
LEVELS = "", "min", "max", "start", "held", "safe", "step", "max_change", "target"  # in its unit
OF_THE_LIMIT = "total", "min", "max", "scheduled"  # which its own name says
UNSAID = "name", "kind", "added", "proposed", "measure"
ON_BY_DEFAULT = "hard", "warm_start", "has_daily_budget"

_QUOTED = re.compile(r"""(?<!\w)('[^'\n]*'|"[^"\n]*")(?!\w)|“[^”]*”""")
_REJECTED = re.compile(r"the \w+( of \S+)? was rejected( \(and \d+ more\))?: ")
_FIELD_PATH = re.compile(
    rf"(?:\b(?:{'|'.join(Plan.model_fields)}|answers|changes)\.\d+[\w.]*"
    rf"|^(?:{'|'.join({*Plan.model_fields, *LABELS} - {'type'})})): "
    r"(?:Input )?(?P<fault>should|expected|required)?"
)
_FIELD_NAME = "|".join(x for x in (*Plan.model_fields, *Lever.model_fields) if "_" in x)
_VALUE = "|".join(["none", r"\d+", "\0\\d+\0", *(x for each in CHOICES.values() for x in each)])
_LONG_NUMBER = re.compile(r"(?<![\w.:,])\d[\d,]*\.\d{4,}(?!\w|\.\d)")


def in_page_words(text: str) -> str:
    """Take a message's flags, commands, field paths and long decimals out. Quoted text stays."""
    quoted: dict[str, str] = {}

    def set_aside(found: re.Match[str]) -> str:
        quoted[mark := f"\0{len(quoted)}\0"] = found[0]
        return mark

    text = _FIELD_PATH.sub(_without_path, _REJECTED.sub("", _QUOTED.sub(set_aside, text)))
    text = _without_flags(_without_commands(text))
    text = re.sub(rf"\b({_FIELD_NAME})\b", lambda found: _label(found[0]), text)
    text = re.sub(r"\[(campaigns|accounts|own_campaigns|reading)[.\w]*\]", r"“\1”", text)
    text = re.sub(r"\b(cpa|roas)\b", lambda found: found[0].upper(), text)
    text = _LONG_NUMBER.sub(lambda found: _number(float(found[0].replace(",", ""))), text)
    return re.sub("\0\\d+\0", lambda found: quoted.get(found[0], ""), text)


def change_in_words(change: Difference, terms: Terms | None = None) -> str:
    """Say what an action changed, from what to what. The plan's terms give it names and units.

    >>> change_in_words(Difference(path=["levers", "Brand budget", "max"], old=80, new=120.5))
    'Brand budget, highest: 80 → 120.5'
    """
    head, *rest = change.path or [""]
    name = rest[0] if rest else ""
    field, subject, kind = rest[-1] if rest[1:] else "", _label(head), head
    if head == "levers" and rest:
        lever = terms.levers[terms.names.index(name)] if terms and name in terms.names else None
        subject, kind = name, _unit_of(lever) if lever else ""
    elif head == "constraints" and rest:
        limit = next((x for x in terms.constraints if x.name == name), None) if terms else None
        subject = limit_name(limit) if limit else KINDS.get(name, f"limit {name!r}")
        kind = limit.kind if limit else name
    elif head == "reading" and rest:
        field = name
    elif head == "campaigns" and rest[1:]:  # by account, and then by name
        subject, field = f"campaign {rest[1]!r}", rest[2] if rest[2:] else ""
    elif rest:
        subject += f" {name!r}"
    if head != "levers" or not rest:
        subject = subject[:1].upper() + subject[1:]
    if field and not (kind in KINDS and head == "constraints" and field in OF_THE_LIMIT):
        subject += f", {_label(field)}"
    if not rest or head == "worth":
        field = head
    old, new = (_value(x, field, kind, terms) for x in _with_defaults(change, field))
    return f"{subject}: {old} → {new}"


def lever_value(value: float, lever: LeverTerms, currency: str | None) -> str:
    """Write a lever's value, as money if it is that."""
    if _unit_of(lever) in ("budget", "cpa"):
        return format_money(value, currency)
    return _number(value)


def _without_path(found: re.Match[str]) -> str:
    """Keep a path's last field only where the message would not make sense without it."""
    if not found["fault"]:
        return ""
    label = _label(found[0].partition(":")[0].rpartition(".")[2])
    return f"{label} should" if found["fault"] == "should" else f"{label}: {found['fault']}"


def _without_commands(text: str) -> str:
    for command, words in COMMANDS.items():
        text = text.replace(command, words)
    text = re.sub(r"\b([Rr])un `streamlearn ([^`]*)`", _asking, text)
    return re.sub("`([^`]*)`", r"“\1”", text)


def _asking(found: re.Match[str]) -> str:
    return f"{'Ask' if found[1] == 'R' else 'ask'} whoever runs the console to do “{found[2]}”"


def _without_flags(text: str) -> str:
    """Name the page's boxes and fields where a message asks for their flags."""
    for name, label in OVERRIDES.items():
        text = text.replace(f"give --{name}", f"add it again with “{label}” ticked")
    text = text.replace("give --objective clicks", "choose “Clicks” under “Get the most”")

    def named(found: re.Match[str]) -> str:
        verb, flag, value = found["verb"], found["flag"], found["value"]
        field = f"“{flag.replace('-', ' ').capitalize()}”"
        if flag.replace("-", "_") not in FLAGS:
            lead = "use " if verb in ("give", "pass") else found["lead"] or ""
            return f"{lead}{field} {value or ''}".rstrip()
        if value:
            shown = value if value.startswith("\0") else f"“{value}”"
            return f"{'with' if verb == 'with' else 'put'} {shown} in the field {field}"
        if verb == "give" and flag.endswith("column"):
            return f"name it in the field {field}"
        lead = {"give": "use ", "pass": "use ", "with": "in "}.get(verb, "")
        return f"{lead}the field {field}"

    flag = r"(?P<lead>\b(?P<verb>give|pass|with) )?(?<![\w-])--(?P<flag>[a-z][a-z-]*)"
    return re.sub(rf"{flag}(?: (?P<value>{_VALUE})(?![\w-]))?", named, text)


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
            is_weekly = terms and terms.recurrence and terms.recurrence.length == "week"
            when = f"the week of {day}" if is_weekly else f"{date.fromisoformat(day):%B %Y}"
            amount = _value(value.get("total", value.get("target")), "", kind, terms)
            return f"{amount} {'from' if value.get('onward') else 'in'} {when}"
        case dict():
            kind = value.get("measure") or value.get("kind") or kind
            said = ((name, x) for name, x in value.items() if name not in UNSAID)
            return ", ".join(f"{_label(k)} {_value(x, k, kind, terms)}" for k, x in said) or "none"
        case list():
            return ", ".join(_value(each, field, kind, terms) for each in value)
        case int() | float():
            return _amount(value, field, kind, terms.currency if terms else None)
    return str(value).capitalize() if field == "quiet_days" else str(value)


def _amount(value: float, field: str, kind: str, currency: str | None) -> str:
    if field in SHARES or (kind == "share" and field in LEVELS):
        return f"{_number(100 * value)}%"
    if field in MONEY or (kind in ("budget", "cpa") and field in LEVELS):
        return format_money(value, currency)
    return f"{_number(value)} times" if field in MULTIPLES else _number(value)


def _unit_of(lever: LeverTerms) -> str:
    """Return the kind of limit whose values are written as this lever's are."""
    if lever.kind == "target":
        return "roas" if lever.is_roas else "cpa"
    return "budget" if lever.kind == "budget" else ""


def _number(value: float) -> str:
    """Write a number to the cent, or to three digits if it is small."""
    return show(round(value, 2) if abs(value) >= 1 else float(f"{value:.3g}"))


def _label(field: str) -> str:
    return LABELS.get(field, field.replace("_", " "))
