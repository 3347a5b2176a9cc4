"""The autopilot's alerts and settings, as a page says them."""

import re
from datetime import datetime

from streamlearn.autopilot.wording import FIELDS, shown
from streamlearn.console.wording.messages import OVERRIDES
from streamlearn.core.money import format_money
from streamlearn.core.terms import Terms
from streamlearn.platforms.api.base import Field, Value

MONEY: tuple[Field, ...] = "budget", "target_cpa"
IN_PLACE_OF = {
    r"run `streamlearn autopilot hand-back`": "hand the account back",
    r"run `streamlearn autopilot take-over`": "have the autopilot take over",
    r"run `streamlearn autopilot resume --all`": "resume them under “Paused by others”",
    r": see `streamlearn autopilot pending`": "",
    r"run `streamlearn pull \S+` and import its report with --replace": (
        f"add an export of those days with “{OVERRIDES['replace']}” ticked"
    ),
    r"Extend it or start another": "Start another plan",
    r"(?<=\.) [^.`]*`streamlearn [^`]*`[^.]*\.": "",  # advice that only a terminal can follow
    r" -> ": " to ",
    r"(?m)^- ": "",
}
_AMOUNTS = re.compile(rf"({'|'.join(FIELDS[x] for x in MONEY)}) ([\d,.]*\d) -> ([\d,.]*\d)")


def alert_words(text: str, currency: str | None) -> str:
    """Name the page's buttons where an alert names commands, and give amounts their currency."""

    def with_currency(found: re.Match[str]) -> str:
        old, new = (format_money(float(found[at].replace(",", "")), currency) for at in (2, 3))
        return f"{found[1]} {old} to {new}"

    text = _AMOUNTS.sub(with_currency, text)
    for pattern, words in IN_PLACE_OF.items():
        text = re.sub(pattern, words, text)
    return text


def move_words(campaign: str, field: Field, old: Value, new: Value, terms: Terms) -> str:
    """Describe a change of one of a campaign's settings."""
    if field == "status":
        return f"{campaign!r}: {'switched on' if new == 'enabled' else 'paused'}"

    def words(value: Value) -> str:
        if field == "end" and value:
            return f"{datetime.fromisoformat(str(value)):%b %d, %Y}"
        if field in MONEY and value is not None:
            return format_money(float(value), terms.currency)
        return shown(value)

    return f"{campaign!r}: {FIELDS[field]} from {words(old)} to {words(new)}"
