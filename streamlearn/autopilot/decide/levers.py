"""The value that each lever should have now: the agreed one, as far as the guard allows."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import chain
from typing import Self

import orjson

from streamlearn.autopilot.decide import reasons
from streamlearn.autopilot.decide.controls import Control
from streamlearn.autopilot.decide.exposure import Exposure, admitted
from streamlearn.autopilot.decide.month_end import spent_budgets, tapered
from streamlearn.autopilot.decide.reading import Reading
from streamlearn.autopilot.decide.reasons import Why
from streamlearn.autopilot.decide.spend import Spend
from streamlearn.autopilot.options import Options
from streamlearn.core.guard import Verdict
from streamlearn.core.levers import outside_dates
from streamlearn.core.limits import Limit
from streamlearn.core.terms import LeverValues
from streamlearn.engine import PlanState
from streamlearn.engine.changes import cut_reason
from streamlearn.engine.transitions import allowed, limits_on
from streamlearn.runtimes.backend import StoredPlan
from streamlearn.runtimes.status import idle_targets
from streamlearn.store.steering import Levers, SteeringState


@dataclass(frozen=True)
class Observed:
    """All that a turn has found out, from which the desired settings follow."""

    stored: StoredPlan
    controls: Sequence[Control]  # one for each of the plan's levers, in order
    reading: Reading
    exposure: Exposure
    spend: Spend
    state: SteeringState
    options: Options


@dataclass(frozen=True)
class DesiredLevers:
    values: Levers
    reasons: dict[str, Why]
    wanted: Levers  # before the guard has had its say
    verdict: Verdict
    highest: Levers  # of each budget in this period, counting those that are about to resume
    exposed: Collection[str]  # paused, since the period has no room for their highest budgets
    tapered: Collection[str]  # lowered, so that the next period has room for them
    spent: Mapping[str, Collection[str]]  # by budget whose total is spent, its paused levers
    switched_off: Collection[str]  # by a `max` of 0
    idle: Collection[str]  # targets that need no setting
    ends: Mapping[str, datetime]  # when each value runs out
    expiring: Collection[str]  # made safe, since they may not run into the next period

    @property
    def valid_until(self) -> datetime:
        return min(self.ends.values())

    def pausing(self, names: Collection[str], why: Why) -> Self:
        values, given = dict.fromkeys(names, 0.0), dict.fromkeys(names, why)
        return replace(self, values=self.values | values, reasons=self.reasons | given)


def desired_levers(observed: Observed, agreed: Levers, tapers: bool = True) -> DesiredLevers:
    """Put the agreed levers to the guard, given what has really been in force in this period."""
    plan, terms = observed.stored.state, observed.stored.state.terms
    off = {lever["name"] for lever in orjson.loads(plan.source)["levers"] if not lever["max"]}
    wanted = {x.lever.name: _wanted(observed, x, agreed, off) for x in observed.controls}
    limits = limits_on(plan)
    stopped = (x.budgets for x in limits if x.constraint.name in plan.verdict.group_stops)
    wanted |= {terms.names[at]: 0.0 for at in chain(outside_dates(terms, plan.period), *stopped)}
    spent = spent_budgets(plan, limits, observed.state)
    wanted |= dict.fromkeys(chain(*spent.values()), 0.0)
    seen = observed.controls, observed.reading, observed.spend
    wanted |= (lowered := tapered(plan, limits, *seen, wanted) if tapers else {})
    highest, exposed = _admit(observed, limits, wanted)
    verdict = guarded(plan, wanted | dict.fromkeys(exposed, 0.0), highest)
    lasting, lasts = _lasting(observed, verdict, highest)
    ends = {period: _end_of(plan, period) for period in set(lasts)}
    values = terms.by_name(lasting)
    expiring = {x for x, granted in terms.by_name(verdict.levers).items() if values[x] != granted}
    idle = idle_targets(plan)
    desired = DesiredLevers(
        values,
        {},
        wanted,
        verdict,
        highest,
        exposed,
        lowered,
        spent,
        off,
        idle,
        {name: ends[period] for name, period in zip(terms.names, lasts, strict=True)},
        expiring,
    )
    why = {x.lever.name: _reason(observed, desired, at) for at, x in enumerate(observed.controls)}
    return replace(desired, reasons=why)


def affordable_until(
    observed: Observed, desired: DesiredLevers, budgets: Levers
) -> datetime | None:
    """Return how long these budgets may stay in force, or None if they need never end."""
    plan, terms = observed.stored.state, observed.stored.state.terms
    names = (terms.names[at] for at in terms.budget_positions)
    levers = desired.values | {name: budgets[name] for name in names if name in budgets}
    if levers == terms.by_name(terms.safe_levers):
        return None
    verdict = guarded(plan, levers, desired.highest)
    is_allowed = terms.by_name(verdict.levers) == levers
    return _end_of(plan, min(_last_periods(plan, verdict))) if is_allowed else observed.reading.now


def guarded(plan: PlanState, levers: Levers, highest: Levers) -> Verdict:
    """Ask the guard how much of these levers it allows, after these highest values."""
    names = plan.terms.names
    peak = tuple(highest.get(name, 0.0) for name in names)
    return allowed(plan, tuple(levers[name] for name in names), peak)


def _wanted(observed: Observed, control: Control, agreed: Levers, off: Collection[str]) -> float:
    """Return a lever's agreed value, or the nearest that the platform can take."""
    name, account, now = control.lever.name, observed.reading.unpaused, observed.reading.now
    value: float = agreed.get(name, observed.stored.decision["levers"][name])
    if not control.is_budget:
        return value
    present = control.value(account, now)
    if not value or present == 0 or name in observed.state.overruns or name in off:
        return 0.0
    if control.obstacle:  # so it can only be left as it is, or paused
        return present or value
    return max(value, control.least(account, now))


def _lasting(
    observed: Observed, verdict: Verdict, highest: Levers
) -> tuple[LeverValues, list[int]]:
    """Return as much of a verdict as may stay in force for now, and each lever's last period.

    Near its end, the budgets that cannot go on are paused, and the others stay. An essential one
    goes down to its `min` first, and is paused only if even that cannot go on.
    """
    plan, terms = observed.stored.state, observed.stored.state.terms
    lasts = at_first = _last_periods(plan, verdict)
    while observed.options.is_near(_end_of(plan, soonest := min(lasts)), observed.reading.now):
        due = [at for at in terms.budget_positions if lasts[at] == soonest]
        running = {terms.levers[at]: verdict.levers[at] for at in due if verdict.levers[at]}
        cuts = (
            {x.name: 0.0 for x in running if not x.is_essential}
            or {x.name: x.floor for x, value in running.items() if value > x.floor}
            or {x.name: 0.0 for x in running}
        )
        levers = terms.by_name(verdict.levers) | cuts
        if not (cuts and any(levers[terms.names[at]] for at in terms.budget_positions)):
            return terms.safe_levers, at_first
        verdict = guarded(plan, levers, highest)
        lasts = _last_periods(plan, verdict)
    return verdict.levers, lasts


def _admit(
    observed: Observed, limits: Sequence[Limit], wanted: Levers
) -> tuple[Levers, dict[str, float]]:
    """Return the period's highest budgets, with those that may resume, and those that may not."""
    plan = observed.stored.state
    budgets = {control.lever.name: control for control in observed.controls if control.is_budget}
    highest = {name: observed.state.highest.get(name, 0.0) for name in budgets}
    if plan.verdict.status not in ("learning", "throttled"):
        return highest, {}
    asked = {
        name: max(highest[name], observed.exposure.if_running(control, observed.reading))
        for name, control in budgets.items()
        if wanted[name]
    }
    running = {name: asked.pop(name) for name in admitted(plan, limits, highest, asked)}
    return highest | running, asked


def _last_periods(plan: PlanState, verdict: Verdict) -> list[int]:
    """Return each lever's last period. The decision's own levers last no longer than it says."""
    binding = [verdict, plan.verdict] if verdict.levers == plan.verdict.levers else [verdict]
    return [min([each.through(at) for each in binding]) for at in range(len(verdict.levers))]


def _end_of(plan: PlanState, period: int) -> datetime:
    assert plan.terms.calendar
    return plan.terms.calendar.start_of(period + 1)


def _reason(observed: Observed, desired: DesiredLevers, at: int) -> Why:
    control = observed.controls[at]
    stored, reading, name = observed.stored, observed.reading, control.lever.name
    value = desired.values[name]
    if name in observed.state.overruns:
        return reasons.OVERRUN
    if any(name in names for names in desired.spent.values()):
        return reasons.SPENT
    if name in desired.exposed:
        return reasons.EXPOSED
    if name in desired.expiring:
        period = stored.state.period
        if not control.lever.periods_in(period + 1, period + 1):
            return reasons.LAST_DAY
        is_last = desired.verdict.valid_through >= stored.state.terms.horizon
        return reasons.ENDING if is_last else reasons.AT_MINIMUM if value else reasons.EXPIRING
    if value == stored.decision["levers"][name]:
        return reasons.decided_reason(stored, name, control.value(reading.unpaused, reading.now))
    if value == desired.wanted[name]:
        return reasons.TAPERED if name in desired.tapered else reasons.RESTORED
    cut = cut_reason(desired.verdict, at)
    return Why(cut.code, cut.text)
