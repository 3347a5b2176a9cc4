"""The reasons for a lever's change and the warnings about a plan: a code for each, and its text.

Programs test the code, and people read the text. docs/reference/events.md lists both.
"""

import re
from fnmatch import fnmatchcase
from typing import Any, Literal, NamedTuple

from msgspec import Struct

ReasonCode = Literal[
    "plan_ended",
    "plan_paused",
    "learner_failed",
    "hard_stop",
    "throttled",
    "throttled_to_zero",
    "set_aside",
    "campaign_ended",
    "resumed",
    "amended_range",
    "held",
    "new_cycle",
    "chosen",
    "outside_dates",
    "first_day",
    "room_for_demand",
    "worst_case",
    "near_limit",
    "marginal_cost",
    "valued_marginal_cost",
    "evened_out",
    "exploring",
    "adjustment",
    "binding_constraint",
    "objective",
    "room_to_spend",
    "must_spend_less",
    "higher_return",
    "lower_return",
    "learner_move",
    "other",
]
WarningCode = Literal[
    "breached",
    "past_cycle_breached",
    "throttled",
    "group_stopped",
    "behind_calendar",
    "out_of_reach",
    "tracking_outage",
    "tracking_flood",
    "past_tracking_outage",
    "not_delivering",
    "no_results",
    "unspent_budget",
    "unknown_channels",
    "channels_over_total",
    "other",
]

RuleKind = Literal["group", "reserve", "essential", "max_change_share", "quiet_day"]

MOVES = {1: "Raised", -1: "Lowered"}
REASONS: dict[ReasonCode, str] = {
    # From the guard, the plan's terms or a person.
    "plan_ended": "The plan has ended.",
    "plan_paused": "The plan is paused.",
    "learner_failed": "Stopped because the learner failed.",
    "hard_stop": "Stopped so that one more bad period cannot break {constraint!r}.",
    "throttled": "Limited so that one bad period cannot break {constraint!r}.",
    "throttled_to_zero": "Paused so that one bad period cannot break {constraint!r}.",
    "set_aside": "Cut to keep what {constraint!r} sets aside for a sale or an essential campaign.",
    "campaign_ended": "The campaign has ended, or is paused on the platform.",
    "resumed": "Resumed after a pause or a stop.",
    "amended_range": "An amendment put it between {low} and {high}.",
    "new_cycle": "A new {cycle} has begun.",
    "held": "Held at the value that a person has set.",
    "chosen": "Chosen by a person.",
    "outside_dates": "The campaign is outside its dates.",
    "first_day": "The campaign's dates have begun.",
    # From the adaptive learner.
    "room_for_demand": "{move} to leave room for demand.",
    "worst_case": "{move} to keep the worst case in bounds.",
    "near_limit": "{move} so that one bad period cannot break a limit.",
    "marginal_cost": (
        "{move}: the next {unit} here should {verb} {here}, against {elsewhere} elsewhere."
    ),
    "valued_marginal_cost": (
        "{move}: the next {unit} here should {verb} {here} at its worth ({reported} as "
        "reported), against {elsewhere} elsewhere."
    ),
    "evened_out": "{move} so that more spend returns about as much here as elsewhere.",
    "exploring": "{move} to find out how it does there, though no gain is expected today.",
    "adjustment": "{move} for {adjustment!r}.",
    "binding_constraint": "{move} to keep {constraint!r} on course.",
    "objective": "{move} for more {objective}.",
    # From the pacing learner.
    "room_to_spend": "There is room to spend more within {constraint!r}.",
    "must_spend_less": "Spend must fall to stay within {constraint!r}.",
    "higher_return": "It returns more for its spend than the others.",
    "lower_return": "It returns less for its spend than the others.",
    # For any learner that gives none.
    "learner_move": "{move} by the learner.",
}
WARNINGS: dict[WarningCode, str] = {
    # From a plan's ledger and calendar.
    "breached": "{constraint} is breached: its balance is {balance}",
    "past_cycle_breached": "{constraint} was breached from {date}: its balance is {balance}",
    "throttled": "budgets are cut so that the worst case fits {constraint}",
    "group_stopped": "{constraint} has stopped its campaigns, and the others run on: {cause}",
    "behind_calendar": (
        "the plan is {periods:,} period(s) behind its calendar: import a newer export, or run "
        "`streamlearn tick`"
    ),
    # From the engine, of the latest outcome or the plan's history.
    "unknown_channels": (
        "Results came for {unknown}, which the plan lacks, and none for {absent}, so budgets "
        "keep their proportions. Send them under the channels' names in the plan."
    ),
    "channels_over_total": (
        "The channels' {metric} came to {parts}, but the total to {total}, so budgets keep "
        "their proportions. Check that both are for one period, and in one unit."
    ),
    # From the adaptive learner.
    "out_of_reach": (
        "{constraint} looks out of reach: it may end {shortfall} short. Loosen it, or widen the "
        "levers' ranges."
    ),
    "tracking_outage": (
        "Tracking seems broken: next to no {metric} {when}, though ads ran. Budgets are held "
        "meanwhile. Check the tag and the checkout. If sales went on, add an exclusion for that "
        "time to the plan."
    ),
    "tracking_flood": (
        "Tracking seems broken, unless this is a real surge: {factor:.1f} times the usual {metric} "
        "for the money {when}. Check that the tag fires once for each sale. If it does not, add an "
        "exclusion for that time to the plan."
    ),
    "past_tracking_outage": (
        "Tracking seems to have failed {when}, which counts against the target. If sales went on, "
        "add an exclusion for that time to the plan."
    ),
    "not_delivering": (
        "{channels} {have} stopped delivering: no spend for {periods} periods or more, despite a "
        "budget. Check the ads' status, the bids and the billing."
    ),
    "no_results": (
        "{channels} {have} spent for long with no {objective}. Check the landing page and the tag, "
        "or end the campaign."
    ),
    "unspent_budget": "About {amount} of the budget may stay unspent: {cause}.",
}
# What a rule of the advertiser's costs while it binds. A price is for 100 of the plan's money.
RULES: dict[RuleKind, str] = {
    "group": "{name!r} binds: keeping it costs about {cost} {objective} from now to the end.",
    "reserve": "The reserve for {name!r} costs about {cost} {objective}, against the best split.",
    "essential": "{name!r} is kept at its min: each 100 there costs about {price} {objective}.",
    "max_change_share": (
        "{name!r} has moved as far as it may: each 100 more moved would bring about {price} "
        "{objective}."
    ),
    "quiet_day": "Nothing changes on this quiet day, which costs about {cost} {objective}.",
}
_MOVE_CODES = frozenset(code for code, text in REASONS.items() if text.startswith("{move}"))


class Reason(Struct, frozen=True, array_like=True):
    """Why a lever has changed."""

    code: ReasonCode
    text: str
    direction: int = 0  # 1 if the text says "Raised", -1 if "Lowered", and 0 if neither


class PlanWarning(NamedTuple):
    """Something that the advertiser should look into."""

    code: WarningCode
    text: str
    details: dict[str, Any] = {}

    def about(self, **details: Any) -> "PlanWarning":
        """Add details for programs: a `first` and a `last` period, or a long list's `names`."""
        return self._replace(details=details)


def explains_move(code: str | None) -> bool:
    """Say whether a reason's text names a direction: that from `previous` to the lever's value."""
    return code in _MOVE_CODES


def reason(code: ReasonCode, move: float = 0.0, **details: object) -> Reason:
    """Write the reason for a lever that has moved by this much.

    >>> reason("objective", -5, objective="clicks")
    Reason(code='objective', text='Lowered for more clicks.', direction=-1)
    """
    direction = (1 if move > 0 else -1) if code in _MOVE_CODES else 0
    return Reason(code, REASONS[code].format(move=MOVES.get(direction), **details), direction)


def warning(code: WarningCode, **details: object) -> PlanWarning:
    """Write a warning."""
    return PlanWarning(code, WARNINGS[code].format(**details))


def reason_from_text(text: str) -> Reason:
    """Give a code to a reason without one, from a custom learner or from a release's state."""
    for direction, word in MOVES.items():
        if text.startswith(word):
            return Reason("learner_move", text, direction)
    return Reason("other", text)


def warning_code_of(text: str) -> WarningCode:
    """Give a code to a warning without one, from a custom learner or from a release's state."""
    for code, template in WARNINGS.items():
        if fnmatchcase(text, re.sub(r"{.*?}", "*", template)):
            return code
    return "other"
