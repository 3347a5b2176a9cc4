"""Bringing a platform to the desired settings, in an order in which no step can overspend."""

from dataclasses import replace
from typing import NamedTuple

from streamlearn.autopilot.accounts import AdAccounts
from streamlearn.autopilot.decide import reasons
from streamlearn.autopilot.decide.exposure import ROUNDING
from streamlearn.autopilot.decide.levers import DesiredLevers, Observed, affordable_until
from streamlearn.autopilot.decide.settings import Wish, Wishes, desired_settings, parked_budgets
from streamlearn.autopilot.writer import Writer
from streamlearn.platforms.api.base import Snapshot
from streamlearn.store.steering import Levers


class Reconciled(NamedTuple):
    desired: DesiredLevers  # with any pause that a refused cut has made necessary
    is_settled: bool  # nothing is left to set
    failed_to_pause: bool = False


def reconcile(accounts: AdAccounts, observed: Observed, desired: DesiredLevers) -> Reconciled:
    """Make the cuts, and the raises only once those have landed."""
    writer = Writer(accounts)

    def wishes() -> Wishes:
        return desired_settings(replace(observed, reading=accounts.reading), desired)

    def budgets_after_raises() -> Levers:
        raises = {change.setting: change.new for change in writer.needed_raises(wishes())}
        return _budgets_in(accounts.reading.actual.with_values(raises), observed, desired)

    if not writer.make_cuts(wishes()):
        return Reconciled(desired, False)
    uncut = _too_high(budgets := budgets_after_raises(), desired)
    if uncut and observed.options.is_near(
        affordable_until(observed, desired, budgets), accounts.now
    ):
        desired = desired.pausing(uncut, reasons.STUCK)
        is_safe = writer.make_cuts(wishes())
        if (still_high := _too_high(budgets_after_raises(), desired)) or not is_safe:
            return Reconciled(desired, False, failed_to_pause=bool(still_high))
    remaining = wishes()
    if uncut:  # the end dates were worked out for lower budgets
        remaining = {setting: x for setting, x in remaining.items() if setting.field != "end"}
    if not writer.make_raises(remaining):
        return Reconciled(desired, False)
    # Last, since nothing is at risk if it fails.
    writer.make_cuts(parked_budgets(replace(observed, reading=accounts.reading), desired))
    return Reconciled(desired, not uncut and not writer.needed(remaining))


def pause_all(accounts: AdAccounts) -> bool:
    """Pause every campaign that is steered, and return whether all are known to be paused."""
    steered = (at for at, tracked in accounts.reading.tracked.items() if tracked.is_steered)
    wishes = {at: Wish("paused", reasons.LAST_RESORT) for at in steered if at.field == "status"}
    writer = Writer(accounts)
    writer.make_cuts(wishes)
    return not (writer.needed(wishes) or accounts.errors)


def lift_end_dates(accounts: AdAccounts) -> bool:
    """Take our end dates off the campaigns that are no longer steered. Returns whether all are."""
    wishes = {
        at: Wish(tracked.found, reasons.LET_GO)
        for at, tracked in accounts.reading.tracked.items()
        if at.field == "end" and not tracked.is_steered
    }
    if not wishes:
        return True
    writer = Writer(accounts)
    return writer.make_raises(wishes) and not writer.needed(wishes)


def hand_back(accounts: AdAccounts) -> bool:
    """Put every setting back as it was found, and return whether all are."""
    writer = Writer(accounts)

    def wishes() -> Wishes:
        return {
            at: Wish(x.found, reasons.HANDED_BACK) for at, x in accounts.reading.tracked.items()
        }

    if writer.make_cuts(wishes()):
        # No campaign may resume on a budget of ours that is above its owner's.
        uncut = {change.setting for change in writer.needed_cuts(wishes())}
        waiting = {
            setting
            for account in accounts.reading.snapshots.values()
            for campaign in account.campaigns.values()
            if not uncut.isdisjoint(campaign.settings)
            for setting in campaign.settings
        }
        writer.make_raises({at: wish for at, wish in wishes().items() if at not in waiting})
    return not (writer.needed(wishes()) or accounts.errors)


def _budgets_in(account: Snapshot, observed: Observed, desired: DesiredLevers) -> Levers:
    """Return the budget levers' values. One that cannot be read is as it was last seen."""
    state, budgets = observed.state, {}
    last_seen = desired.values | state.in_force_in(state.period, desired.values)
    for control in observed.controls:
        if control.is_budget:
            name, value = control.lever.name, control.value(account, observed.reading.now)
            budgets[name] = last_seen[name] if value is None else value
    return budgets


def _too_high(budgets: Levers, desired: DesiredLevers) -> list[str]:
    return [name for name, value in budgets.items() if value > desired.values[name] + ROUNDING]
