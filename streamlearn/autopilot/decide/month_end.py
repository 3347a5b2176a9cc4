"""A budget's last days: pausing once its total is spent, and tapering so that no day is lost."""

from collections.abc import Mapping, Sequence
from math import fsum, inf

from streamlearn.accounts.periods import Periods
from streamlearn.autopilot.decide.controls import Control
from streamlearn.autopilot.decide.reading import Reading
from streamlearn.autopilot.decide.spend import FLOOR_MARGIN, Spend
from streamlearn.core.levers import step_down
from streamlearn.core.limits import Limit, essential_spend, set_aside
from streamlearn.core.money import from_micros
from streamlearn.engine import PlanState
from streamlearn.store.steering import Levers, SteeringState

TAPER_MARGIN = 0.95  # of the room, since a day may spend more than the one before


def spent_budgets(
    plan: PlanState, limits: Sequence[Limit], state: SteeringState
) -> dict[str, set[str]]:
    """Name each budget whose total is spent, by the most that turns have seen, and its levers.

    Only a budget with an allowance lets spend get that far. Essential campaigns keep their part.
    """
    periods, spent = Periods.of(plan.terms), {}
    essential = {plan.terms.names[at] for at in plan.terms.essential_positions}

    def is_unbooked(period: int) -> bool:
        return period >= plan.period or plan.ledger.awaited(period) is not None

    watched = (each for days in state.watched.values() for each in days.items())
    unbooked = [seen for day, seen in watched if is_unbooked(periods.period_of(day))]
    for limit in limits:
        budget, names = limit.constraint, [plan.terms.names[at] for at in limit.budgets]
        if budget.kind == "budget" and budget.allowance:
            own = (seen.spends.get(name, 0.0) for seen in unbooked for name in names)
            amount = fsum(own if budget.scope else (seen.spend for seen in unbooked))
            later = essential_spend(plan.cycle, limit.budgets, plan.period + 1, plan.cycle.horizon)
            if limit.standing.balance <= (amount + from_micros(later)) * budget.invoiced:
                spent[budget.name] = set(names) - essential
    return spent


def tapered(
    plan: PlanState,
    limits: Sequence[Limit],
    controls: Sequence[Control],
    reading: Reading,
    spend: Spend,
    wanted: Levers,
) -> Levers:
    """Return lower values for the budgets, if the next period could not afford them as wanted.

    A platform that takes no cut below the day's spend begins each period on the last one's budgets,
    and those count for all of it. Campaigns whose budgets did not fit would sit that period out.
    """
    lowered: Levers = {}
    for limit in limits:
        if limit.constraint.kind == "budget":
            budgets = {controls[at].lever.name: controls[at] for at in limit.budgets}
            values = {name: lowered.get(name, wanted[name]) for name in budgets}
            most = _most_for_next_period(plan, limit, reading, fsum(values.values()))
            lowered |= _lowered(budgets, reading, spend, values, most)
    return lowered


def _lowered(
    budgets: Mapping[str, Control], reading: Reading, spend: Spend, wanted: Levers, most: float
) -> Levers:
    """Lower budgets alike towards their least, until they add up to `most`."""
    if (total := fsum(wanted.values())) <= most:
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


def _most_for_next_period(plan: PlanState, limit: Limit, reading: Reading, total: float) -> float:
    """Return the sum of budgets that leaves room for the next period's worst case at that sum."""
    cut_floor = max((account.cut_floor for account in reading.snapshots.values()), default=0.0)
    if not cut_floor or plan.period >= plan.cycle.horizon:
        return inf
    kept = set_aside(plan.cycle, limit.constraint, plan.period + 1).later
    room = TAPER_MARGIN * from_micros(limit.room - kept)
    overdelivery, (spent, use) = plan.terms.overdelivery, _latest_spend(plan, limit.budgets)
    greed = min(max(1.0, use), overdelivery)
    # Budgets far above what they spend are only caps, and can be cut in the evening.
    expected = min(greed * total, max(spent, use * total))
    carried = min(total, cut_floor * expected / FLOOR_MARGIN)
    return inf if expected + overdelivery * carried <= room else room / (greed + overdelivery)


def _latest_spend(plan: PlanState, own: Sequence[int]) -> tuple[float, float]:
    """Return these budgets' part of the last period's spend, and its ratio to them, or 0 and 1."""
    entry = plan.ledger_of(plan.period - 1).entry(plan.period - 1)
    budgets = fsum(plan.previous[at] for at in plan.terms.budget_positions)
    if entry is None or entry.reserve or not budgets:
        return 0.0, 1.0
    use = entry.metrics["spend"] / budgets
    return use * fsum(plan.previous[at] for at in own), use


def _least(control: Control, reading: Reading, wanted: float) -> float:
    """Return the lowest value at which all of a lever's campaigns still run."""
    if control.obstacle:
        return wanted
    return min(wanted, max(control.lever.low, control.least(reading.unpaused, reading.now)))
