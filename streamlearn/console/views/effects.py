"""A change's reason and expected effect, from the value that the campaign has to the new one.

The decision measures from its own value of the period before, which may never have been set.
"""

from math import isclose, log
from typing import NamedTuple

from streamlearn.console.views.listing import Listed, is_imposed
from streamlearn.engine.changes import lever_reason
from streamlearn.events.codes import REASONS
from streamlearn.runtimes.backend import StoredPlan
from streamlearn.service.answers import currency_of, setting_text

STARTS = "Where the plan starts it."
ROUNDING = 0.01  # as a share, of a value that the learner has given before it is put on a step
SLACK = 0.7  # a budget of which less than this share is spent is only a cap
CAP_CODES = "room_for_demand", "worst_case"


class Effect(NamedTuple):
    spend: float | None = None
    result: float | None = None
    marginal_cost: float | None = None


def reason_for(stored: StoredPlan, row: Listed, is_by_hand: bool) -> str:
    """Say why a lever should move, and what else accounts for the distance."""
    plan, (at, old, new, standing, _, answer) = stored.state, row
    lever, previous, currency = (
        plan.terms.levers[at],
        plan.previous[at],
        currency_of(plan.terms, at),
    )
    if standing == "rejected":
        return "Rejected, so it stays as it is for this period."
    if answer and answer.kind == "replaced":
        return f"Chosen by a person, in place of {setting_text(answer.proposed, currency)}."
    if old == 0 and lever.kind == "budget" and (previous or new != plan.verdict.levers[at]):
        return REASONS["resumed"]
    if new != plan.verdict.levers[at] or (standing == "approved" and not answer):
        return "Agreed earlier, but the platform has another value."
    own = lever_reason(plan, at)
    if is_imposed(plan, at) or (lever.kind == "budget" and not new and not own.direction):
        return own.text
    is_same_way = new != previous and (old is None or (new > old) == (new > previous))
    if standing == "advice" and own.code == "learner_move" and "moves" in stored.decision["why"]:
        return "Advised on an earlier day, and still worth doing."
    if is_same_way and (old == previous or (old is None and plan.period > 1)):
        return own.text
    last, before = plan.answers.get(lever.name), setting_text(previous, currency)
    is_answered_before = last and last.period == plan.period and last.proposed != new
    if is_answered_before or (plan.period > 1 and not is_by_hand):
        return own.text if is_same_way else "The plan has decided again since this was last set."
    if new == previous:
        return STARTS if plan.period == 1 else "Decided on an earlier day, and never set."
    earlier = f"{before} was decided on an earlier day, and never set."
    earlier = f"The plan starts it at {before}." if plan.period == 1 else earlier
    return f"{earlier} {own.text if is_same_way else 'Newer figures take back part of that move.'}"


def effect_of(stored: StoredPlan, row: Listed) -> Effect:
    """Estimate what a change adds in one period, by the figures in the decision's `why`."""
    plan, why, (at, old, new, *_) = stored.state, stored.decision["why"], row
    lever, learner = plan.terms.levers[at], plan.learner_state
    own = learner.displaced[at][0] if at in learner.displaced else learner.wanted[at]
    channel = why.get("channels", {}).get(lever.channel or "all", {})
    is_cap = stored.decision["changes"][lever.name]["code"] in CAP_CODES
    cost = channel.get("marginal_cost") if new == own and new and not is_cap else None
    move = why.get("moves", {}).get(lever.name)
    if old is None or old == new:
        return Effect(marginal_cost=cost)
    if move and min(old, new, move["from"], move["to"]) > 0 and move["from"] != move["to"]:
        is_it = isclose(old, move["from"], rel_tol=ROUNDING) and new == own
        if is_it or lever.kind != "budget":
            share = log(new / old) / log(move["to"] / move["from"])
            return Effect(share * move["spend"], share * move["result"], cost)
    if not (lever.kind == "budget" and own and channel.get("spend")):
        return Effect(marginal_cost=cost)
    spend = channel["spend"]
    is_cap |= spend < SLACK * own
    before, after = (min(x, spend) if is_cap else x * spend / own for x in (old, new))
    if before == after:
        return Effect()
    result = channel.get(plan.terms.objective, 0.0) * channel.get("worth", 1.0)
    if not (result > 0 and channel.get("marginal_cost")):
        return Effect(after - before, None, cost)
    # The power curve that has the decision's spend, result and marginal cost at its own budget.
    power = min(spend / (result * channel["marginal_cost"]), 1.0)
    gain = result * ((after / spend) ** power - (before / spend) ** power)
    return Effect(after - before, gain, cost)
