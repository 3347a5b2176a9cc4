"""What a person should be told. Each message says what happened, and what to do."""

import zlib
from collections.abc import Iterator, Sequence
from datetime import timedelta
from itertools import groupby
from math import inf

from streamlearn.accounts.plans import commands
from streamlearn.accounts.wording import counted
from streamlearn.autopilot.accounts import AdAccounts
from streamlearn.autopilot.controls import UNREACHABLE
from streamlearn.autopilot.cycle import Cycle
from streamlearn.autopilot.records.alerts import Alert
from streamlearn.autopilot.records.changes import Change
from streamlearn.autopilot.steering import Steering
from streamlearn.autopilot.wording import describe, listed, money
from streamlearn.core.text import list_names
from streamlearn.learners.adaptive.warnings import BROKEN_TRACKING
from streamlearn.platforms.api.base import TransientError
from streamlearn.runtimes.status import PlanStatus, plan_status

DAY = timedelta(days=1)
BLIP = timedelta(minutes=30)  # a fault that passes sooner is no news
OVERDUE = timedelta(hours=9)  # after midnight, by when every platform has yesterday's figures
PACE_TOLERANCE = 0.1  # of the budget
PACE_PERIODS = 5  # before which pace is mostly noise

NOT_PAUSED = Alert(
    "not paused",
    "Its ads must stop now, and the autopilot cannot reach them: pause them by hand.",
    BLIP / 6,
)


def account_alerts(accounts: AdAccounts, is_settled: bool) -> Iterator[Alert]:
    for name, error in accounts.errors.items():
        address, patience = accounts.addresses[name], BLIP * isinstance(error, TransientError)
        yield Alert(f"account unreachable: {address}", f"Cannot read {address}: {error}.", patience)
    with accounts.open_log() as log:
        changes = log.changes.since(accounts.now - DAY)
    steered = {at for at, each in accounts.tracked.items() if each.is_steered}
    by_hand = [each for each in changes if each.result == "by hand" and each.setting in steered]
    for time, group in groupby(by_hand, lambda each: each.time):
        yield Alert(
            f"manual change: {time.isoformat()}",
            f"{listed([describe(each) for each in group])}\nThe plan counts these, and leaves them "
            "for a while unless its guarantee needs a cut. A pause stays until you undo it. To "
            "have the rest steered at once, run `streamlearn autopilot take-over`.",
        )
    if left := [
        repr(each.campaign)
        for each in accounts.tracked.values()
        if not each.is_steered and (each.found, each.known) == ("enabled", "paused")
    ]:
        yield Alert(
            f"left paused: {_mark(left)}",
            f"{listed(left)}\nThe autopilot paused these, and no longer steers them. Switch them "
            "on by hand if they are to run.",
        )
    latest = {each.setting: each for each in changes}.values()
    failed = [each for each in latest if each.result in ("refused", "unconfirmed", "sent")]
    if failed and not is_settled:
        yield _failed_write(failed)


def plan_alerts(cycle: Cycle) -> Iterator[Alert]:
    status = plan_status(cycle.running.stored, cycle.now)
    if errors := cycle.errors:
        yield Alert("import failed", f"{errors[0]}.", BLIP)
    if status.unreported:
        yield Alert(
            "stale data",
            f"No results for {', '.join(status.unreported)}. Their worst case stays reserved, so "
            "budgets will be cut and then paused until they can be read.",
            OVERDUE,
        )
    if commands.is_edited(cycle.plan, cycle.running.state):
        yield Alert(
            "plan edited",
            "Its file differs from the running plan, which is the one that is followed. To apply "
            "the file, run `streamlearn plan amend`.",
        )
    is_paused = bool(cycle.steering and not cycle.steering.is_overrunning)
    if cycle.steering and not is_paused and cycle.accounts.errors:
        yield NOT_PAUSED
    if status.status == "completed":
        if is_paused:
            yield Alert(
                "plan ended",
                "Its campaigns are paused. Extend it or start another, or run `streamlearn "
                "autopilot hand-back` to let them run as they were.",
            )
        return
    if (stop := status.hard_stop)["active"] and is_paused:
        # Each night, a plan near its limit waits for the day's figures.
        patience = timedelta() if cycle.is_informed else OVERDUE
        yield Alert(f"stop: {stop['since_period']}", f"Paused: {stop['reason']}.", patience)
    for warning in status.warnings:
        if warning.startswith(BROKEN_TRACKING):
            yield Alert("broken tracking", warning)
    yield from _off_pace(status)
    if cycle.steering:
        yield from _steering_alerts(cycle, cycle.steering)
    if cycle.options.digest and cycle.is_informed:
        yield Alert(f"digest: {cycle.today}", _digest(cycle, status), BLIP * (not cycle.is_settled))


def _failed_write(failed: Sequence[Change]) -> Alert:
    lines = [
        f"{describe(each)}: {each.error or 'it did not show when read back'}" for each in failed
    ]
    if any(each.new == "paused" for each in failed):
        text = "It keeps trying, but these may overspend meanwhile: pause them by hand."
        return Alert("failed write: pause", f"{listed(lines)}\n{text}", BLIP / 6)
    return Alert("failed write", f"{listed(lines)}\nIt keeps trying.", BLIP)


def _off_pace(status: PlanStatus) -> Iterator[Alert]:
    budget, ends = status.budget, status.projected_spend
    is_running = status.status in ("learning", "throttled")
    if not (budget and ends and is_running and status.reported_periods >= PACE_PERIODS):
        return
    cause, total = f"off pace: {(status.cycle or {}).get('first')}", money(budget, status.currency)
    if ends < (1 - PACE_TOLERANCE) * budget:
        yield Alert(
            cause,
            f"It is set to spend {money(ends, status.currency)} of {total}. A target, the levers' "
            "ranges or demand may hold it back.",
        )
    elif (
        status.spend
        and status.pace
        and status.spend * (1 - 1 / status.pace) > PACE_TOLERANCE * budget
    ):
        yield Alert(
            cause,
            f"It has spent {status.pace:.0%} of an even pace for {total}, so later days will have "
            "less. Lower the budgets that are held or not approved, or raise the total.",
        )


def _steering_alerts(cycle: Cycle, steering: Steering) -> Iterator[Alert]:
    memory, cut_holds = cycle.memory, steering.cut_holds
    with cycle.accounts.open_log() as log:
        waiting = log.proposals.waiting(cycle.now)
    if waiting:
        yield Alert(
            f"approval waiting: {memory.period}",
            f"{counted(len(waiting), 'change')} to approve: see `streamlearn autopilot pending`.",
        )
    if memory.overruns:
        yield Alert(
            f"overdelivery: {cycle.today} {_mark([*memory.overruns])}",
            f"Paused {list_names(memory.overruns)} for today: the platform has spent more than "
            "the plan's overdelivery allows for. If it happens again, raise that figure.",
        )
    budgets = [each.lever.name for each in cycle.controls if each.is_budget]
    is_paused = not any(memory.in_force_in(memory.period, budgets).values())
    if steering.exposed and is_paused and cycle.is_informed:
        yield Alert(
            f"paused for the period: {memory.period}",
            "Its campaigns are paused: a platform may spend against the highest budget of a "
            "period, and the plan no longer has room for that. They resume in the next.",
        )
    if cut_holds:
        yield Alert(
            f"manual change cut: {_mark(cut_holds)}",
            f"Cut {list_names(cut_holds)}, though set by hand: the plan is paused, or its "
            "guarantee needs it.",
        )
    limits = [
        f"{each.lever.name!r}: {each.obstacle}"
        for each in cycle.controls
        if each.obstacle not in (None, UNREACHABLE) and each.lever.name not in steering.idle
    ]
    limits += [
        f"{campaign.label!r}: the platform sets no limit on what one day can cost"
        for each in cycle.controls
        for campaign in each.campaigns
        if each.is_budget and campaign.overdelivery == inf
    ]
    if limits:
        text = "The guarantee may not hold for these. Change them, or leave them out of the plan."
        yield Alert(f"cannot steer: {_mark(limits)}", f"{listed(limits)}\n{text}")


def _digest(cycle: Cycle, status: PlanStatus) -> str:
    def amount(value: float | None) -> str:
        return money(value or 0.0, status.currency)

    lines = [f"Spent {amount(status.spend)}" + f" of {amount(status.budget)}" * bool(status.budget)]
    lines[0] += f", set to end at {amount(status.projected_spend)}."
    if status.cpa:
        lines.append(f"CPA {amount(status.cpa)}" + _against(status.cpa_target))
    if status.roas:
        lines.append(f"ROAS {status.roas:,.2f}" + _against(status.roas_target))
    with cycle.accounts.open_log() as log:
        changes = [describe(each) for each in log.changes.since(cycle.now - DAY, ["done"])]
    lines += [f"{counted(len(changes), 'change')} in the last day.", listed(changes)]
    return "\n".join(filter(None, [*lines, *status.warnings]))


def _against(target: float | None) -> str:
    return f", against a target of {target:,.2f}." if target else "."


def _mark(names: Sequence[str]) -> str:
    return f"{zlib.crc32(ascii(sorted(names)).encode()):x}"
