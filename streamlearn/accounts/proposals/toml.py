"""A proposal as a commented TOML file. Names from exports appear only inside quoted strings."""

import re
from collections.abc import Iterator, Mapping
from datetime import date
from typing import Any

from streamlearn.accounts.activity import WEEK
from streamlearn.accounts.exports import DAY
from streamlearn.accounts.plans.listing import described
from streamlearn.accounts.proposals.propose import ProposedPlan
from streamlearn.accounts.proposals.targets import LEEWAY

COMMENTS = {
    "end": "The last day",
    "recurs": "The budget and the target start afresh each time, and learning carries on",
    "rollover": "If true, what is left unspent is added to the next total",
    "time_zone": "Your ad account's time zone, which decides when a day is over",
    "currency": "An export in another currency is refused",
    "platform": "Tells how far the platform may spend over a budget",
    "overdelivery": "The platform may spend up to this many times a budget",
    "objective": "What to get the most of",
    "shadow": "If true, you go on choosing budgets yourself, and decisions are only advice",
    "adopt_targets": "If true, the target of a campaign that launches later is steered too",
    "total": "Spend never exceeds this",
    "allowance": "The most that you may spend beyond what the target allows; then the ads pause",
}
ESCAPES = {'"': '\\"', "\\": "\\\\"}


def to_toml(proposal: ProposedPlan, reading: Mapping[str, Any] | None = None) -> str:
    return "\n".join(_lines(proposal, reading or {})) + "\n"


def _lines(proposal: ProposedPlan, reading: Mapping[str, Any]) -> Iterator[str]:
    event = dict(proposal.event)
    del event["type"]
    levers, constraints = event.pop("levers"), event.pop("constraints")
    shape = event.pop("year_shape", None)
    yield "# A streamlearn plan. Edit it, then run `streamlearn plan check` on it."
    yield ""
    yield from _fields(event | {"adopt_targets": proposal.adopts_targets})
    for constraint in constraints:
        yield ""
        if achieved := proposal.achieved.get(constraint["kind"]):
            yield f"# {constraint['kind'].upper()} was {achieved:,.2f} over {proposal.basis}."
            yield f"# Unless you chose it, the target is {LEEWAY:.0%} looser, in case of bad luck."
        yield "[[constraints]]"
        yield from _fields(constraint)
    yield ""
    yield f"# Each channel's budget for one {event['period_length']}, and its target if it has one."
    yield "# A ROAS target is a ratio: 4.5 is 450%. Beside a target, the budget is only a cap."
    yield "# While a max, or a target's min, is as `proposed`, it follows the lever, by up to three"
    yield "# times its latest value each period. Edit it, or remove `proposed`, and it stays."
    for lever in levers:
        yield "[[levers]]"
        yield from _fields(lever)
        yield ""
    if shape:
        yield "# Each day's demand as a multiple of the usual, learned from earlier years. Remove"
        yield "# it if those were not typical. An adjustment's demand replaces it on its own days."
        yield "[year_shape]"
        yield from _fields({"first": shape["first"]})
        yield "demand = ["
        for at in range(0, len(shape["demand"]), WEEK):
            week = ", ".join(map(_value, shape["demand"][at : at + WEEK]))
            yield f"  {week},  # from {shape['first'] + at * DAY}"
        yield "]"
        yield ""
    flags = {name: value for name, value in reading.items() if name != "forms"}
    if flags:
        yield "# How exports are read, as the flags of the same names. A flag beats this."
        yield "[reading]"
        yield from (f"{name} = {_value(value)}" for name, value in flags.items())
        yield ""
    for name, form in reading.get("forms", {}).items():
        yield "# What was worked out about this form of export. Later ones are read alike."
        yield f"[reading.forms.{_key(name)}]"
        yield from (f"{field} = {_value(value)}" for field, value in form.items())
        yield ""
    if proposal.addresses:
        yield "# Where the autopilot finds each ad account."
        yield "[accounts]"
        yield from (f"{_key(name)} = {_value(x)}" for name, x in proposal.addresses.items())
        yield ""
    yield "# Each ad account's campaigns, and the channel of each; false leaves one out."
    yield "# One that is not listed gets a budget of its own once it spends. To prevent that, add"
    yield '# "*" = true (its spend only counts) or "*" = false (it is outside the plan).'
    yield "# A period counts only once you have imported it for every account here."
    for account, assignments in proposal.accounts.items():
        yield f"[campaigns.{_key(account)}]"
        for key, channel in assignments.items():
            known = described(key, proposal.rosters[account].get(key))
            yield f"{_value(key)} = {_value({'channel': channel} | known if known else channel)}"
        yield ""
    if proposal.history:
        yield "# Past results, to learn from and to backtest on. Leave them, even if start changes."
    for day, snapshot in proposal.history.items():
        yield "[[history]]"
        yield from _fields({"date": day, "metrics": snapshot["metrics"]})
        for channel, metrics in snapshot["channels"].items():
            yield f"channels.{_key(channel)} = {_value(metrics)}"
        yield ""


def _fields(table: Mapping[str, Any]) -> Iterator[str]:
    for key, value in table.items():
        yield f"{key} = {_value(value)}" + (f"  # {COMMENTS[key]}" if key in COMMENTS else "")


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value(name)


def _value(value: object) -> str:
    r"""Anything unprintable is escaped, so that the file is safe to show at a terminal.

    >>> print(_value({"a.b": 'say "hi"\n', "n": 2.0}))
    { "a.b" = "say \"hi\"\U0000000a", n = 2 }
    """
    match value:
        case bool():
            return str(value).lower()
        case str():
            escaped = (ESCAPES.get(c, c) if c.isprintable() else f"\\U{ord(c):08x}" for c in value)
            return f'"{"".join(escaped)}"'
        case dict():
            return f"{{ {', '.join(f'{_key(k)} = {_value(v)}' for k, v in value.items())} }}"
        case list() | tuple():
            return f"[{', '.join(map(_value, value))}]"
        case date():
            return value.isoformat()
    return repr(value).removesuffix(".0")
