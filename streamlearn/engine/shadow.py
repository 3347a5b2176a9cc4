"""Which levers are in force when someone else sets them, and outcomes do not always say."""

from collections.abc import Mapping

from msgspec.structs import replace

from streamlearn.core.levers import nearest_step, presumed_levers
from streamlearn.engine.state import PlanState
from streamlearn.events import Outcome
from streamlearn.events.fields import MAX_AMOUNT

SMOOTHING = 0.25  # the weight of one period in a budget's usual spend
CHANGED = 1.25  # spend scatters, so only a usual spend this far off shows that a budget has changed


def with_stated(plan: PlanState, stated: Mapping[str, float]) -> PlanState:
    """Take these values as in force. Their levers are no longer guessed from spend."""
    previous = tuple(map(stated.get, plan.terms.names, plan.previous))
    known = dict.fromkeys(stated) if plan.terms.shadow else {}
    return replace(plan, previous=previous, usual_spends=plan.usual_spends | known)


def played_in_shadow(
    plan: PlanState, outcome: Outcome, stated: Mapping[str, float], is_latest: bool
) -> tuple[PlanState, dict[str, float]]:
    """Give the plan with what a new outcome shows to be in force, and the levers of its period.

    A lever keeps its last stated value. A budget that was never stated is taken to be what it
    spent, unless it is only a cap beside a target.
    """
    terms, in_force = plan.terms, plan.terms.by_name(plan.previous)
    spends, guessed = presumed_levers(terms, outcome.metrics, outcome.channels), {}
    capped = {
        lever.channel for lever in terms.levers if lever.kind == "target" and lever.low < lever.high
    } - {None}
    usual = {name: spend for name, spend in plan.usual_spends.items() if name in in_force}
    for lever in map(terms.levers.__getitem__, terms.budget_positions):
        name, before = lever.name, usual.get(lever.name, 0.0)
        if before is None or name in stated or lever.channel in capped or not spends[name]:
            continue
        guessed[name] = spends[name]
        usual[name] = now = before + SMOOTHING * (spends[name] - before) if before else spends[name]
        if not in_force[name] / CHANGED <= now <= in_force[name] * CHANGED:
            in_force[name] = nearest_step(now, lever.step, 0.0, MAX_AMOUNT)
    plan = replace(plan, previous=tuple(in_force.values()), usual_spends=usual)
    return with_stated(plan, stated) if is_latest else plan, {**in_force, **guessed, **stated}
