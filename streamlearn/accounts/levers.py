"""The levers for a channel's budget and target: where they start, and how far they may move."""

from collections.abc import Callable, Iterable, Sequence
from math import floor, log10
from statistics import fmean
from typing import Any, Literal, NamedTuple

from streamlearn.accounts.activity import WEEK, Pace
from streamlearn.core.money import currency_digits
from streamlearn.core.terms import LeverTerms
from streamlearn.platforms.exports.export import Campaign
from streamlearn.platforms.minimums import minimum_budget

# A budget's range is its start divided and multiplied by these. The learner moves in small steps,
# so a wide range only lets it keep going where results lead.
DEEPEST_CUT, HIGHEST_RAISE = 10, 3
# A budget over this many times its spend limits nothing, yet the guard must reserve all of it.
LOOSEST = 2
LOOSEST_CAP = 4  # beside a target, where spend follows demand and good days need the room
BINDING = 0.7  # a budget is loose if less than this share of it is spent
TARGET_RANGE = 2  # a target may be divided or multiplied by this
ROAS_DIGITS = 2  # platforms take a ROAS in whole percent
LONGEST_NAME = 200  # leaves room, within an event's limit on names, for what is added to one


Measure = Literal["cpa", "roas"]


class Target(NamedTuple):
    measure: Measure
    value: float


def present_budget(members: Sequence[Campaign]) -> float | None:
    """Return these campaigns' combined daily budget, or None if any budget is unknown."""
    budgets = {
        campaign.shared_budget or position: campaign.budget
        for position, campaign in enumerate(members)
    }
    known = [amount for amount in budgets.values() if amount]
    return sum(known) if known and len(known) == len(budgets) else None


def measure_of(lever: LeverTerms) -> Measure | None:
    """Return what a target lever measures, or None for any other lever."""
    if lever.kind != "target":
        return None
    return "roas" if lever.is_roas else "cpa"


def bids_to(campaign: Campaign, lever: LeverTerms) -> bool:
    """Tell whether the campaign has a target of the kind that this lever sets."""
    target = target_of(campaign)
    return target is not None and target.measure == measure_of(lever)


def target_of(campaign: Campaign) -> Target | None:
    if campaign.target_roas:
        return Target("roas", campaign.target_roas)
    return Target("cpa", campaign.target_cpa) if campaign.target_cpa else None


def present_target(members: Iterable[Campaign]) -> Target | None:
    """Return the target that all these campaigns bid to, or None if they differ."""
    targets = {target_of(campaign) for campaign in members}
    return targets.pop() if len(targets) == 1 else None


def channel_levers(
    channel: str,
    members: Sequence[Campaign],
    pace: Pace,
    *,
    platform: str | None,
    currency: str | None,
    weekly: bool,
    typical: float,
    steers_target: bool,
    scale: float = 1.0,
) -> list[dict[str, Any]]:
    """Make a channel's budget lever, and a target lever if its campaigns bid to one target.

    The budget starts at the one in force, or else at what is spent, times `scale`. One that does
    not bind is only a cap, so it is left loose. `typical` is the daily budget of the account's
    other campaigns.
    """
    digits, days = currency_digits(currency), WEEK if weekly else 1
    target = present_target(members) if steers_target else None
    daily = pace.weekly / WEEK if weekly and not target else pace.daily
    present = present_budget(members)
    if target:
        scale = 1.0
    elif present and daily < BINDING * present:  # its slack takes up a larger total first
        scale = max(1.0, scale * daily / present)
    if present:
        loosest = LOOSEST_CAP if target else LOOSEST
        daily = min(present, max(loosest * daily, typical if pace.is_young else 0))
    elif target:
        daily *= LOOSEST
    least = days * minimum_budget(
        platform, currency, ad_set=any(campaign.ad_set for campaign in members)
    )

    def allowed_budget(amount: float) -> float:
        return round(max(amount, least), digits)

    start = allowed_budget(days * daily * scale)
    highest = max(start * HIGHEST_RAISE, days * present if present and pace.is_young else 0)
    low, high = allowed_budget(rounded(start / DEEPEST_CUT)), allowed_budget(rounded(highest))
    budget = _lever(channel, "budget", low, high, start)
    if guesses := [campaign.elasticity for campaign in members if campaign.elasticity]:
        budget["elasticity"] = rounded(fmean(guesses), floor)
    if platform == "meta":
        budget["dated_by"] = "conversion"
    return [budget, _target_lever(channel, target, digits)] if target else [budget]


def _target_lever(channel: str, target: Target, money_digits: int) -> dict[str, Any]:
    digits = ROAS_DIGITS if target.measure == "roas" else money_digits
    step = round(10.0**-digits, digits)
    ends = rounded(target.value / TARGET_RANGE), rounded(target.value * TARGET_RANGE)
    low, high, start = (max(step, round(value, digits)) for value in (*ends, target.value))
    return _lever(channel, "target", low, high, start) | {"measure": target.measure, "step": step}


def _lever(channel: str, kind: str, low: float, high: float, start: float) -> dict[str, Any]:
    return {
        "name": f"{channel} {kind}",
        "kind": kind,
        "channel": channel,
        "min": low,
        "max": high,
        "start": start,
        "proposed": [low, high],
    }


def rounded(amount: float, whole: Callable[[float], int] = round) -> float:
    """Round to three significant digits, as a person would. `whole` sets the direction.

    >>> from math import ceil
    >>> rounded(12345.6), rounded(3.14159, ceil)
    (12300.0, 3.15)
    """
    if amount <= 0:
        return 0
    digits = 2 - floor(log10(amount))
    return round(whole(amount * 10.0**digits) / 10.0**digits, digits)
