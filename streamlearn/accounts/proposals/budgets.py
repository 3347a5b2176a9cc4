"""A proposed plan's budget levers: where each starts, and how far it may move."""

from collections.abc import Callable, Iterable, Mapping
from math import floor, fsum, log10
from typing import Any

from babel.numbers import get_currency_precision

from streamlearn.accounts.proposals.channels import Campaign, Grouping

# A range is what the channel has spent in a period, since nothing is known beyond that. But it
# reaches at least the first of these factors either side of the start, to leave something to
# learn, and at most the second, so that one wild day does not set it.
NARROWEST, WIDEST = 1.5, 4.0


def budget_levers(
    grouping: Grouping,
    recent: Mapping[Campaign, float],
    pace: float,
    currency: str | None,
    history: Iterable[Mapping[str, Any]] = (),
) -> list[dict[str, Any]]:
    """Each channel starts at its recent share of the even pace."""
    digits = get_currency_precision(currency) if currency else 2
    spent = dict.fromkeys(grouping.channels, 0.0)
    for (account, name), amount in recent.items():
        if isinstance(channel := grouping.accounts[account][name], str):
            spent[channel] += amount

    def money(amount: float) -> float:
        return max(round(amount, digits), 10.0**-digits)

    levers, periods = [], [period["channels"] for period in history]
    for channel, amount in spent.items():
        start = money(pace * amount / fsum(spent.values()))
        seen = [spend for period in periods if (spend := period[channel]["spend"])]
        low = max(start / WIDEST, min([start / NARROWEST, *seen]))
        high = min(start * WIDEST, max([start * NARROWEST, *seen]))
        lever = {"name": f"{channel} budget", "kind": "budget", "channel": channel}
        ends = {"min": money(rounded(low)), "max": money(rounded(high))}
        levers.append(lever | ends | {"start": start})
    return levers


def rounded(amount: float, whole: Callable[[float], int] = round) -> float:
    """To three significant digits, as a person would write it.

    >>> from math import ceil
    >>> rounded(12345.6), rounded(3.14159, ceil)
    (12300.0, 3.15)
    """
    if amount <= 0:
        return 0
    digits = 2 - floor(log10(amount))
    return round(whole(amount * 10.0**digits) / 10.0**digits, digits)
