"""The budgets, statuses, targets and end dates that put the desired levers in force."""

from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from math import fsum
from statistics import median
from typing import NamedTuple

from streamlearn.autopilot.decide import reasons
from streamlearn.autopilot.decide.agreement import with_manual_budgets
from streamlearn.autopilot.decide.controls import Control
from streamlearn.autopilot.decide.levers import DesiredLevers, Observed
from streamlearn.autopilot.decide.spend import FLOOR_MARGIN
from streamlearn.core.levers import step_up
from streamlearn.core.limits import Limit
from streamlearn.core.money import from_micros
from streamlearn.engine.transitions import limits_on
from streamlearn.platforms.api.base import LiveCampaign, Setting, Snapshot, Value

# An end date is moved on once it is this near, and not every day.
RENEWAL = timedelta(days=2)
LAST_SECOND = timedelta(seconds=1)


class Wish(NamedTuple):
    value: Value
    why: reasons.Why


Wishes = dict[Setting, Wish]


def desired_settings(observed: Observed, desired: DesiredLevers) -> Wishes:
    """Return the value that each steered setting should have, whether or not it has it."""
    wishes: Wishes = {}
    for control in observed.controls:
        if control.is_budget:
            wishes |= _budget_settings(observed, desired, control)
    for control in observed.controls:
        if not (control.is_budget or control.obstacle or control.lever.name in desired.idle):
            wishes |= _target_settings(observed, desired, control, wishes)
    return wishes


def parked_budgets(observed: Observed, desired: DesiredLevers) -> Wishes:
    """Lower paused campaigns' budgets where the next period, in which they count, has no room."""
    plan = observed.stored.state
    is_needed = desired.expiring or (desired.exposed and not plan.awaited)  # figures free room
    if not is_needed or plan.period >= plan.cycle.horizon:
        return {}
    wishes = [each for x in limits_on(plan) for each in _parked(observed, desired, x).items()]
    return dict(sorted(wishes, key=lambda each: -float(each[1].value or 0)))  # the lowest stands


def _parked(observed: Observed, desired: DesiredLevers, limit: Limit) -> Wishes:
    """Return the cuts that one limit needs."""
    reading, wishes = observed.reading, {}
    for control, value in _parking_values(observed, desired, limit):
        if not (control.obstacle or desired.values[control.lever.name]):
            for budget, amount in _split(observed, control, value).items():
                floor = observed.spend.floors.get(budget, 0.0) / FLOOR_MARGIN
                amount = max(amount, step_up(floor, reading.actual.step))
                if amount < FLOOR_MARGIN * reading.actual.amount(budget):
                    wishes[budget] = Wish(amount, reasons.PARKED)
    return wishes


def _parking_values(
    observed: Observed, desired: DesiredLevers, limit: Limit
) -> list[tuple[Control, float]]:
    """Share what the next period will surely have among a limit's budgets, if it is too little."""
    plan, reading = observed.stored.state, observed.reading
    under = [observed.controls[at] for at in limit.budgets]
    controls = [x for x in under if x.lever.name not in desired.switched_off]
    if any(desired.values[x.lever.name] for x in controls):
        used = fsum(desired.highest[x.lever.name] for x in under)
    else:
        campaigns = {campaign for control in under for campaign in control.campaigns}
        spent = fsum(observed.spend.in_period.get(campaign, 0.0) for campaign in campaigns)
        used = spent / plan.terms.overdelivery
    left = max(0.0, from_micros(limit.capacity) - used)
    if fsum(x.value(reading.unpaused, reading.now) or 0.0 for x in controls) <= left:
        return []
    if limit.free < limit.capacity:
        # One that resumed above its next value would take what is set aside, and a raise is free.
        return [(x, max(x.lever.low, x.least(reading.unpaused, reading.now))) for x in controls]
    usual = [
        desired.wanted[x.lever.name] or x.value(reading.found, reading.now) or 0.0 for x in controls
    ]
    share = FLOOR_MARGIN * left / (fsum(usual) or 1)
    return [(control, share * value) for control, value in zip(controls, usual, strict=True)]


def _budget_settings(
    observed: Observed, desired: DesiredLevers, control: Control
) -> Iterator[tuple[Setting, Wish]]:
    """Yield a lever's budgets, and the status and end of each campaign that its owner runs."""
    reading, name = observed.reading, control.lever.name
    value, why, budgets = desired.values[name], desired.reasons[name], {}
    if not control.obstacle:
        budgets = observed.exposure.limit_raises(control, value, _split(observed, control, value))
        yield from ((setting, Wish(amount, why)) for setting, amount in budgets.items())
    covers_all = value > 0 and value >= (control.value(reading.unpaused, reading.now) or 0)
    pause = Wish("paused", why if control.obstacle or not value else reasons.BELOW_MINIMUM)
    for campaign in control.running(reading.found, reading.now):
        (status,) = campaign.having("status")
        if covers_all if control.obstacle else campaign.having("budget")[0] in budgets:
            yield status, Wish("enabled", reasons.RESUMED)
            yield from _end_dates(observed, desired.ends[name], campaign)
        else:
            yield status, pause


def _split(observed: Observed, control: Control, value: float) -> dict[Setting, float]:
    """Share a value among a lever's budgets. Those that add up to it but for rounding stay."""
    reading = observed.reading
    account = reading.unpaused
    present = {at: account.amount(at) for at in control.budgets(account, reading.now)}
    if 0 <= value / control.days - fsum(present.values()) < account.step * (len(present) - 1):
        return present
    manual = observed.state.manual.get(control.lever.name)
    proportions = with_manual_budgets(reading.found, manual) if manual else reading.found
    return control.split(value, proportions, reading.now)


def _target_settings(
    observed: Observed, desired: DesiredLevers, control: Control, others: Mapping[Setting, Wish]
) -> Wishes:
    """Return a lever's targets, in the proportions in which they were found.

    A paused campaign keeps its own, since a change sets it back.
    """
    name, reading = control.lever.name, observed.reading
    actual, found, value = reading.actual, reading.found, desired.values[name]
    if control.value(actual, reading.now) == value:
        return {}
    scale, targets = value / (control.value(found, reading.now) or 1), {}
    for campaign in control.running(found, reading.now):
        status = others.get(campaign.having("status")[0])
        if status and status.value == "paused":
            continue
        for own in (at for at in campaign.having(control.field) if at not in campaign.overrides):
            targets[own] = control.rounded_target(found.amount(own) * scale, actual)
            move = targets[own] / actual.amount(own)
            for at in campaign.overrides:
                # A person may have set it lately, so it moves no further than its campaign's.
                bounded = median(
                    [found.amount(at) * scale, actual.amount(at), actual.amount(at) * move]
                )
                targets[at] = control.rounded_target(bounded, actual)
    return {setting: Wish(x, desired.reasons[name]) for setting, x in targets.items()}


def _end_dates(
    observed: Observed, until: datetime, campaign: LiveCampaign
) -> Iterator[tuple[Setting, Wish]]:
    """Yield a running campaign's ends. That of a lifetime budget sets its pace, so it stays."""
    reading, calendar = observed.reading, observed.stored.state.terms.calendar
    assert calendar
    limit = calendar.instant(until - LAST_SECOND)
    for setting in campaign.having("end") if campaign.having("budget") else ():
        found, actual = _end_in(reading.found, setting), _end_in(reading.actual, setting)
        if not observed.options.end_dates:
            yield setting, Wish(reading.found.values[setting], reasons.NO_END_DATE)
        elif actual is None or actual > limit or actual < reading.now + RENEWAL:
            end = reading.found.values[setting] if found and found <= limit else limit.isoformat()
            yield setting, Wish(end, reasons.END_DATE)


def _end_in(account: Snapshot, setting: Setting) -> datetime | None:
    value = account.values[setting]
    return datetime.fromisoformat(str(value)) if value else None
