"""The engine's and the autopilot's messages about a plan, as its pages say them."""

import re

from streamlearn.accounts.plans.statement import period_name
from streamlearn.core.money import format_money
from streamlearn.core.terms import Terms

# The engine writes for programs and terminals too. On a page, a link takes a command's place.
PHRASES = {
    "add an exclusion for that time to the plan": "mark that time, so that it does not count",
    "send their outcomes": "add their results",
    "Send their outcomes": "Add their results",
    "the levers' ranges": "the campaigns' ranges",
    "the learner failed": "the plan could not work out its next budgets",
    " is breached: ": " is broken: ",
    " was breached from ": " was broken from ",
    "is kept at its min:": "is kept at its minimum:",
    "binds: keeping it": "holds the plan back: keeping it",
    "To apply the file, run `streamlearn plan amend`": "Make the same changes in its settings",
    "the plan's overdelivery allows for": "the plan expects it to spend over a budget",
}
_QUOTED = r"""(?<!\w)(?:'[^']*'|"[^"]*")"""  # a name of the user's, which stays as it is
_AMOUNT = r"-?\d(?:[\d,]*\d)?(?:\.\d+)?(?![.,]?\d| [A-Z]{3}\b)"
_BEFORE_MONEY = "overspend is|exceeded by|use up the|left, while|may end|About|add up to only|each"
_PARTS = re.compile(
    rf"(?P<measure>'(?:cpa|roas)'|\b(?:cpa|roas)\b)|{_QUOTED}|(?P<period>\bperiod(?=s?\b))"
    rf"|(?P<before>\b(?:{_BEFORE_MONEY}) )(?P<amount>{_AMOUNT})"
    rf"|(?P<revenue>{_AMOUNT})(?= in revenue)"
)
_PULL = re.compile(r"run `streamlearn pull .*?` and import its report with --replace")


def reworded(text: str, terms: Terms) -> str:
    """Give a message's money its currency, and call its periods days if that is what they are."""
    # A rule's name may begin the message. Quoted, it is left as it is.
    own = (x.name for x in terms.constraints if x.name != x.kind and text.startswith(f"{x.name} "))
    name = max(own, key=len, default="")
    is_money = not any(x.kind == "linear" and text.startswith(x.name) for x in terms.constraints)
    text = f"{name!r}{text.removeprefix(name)}" if name else text
    text = _PULL.sub("add an export of those days, and have it replace the earlier figures", text)
    for phrase, plainer in PHRASES.items():
        text = text.replace(phrase, plainer)
    if is_money:
        text = text.replace("its balance is -", "the overspend is ")

    def replace(found: re.Match[str]) -> str:
        if found["measure"]:
            return found["measure"].strip("'").upper()
        if found["period"]:
            return period_name(terms)
        if (amount := found["amount"] or found["revenue"]) and is_money:
            money = format_money(float(amount.replace(",", "")), terms.currency)
            return f"{found['before'] or ''}{money}"
        return found[0]

    text = _PARTS.sub(replace, text).rstrip(".")
    return f"{text[:1].upper()}{text[1:]}."
