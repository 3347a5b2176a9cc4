"""A budget's last days: pausing once its total is spent, and tapering so that no day is lost."""

from collections.abc import Sequence
from math import fsum, inf

from streamlearn.accounts.periods import Periods
from streamlearn.autopilot.decide.controls import Control
from streamlearn.autopilot.decide.reading import Reading
from streamlearn.autopilot.decide.spend import FLOOR_MARGIN, Spend
from streamlearn.core.levers import step_down
from streamlearn.core.money import from_micros
from streamlearn.core.standing import Standing, standings
from streamlearn.engine import PlanState
from streamlearn.store.steering import Levers, SteeringState

TAPER_MARGIN = 0.95  # of the room, since a day may spend more than the one before


def is_total_spent(plan: PlanState, state: SteeringState) -> bool:
    """Tell whether a budget with an allowance is used up, by the most that turns have seen."""
    periods = Periods.of(plan.terms)

    def is_unbooked(period: int) -> bool:
        return period >= plan.period or plan.ledger.awaited(period) is not None

    watched = (each for days in state.watched.values() for each in days.items())
    unbooked = fsum(seen.spend for day, seen in watched if is_unbooked(periods.period_of(day)))
    return any(x.constraint.allowance and x.balance <= unbooked for x in _budgets(plan))


def tapered(
    plan: PlanState, controls: Sequence[Control], reading: Reading, spend: Spend, wanted: Levers
) -> Levers:
    """Return lower values for the budgets, if the next period could not afford them as wanted.

    A platform that takes no cut below the day's spend begins each period on the last one's budgets,
    and those count for all of it. Campaigns whose budgets did not fit would sit that period out.
    """
    budgets = {control.lever.name: control for control in controls if control.is_budget}
    total = fsum(wanted[name] for name in budgets)
    most = _most_for_next_period(plan, reading, total)
    if total <= most:
        return {}
    least = {name: _least(x, reading, wanted[name]) for name, x in budgets.items()}
    share = max(0.0, most - fsum(least.values())) / (total - fsum(least.values()) or inf)
    lowered = {}
    for name, control in budgets.items():
        value = step_down(least[name] + share * (wanted[name] - least[name]), control.lever.step)
        # As the day goes on a cut can go less far, but that must never raise a budget.
        floor = control.days * fsum(spend.floors.get(at, 0.0) for at in control.amounts)
        present = control.value(reading.unpaused, reading.now) or 0.0
        value = max(value, least[name], min(round(floor / FLOOR_MARGIN, 2), present))
        if value < wanted[name]:
            lowered[name] = value
    return lowered


def _most_for_next_period(plan: PlanState, reading: Reading, total: float) -> float:
    """Return the sum of budgets that leaves room for the next period's worst case at that sum."""
    cut_floor = max((account.cut_floor for account in reading.snapshots.values()), default=0.0)
    if not cut_floor or plan.period >= plan.cycle.horizon:
        return inf
    room = TAPER_MARGIN * min((from_micros(x.room) for x in _budgets(plan)), default=inf)
    overdelivery, (spent, use) = plan.terms.overdelivery, _latest_spend(plan)
    greed = min(max(1.0, use), overdelivery)
    # Budgets far above what they spend are only caps, and can be cut in the evening.
    expected = min(greed * total, max(spent, use * total))
    carried = min(total, cut_floor * expected / FLOOR_MARGIN)
    return inf if expected + overdelivery * carried <= room else room / (greed + overdelivery)


def _latest_spend(plan: PlanState) -> tuple[float, float]:
    """Return the last period's spend and its ratio to the budgets, or 0 and 1 if it is unknown."""
    entry = plan.ledger_of(plan.period - 1).entry(plan.period - 1)
    budgets = fsum(plan.previous[at] for at in plan.terms.budget_positions)
    if entry is None or entry.reserve or not budgets:
        return 0.0, 1.0
    return entry.metrics["spend"], entry.metrics["spend"] / budgets


def _least(control: Control, reading: Reading, wanted: float) -> float:
    """Return the lowest value at which all of a lever's campaigns still run."""
    if control.obstacle:
        return wanted
    return min(wanted, max(control.lever.low, control.least(reading.unpaused, reading.now)))


def _budgets(plan: PlanState) -> list[Standing]:
    found = standings(plan.cycle, plan.ledger)
    return [x for x in found if x.constraint.kind == "budget" and x.constraint.limits_budgets]
