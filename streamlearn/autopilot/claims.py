"""Which plan steers which settings. Two plans must never pull one campaign two ways."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

from streamlearn.autopilot.accounts import AdAccounts
from streamlearn.autopilot.decide.controls import TAKEN, Control
from streamlearn.autopilot.decide.reading import Reading
from streamlearn.platforms.api.base import Setting
from streamlearn.runtimes.backend import PlanKey
from streamlearn.store.changes import TrackedSetting


def claim(
    accounts: AdAccounts, controls: Sequence[Control], is_running: Callable[[PlanKey], bool]
) -> list[Control]:
    """Mark the controls' settings as steered by this plan, and its other settings as not.

    Returns the controls, less the campaigns that another running plan steers. A setting that an
    earlier plan steered keeps the value that it was found with.
    """
    reading = accounts.reading
    values, tracked, others = reading.actual.values, reading.tracked, {}
    if new := {at for control in controls for at, _ in control.settings()} - tracked.keys():
        with accounts.store.read(accounts.plan) as records:
            others = records.changes.tracked_by_any_plan(new)
    rivals = set(filter(is_running, {plan for plan, _ in others.values()}))
    taken = {at for at, (plan, _) in others.items() if plan in rivals}
    controls = [_without(control, taken) for control in controls]

    names = {at: name for control in controls for at, name in control.settings()}
    known = {at: setting for at, (_, setting) in others.items()} | dict(tracked)
    wanted = {at: x._replace(is_steered=False) for at, x in tracked.items() if at in values}
    for at, name in names.items():
        setting = known.get(at) or TrackedSetting(name, values[at], values[at])
        wanted[at] = setting._replace(campaign=name, is_steered=True)
    if changed := {at: setting for at, setting in wanted.items() if setting != tracked.get(at)}:
        with accounts.records() as records:
            records.changes.track(changed)
            for at in _moved_budgets(controls, reading, names.keys() - known.keys()):
                records.changes.log_by_hand(at, names[at], None, values[at], reading.now)
            records.changes.take_reading(values, reading.now)  # of an earlier plan's settings too
            accounts.reading = replace(reading, tracked=records.changes.tracked())
    return controls


def _without(control: Control, taken: Collection[Setting]) -> Control:
    is_taken = any(setting in taken for setting, _ in control.settings())
    return replace(control, campaigns=(), obstacle=TAKEN) if is_taken else control


def _moved_budgets(
    controls: Sequence[Control], reading: Reading, new: Collection[Setting]
) -> set[Setting]:
    """Find the new budgets that a person has given to campaigns that were being steered."""
    steered = {at for at, tracked in reading.tracked.items() if tracked.is_steered}
    return {
        budget
        for control in controls
        for campaign in control.campaigns
        if not steered.isdisjoint(campaign.having("status"))
        for budget in campaign.having("budget")
        if budget in new
    }
