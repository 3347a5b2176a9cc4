"""Why the autopilot changes a setting: a code for programs, and a sentence for people."""

from typing import NamedTuple

from streamlearn.events.codes import explains_move
from streamlearn.runtimes.backend import StoredPlan


class Why(NamedTuple):
    code: str
    text: str


AS_DECIDED = Why("as_decided", "As the plan has decided.")
ENDING = Why("plan_ending", "The plan is ending.")
EXPIRING = Why(
    "awaiting_results",
    "Paused until this period's results are in, since the budget cannot risk the next too.",
)
LAST_DAY = Why("last_day", "Paused, since the campaign's last day is ending.")
AT_MINIMUM = Why(
    "kept_at_minimum", "Lowered to its min, at which it can run until this period's results are in."
)
OVERRUN = Why("overrun", "Paused for today, since it has spent more than the platform says it can.")
EXPOSED = Why(
    "exposed",
    "Paused for this period, since it may spend against the highest budget that it has had.",
)
SPENT = Why("total_spent", "Paused, since the budget is spent.")
TAPERED = Why("tapered", "Lowered, so that what is left lets it run on every remaining day.")
PARKED = Why("parked", "Lowered while paused, so that it can run in the next period.")
STUCK = Why(
    "cut_refused", "Paused, since the platform did not take a cut that the guarantee needs."
)
BELOW_MINIMUM = Why(
    "below_minimum", "Paused, since its share of the budget is under the platform's minimum."
)
RESUMED = Why("funded_again", "Resumed, since the plan has a budget for it again.")
RESTORED = Why("agreed_again", "Back to its agreed value, now that the guard allows it.")
END_DATE = Why("end_date", "The ads stop then unless the autopilot is still running.")
NO_END_DATE = Why("no_end_date", "The autopilot no longer sets end dates.")
HANDED_BACK = Why("handed_back", "Handed back as it was found.")
LET_GO = Why("let_go", "The autopilot no longer steers it.")
LAST_RESORT = Why(
    "last_resort", "Paused, since the plan no longer allows it and cannot be steered as usual."
)


def decided_reason(stored: StoredPlan, lever: str, present: float | None) -> Why:
    """Return the decision's reason for a lever, unless it speaks of a move the other way."""
    change, value = stored.decision["changes"][lever], stored.decision["levers"][lever]
    is_same_way = (value > change["previous"]) == (value > (present or 0))
    if change["code"] is None or (explains_move(change["code"]) and not is_same_way):
        return AS_DECIDED
    return Why(change["code"], change["reason"])
