"""From a plan as it was sent to its terms: fill in the defaults and refuse contradictions."""

import hashlib
import struct
from collections import Counter
from collections.abc import Collection, Mapping, Sequence

import orjson
from babel.numbers import get_currency_precision
from msgspec.structs import replace

from streamlearn.core.calendar import DAY_HOURS
from streamlearn.core.cycles import cycle_days
from streamlearn.core.dating import periods_of, resolve_calendar, usual_season
from streamlearn.core.levers import nearest_step, settle, step_down, step_up
from streamlearn.core.money import from_micros, show, to_micros
from streamlearn.core.overdelivery import DEFAULT_OVERDELIVERY, OVERDELIVERY
from streamlearn.core.recurrence import resolve_recurrence
from streamlearn.core.rules import (
    lever_dates,
    require_few_patterns,
    resolve_quiet_days,
    resolve_shares,
    resolve_worth,
)
from streamlearn.core.scopes import Scope
from streamlearn.core.terms import (
    AdjustmentTerms,
    ConstraintTerms,
    ExclusionTerms,
    GroupTerms,
    LeverTerms,
    Terms,
    YearTerms,
)
from streamlearn.errors import EventError
from streamlearn.events.fields import MAX_METRICS
from streamlearn.events.plan import (
    BudgetConstraint,
    Constraint,
    CpaConstraint,
    Lever,
    LinearConstraint,
    Plan,
    ShareConstraint,
)

MINOR_UNIT = 0.01  # where the plan names no currency
FINEST_STEP = from_micros(1)
FEWEST_STEPS = 10  # a range with fewer minor units than this is too coarse to learn on
SILENT_SHARE = 0.1  # of its start, for a silent campaign whose budget has no minimum
DEFAULT_ALLOWANCE = 0.05  # of the budget total


def resolve_terms(plan: Plan) -> Terms:
    _require_distinct("levers", [lever.name for lever in plan.levers])
    _require_distinct("constraints", [constraint.name for constraint in plan.constraints])
    _require_distinct("groups", [name for group in plan.groups for name in group.levers])
    calendar, horizon = resolve_calendar(plan)
    total = _total_for(plan)
    recurrence, periods = resolve_recurrence(plan, calendar), horizon
    if recurrence and calendar:
        first, following = cycle_days(calendar, recurrence.length, calendar.start)
        periods = (following - first).days * DAY_HOURS // calendar.hours
    budgets = sum(lever.kind == "budget" and lever.max > 0 for lever in plan.levers)
    pace = None if total is None else total / periods / max(budgets, 1)

    levers = [
        _lever(f"levers.{at}", lever, pace, plan.currency) for at, lever in enumerate(plan.levers)
    ]
    positions = {lever.name: at for at, lever in enumerate(levers)}
    groups = tuple(_group(plan, at, levers, positions) for at in range(len(plan.groups)))
    starts = settle(
        levers,
        groups,
        [lever.start for lever in levers],
        [lever.low for lever in levers],
        [lever.high for lever in levers],
    )
    preset = OVERDELIVERY[plan.platform] if plan.platform else DEFAULT_OVERDELIVERY
    dates, channels = lever_dates(plan, calendar), {lever.channel or "" for lever in levers}
    identity = orjson.dumps([plan.seed, plan.advertiser_id, plan.plan_id])
    terms = Terms(
        horizon=horizon,
        objective=plan.objective,
        levers=tuple(
            replace(
                lever,
                start=start,
                safe=_safe_value(given, lever.low, start),
                is_roas=_is_roas(given, plan),
                dates=dates.get(lever.name),
            )
            for given, lever, start in zip(plan.levers, levers, starts, strict=True)
        ),
        groups=groups,
        constraints=tuple(
            _constraint(f"constraints.{at}", constraint, plan, channels)
            for at, constraint in enumerate(plan.constraints)
        ),
        overdelivery=float(plan.overdelivery or preset),
        learner=plan.learner,
        learner_options=plan.learner_options,
        seed=hashlib.blake2b(identity, digest_size=16).digest(),
        season=plan.season or usual_season(calendar),
        paused=plan.paused,
        restatement_window=plan.restatement_window,
        calendar=calendar,
        currency=plan.currency,
        shadow=plan.shadow,
        adjustments=tuple(
            AdjustmentTerms(
                each.name,
                *periods_of(f"adjustments.{at}", each, calendar),
                float(each.lift),
                float(each.demand),
                float(each.reserve),
            )
            for at, each in enumerate(plan.adjustments)
        ),
        exclusions=tuple(
            ExclusionTerms(each.name, *periods_of(f"exclusions.{at}", each, calendar))
            for at, each in enumerate(plan.exclusions)
        ),
        recurrence=recurrence,
        year_shape=_year_shape(plan),
        worth=resolve_worth(plan, channels),
        quiet_days=resolve_quiet_days(plan, calendar),
    )
    require_few_patterns(terms)
    if len(terms.metrics) > MAX_METRICS:
        raise _invalid(f"constraints: a plan can use {MAX_METRICS} metrics at most")
    return terms


def _lever(field: str, lever: Lever, pace: float | None, currency: str | None) -> LeverTerms:
    if lever.min > lever.max:
        raise _invalid(f"{field}.min: {show(lever.min)} is above max {show(lever.max)}")
    if lever.kind in ("budget", "bid") and lever.min < 0:
        raise _invalid(f"{field}.min: a {lever.kind} cannot be negative")
    if lever.kind == "budget" and lever.safe:
        raise _invalid(f"{field}.safe: a budget's safe value is always 0; leave it out")
    if lever.campaign != "running" and lever.kind not in ("budget", "target"):
        raise _invalid(f"{field}.campaign: only a lever of kind budget or target has one")
    if lever.measure and lever.kind != "target":
        raise _invalid(f"{field}.measure: only a lever of kind target has one")
    has_ended = lever.kind == "budget" and not lever.max
    if lever.essential and (lever.kind != "budget" or not (lever.min or has_ended)):
        raise _invalid(f"{field}.essential: it is for a budget with a min above 0, which it keeps")
    if lever.start is not None and not lever.min <= lever.start <= lever.max and not has_ended:
        raise _invalid(f"{field}.start: {show(lever.start)} is not between min and max")
    step = from_micros(to_micros(lever.step or _default_step(lever, currency)))
    if step < FINEST_STEP:
        raise _invalid(f"{field}.step: the finest step is {show(FINEST_STEP)}")
    low, high = step_up(lever.min, step), step_down(lever.max, step)
    # A bound between two micros rounds either way, and no value may leave the stated range.
    low = low if low >= lever.min else step_up(low + step, step)
    high = high if high <= lever.max else step_down(high - step, step)
    if low > high:
        raise _invalid(f"{field}.step: no multiple of {show(step)} lies between min and max")
    if lever.max_change is not None and lever.max_change < step:
        raise _invalid(f"{field}.max_change: it is under one step of {show(step)}")
    if lever.held and not has_ended:
        low = high = step_up(lever.held, step)
    elif lever.campaign != "running" and lever.kind == "target":
        low = high = nearest_step(lever.start or high, step, low, high)
    elif lever.campaign == "stopped":
        low = high = 0.0
    elif lever.campaign == "silent":  # enough to show that it is back
        low = high = low or min(high, step_up((lever.start or high) * SILENT_SHARE, step))
    start = lever.start
    if start is None:
        start = pace if lever.kind == "budget" and pace is not None else (low + high) / 2
    start = nearest_step(start, step, low, high)
    made_up = lever.proposed if lever.proposed and low < high else (None, None)
    return LeverTerms(
        lever.name,
        lever.kind,
        lever.channel,
        low,
        high,
        start,
        start,
        step,
        lever.max_change,
        # A budget's min may be the least that its platform accepts.
        is_low_open=lever.min == made_up[0] and lever.kind != "budget",
        is_high_open=lever.max == made_up[1],
        elasticity=lever.elasticity,
        is_dated_by_conversion=lever.dated_by == "conversion",
        floor=min(low, step_up(lever.min, step)) if lever.essential else 0.0,
        max_change_share=lever.max_change_share,
    )


def _year_shape(plan: Plan) -> YearTerms | None:
    if not (shape := plan.year_shape):
        return None
    if plan.start is None:
        raise _invalid("start: required, since the plan gives year_shape")
    return YearTerms(shape.first, struct.pack(f"<{len(shape.demand)}f", *shape.demand))


def _default_step(lever: Lever, currency: str | None) -> float:
    if currency and (lever.kind in ("budget", "bid") or lever.measure == "cpa"):
        return 10.0 ** -get_currency_precision(currency)
    if lever.kind not in ("budget", "bid"):
        return FINEST_STEP
    in_minor_units = all(step_down(end, MINOR_UNIT) == end for end in (lever.min, lever.max))
    if not in_minor_units and lever.max - lever.min < FEWEST_STEPS * MINOR_UNIT:
        return FINEST_STEP  # such as a bid per impression
    return MINOR_UNIT


def _safe_value(lever: Lever, low: float, start: float) -> float:
    if lever.kind == "budget":
        return 0.0
    if lever.safe is not None:
        return lever.safe
    return low if lever.kind == "bid" else start


def _is_roas(lever: Lever, plan: Plan) -> bool:
    if lever.kind != "target":
        return False
    for clue in (lever.measure or "", lever.name.lower()):
        if "roas" in clue or "cpa" in clue:
            return "roas" in clue
    return plan.objective == "revenue" or any(each.kind == "roas" for each in plan.constraints)


def _group(
    plan: Plan, at: int, levers: Sequence[LeverTerms], positions: Mapping[str, int]
) -> GroupTerms:
    field, group = f"groups.{at}", plan.groups[at]
    for name in group.levers:
        if name not in positions:
            raise _invalid(f"{field}.levers: the plan has no lever named {name!r}")
    members = tuple(positions[name] for name in group.levers)
    step = levers[members[0]].step
    if any(levers[member].step != step for member in members):
        raise _invalid(f"{field}.levers: they must all have the same step")
    total = to_micros(group.sum)
    if total % to_micros(step):
        raise _invalid(f"{field}.sum: it is not a multiple of the levers' step {show(step)}")
    least = sum(to_micros(levers[member].low) for member in members)
    most = sum(to_micros(levers[member].high) for member in members)
    if not least <= total <= most:
        reachable = f"{show(from_micros(least))} to {show(from_micros(most))}"
        raise _invalid(f"{field}.sum: the levers can only add up to {reachable}")
    if all(plan.levers[member].start is not None for member in members):
        started = sum(levers[member].start for member in members)
        if abs(started - group.sum) > step * len(members):  # thirds never add up exactly
            raise _invalid(f"{field}.sum: the levers' starts add up to {show(started)}")
    return GroupTerms(members, from_micros(total))


def _total_for(plan: Plan, channels: Sequence[str] | None = None) -> float | None:
    """Return the lowest budget on the whole plan, or on just these channels."""
    budgets = [each for each in plan.constraints if each.kind == "budget"]
    scopes = set[str](), set(channels or ())
    return min((x.total for x in budgets if set(x.channels or ()) in scopes), default=None)


def _constraint(
    field: str, given: Constraint, plan: Plan, channels: Collection[str]
) -> ConstraintTerms:
    if isinstance(given, LinearConstraint):
        levers = {lever.name for lever in plan.levers}
        return ConstraintTerms(
            given.name,
            given.kind,
            metric_weights={k: v for k, v in given.coefficients.items() if k not in levers},
            lever_weights={k: v for k, v in given.coefficients.items() if k in levers},
            constant=float(given.constant),
            worst=given.worst,
            safe_gain=given.safe_gain,
        )
    scope = Scope.of(given.channels, channels) if given.channels else None
    if isinstance(given, ShareConstraint):
        shares = resolve_shares(field, given)
        return ConstraintTerms(
            given.name, given.kind, {"spend": 1.0}, enforced_by=None, scope=scope, shares=shares
        )
    if isinstance(given, BudgetConstraint):
        return ConstraintTerms(
            given.name,
            given.kind,
            {"spend": -from_micros(to_micros(1 + given.fees))},
            total=given.total,
            allowance=float(given.allowance) if given.enforced_by == "guard" else 0.0,
            enforced_by=given.enforced_by,
            scope=scope,
        )
    if isinstance(given, CpaConstraint):
        weights = {"spend": -1.0, "conversions": given.max}
    else:
        weights = {"spend": -1.0, "revenue": 1 / given.min}
    if not given.hard:
        return ConstraintTerms(given.name, given.kind, weights, enforced_by=None, scope=scope)
    allowance = given.allowance
    if allowance is None:
        if (total := _total_for(plan, given.channels)) is None:
            raise _invalid(f"{field}.allowance: required in a plan without a budget constraint")
        allowance = DEFAULT_ALLOWANCE * total
    return ConstraintTerms(given.name, given.kind, weights, allowance=allowance, scope=scope)


def _require_distinct(field: str, names: list[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise _invalid(f"{field}: {name!r} appears {count} times; each name may appear once")


def _invalid(message: str) -> EventError:
    return EventError("invalid_event", message)
