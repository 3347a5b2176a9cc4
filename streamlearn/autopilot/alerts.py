"""What a person should be told. Each message says what happened, and what to do."""

import zlib
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from itertools import groupby
from math import inf

from streamlearn.accounts.plans.statement import period_name
from streamlearn.accounts.wording import counted, list_days
from streamlearn.autopilot.accounts import AdAccounts
from streamlearn.autopilot.cycle import Cycle
from streamlearn.autopilot.decide.controls import UNREACHABLE
from streamlearn.autopilot.decide.levers import DesiredLevers
from streamlearn.autopilot.limits import limit_alerts
from streamlearn.autopilot.wording import describe, listed
from streamlearn.core.money import format_money
from streamlearn.core.text import list_names
from streamlearn.engine import PlanState
from streamlearn.platforms.api.base import TransientError
from streamlearn.runtimes.status import BROKEN_TRACKING, PlanStatus, plan_status
from streamlearn.store.alerts import Alert
from streamlearn.store.changes import SettingChange
from streamlearn.store.steering import Doubts

DAY, AT_ONCE = timedelta(days=1), timedelta()
BLIP = timedelta(minutes=30)  # a fault that passes sooner is no news
URGENT = timedelta(minutes=5)  # the same, where money is at risk
OVERDUE = timedelta(hours=9)  # after midnight, by when every platform has yesterday's figures
PACE_TOLERANCE = 0.1  # of the budget
PACE_PERIODS = 5  # before which pace is mostly noise

NOT_PAUSED = Alert(
    "not paused",
    "Its ads must stop now, and the autopilot cannot reach them: pause them by hand.",
    patience=URGENT,
)
PLAN_EDITED = Alert(
    "plan edited",
    "Its file differs from the running plan, which is the one that is followed. To apply the "
    "file, run `streamlearn plan amend`.",
)


def not_steering(cause: str, deadline: datetime | None) -> Alert:
    return Alert("not steering", f"{cause}.{_consequence(deadline)}", patience=BLIP)


def no_store(cause: str, deadline: datetime | None) -> Alert:
    return Alert("no log", f"{cause}. Meanwhile nothing is steered.{_consequence(deadline)}")


def account_alerts(accounts: AdAccounts, is_settled: bool) -> Iterator[Alert]:
    """Yield the alerts that follow from the ad accounts alone, whatever has become of the plan."""
    for name, error in accounts.errors.items():
        address = accounts.addresses[name]
        patience = BLIP if isinstance(error, TransientError) else AT_ONCE
        yield Alert(
            "account unreachable", f"Cannot read {address}: {error}.", f"{address}", patience
        )
    for name, account in accounts.reading.snapshots.items():
        if account.write_block:
            yield Alert("changes blocked", account.write_block, f"{accounts.addresses[name]}")
    changes, tracked = accounts.recent_changes(accounts.now - DAY), accounts.reading.tracked
    steered = {at for at, setting in tracked.items() if setting.is_steered}
    by_hand = [x for x in changes if x.result == "by hand" and x.setting in steered]
    for time, together in groupby(by_hand, lambda change: change.time):
        yield _manual_change(time, list(together))
    if left := [repr(x.campaign) for x in tracked.values() if x.is_left_paused]:
        advice = (
            "The autopilot paused these, and no longer steers them. Switch them on by hand if "
            "they are to run."
        )
        yield Alert("left paused", f"{listed(left)}\n{advice}", _mark(left))
    latest = {change.setting: change for change in changes}.values()
    failed = [change for change in latest if change.result in ("refused", "unconfirmed", "sent")]
    if failed and not is_settled:
        yield _failed_write(failed)


def plan_alerts(cycle: Cycle) -> Iterator[Alert]:
    """Yield the alerts about the plan, and about how its levers could be set."""
    status, reconciled = plan_status(cycle.running.stored, cycle.now), cycle.reconciled
    if cycle.errors:
        yield Alert("import failed", f"{cycle.errors[0]}.", patience=BLIP)
    if status.unreported and _is_overdue(cycle):
        yield Alert(
            "stale data",
            f"No results for {', '.join(status.unreported)}. Their worst case stays reserved, so "
            "budgets will be cut and then paused until they can be read.",
            patience=OVERDUE,
        )
    yield from _figures_in_doubt(cycle)
    for code, warning in zip(status.warning_codes, status.warnings, strict=True):
        if code in ("breached", "past_cycle_breached"):
            plan = cycle.running.state  # one breach keeps its case when its cycle has passed
            ends = plan.cycle.horizon if code == "breached" else plan.cycle.first - 1
            yield Alert("breached", f"{warning}. See `streamlearn status`.", f"{ends}")
    is_obeyed = bool(reconciled and not reconciled.failed_to_pause)
    if reconciled and not is_obeyed and cycle.accounts.errors:
        yield NOT_PAUSED
    if status.status == "completed":
        if is_obeyed:
            yield Alert(
                "plan ended",
                "Its campaigns are paused. Extend it or start another, or run `streamlearn "
                "autopilot hand-back` to let them run as they were.",
            )
        return
    if is_obeyed or _is_partly_paused(cycle):
        yield from _stop(
            cycle, status, "Paused" if is_obeyed else "Paused where the ads can be reached"
        )
    for code, warning in zip(status.warning_codes, status.warnings, strict=True):
        if code in BROKEN_TRACKING:
            yield Alert("broken tracking", warning)
    yield from _off_pace(status)
    yield from limit_alerts(cycle, status)
    if reconciled:
        yield from _lever_alerts(cycle, reconciled.desired)
        yield from _last_days(status, reconciled.desired, cycle.running.state)
        yield from _cannot_steer(cycle, reconciled.desired)
    if cycle.options.digest and cycle.is_informed:
        patience = AT_ONCE if cycle.is_settled else BLIP
        yield Alert("digest", _digest(cycle, status), f"{cycle.today}", patience)


def _is_overdue(cycle: Cycle) -> bool:
    """Tell whether an unreported period is over. A plan that is ended closes its last one early."""
    plan = cycle.running.state
    assert plan.terms.calendar
    return plan.terms.calendar.start_of(plan.awaited[0].first + 1) <= cycle.now


def _stop(cycle: Cycle, status: PlanStatus, done: str) -> Iterator[Alert]:
    spent = cycle.reconciled.desired.spent if cycle.reconciled else {}
    first = cycle.running.state.cycle.first
    # Each night, a plan near its limit waits for the day's figures.
    patience = AT_ONCE if cycle.is_informed else OVERDUE
    if spent.keys() - {group.name for group in status.groups}:
        yield Alert("stop", f"{done}: the budget is spent. To resume, raise it.", f"spent {first}")
    elif (stop := status.hard_stop)["active"]:
        yield Alert("stop", f"{done}: {stop['reason']}.", f"{stop['since_period']}", patience)
    else:
        for group in status.groups:
            if group.stop or group.name in spent:
                cause = group.stop or "the budget is spent. To resume, raise it"
                text = f"{done}, only the campaigns of {group.name!r}: {cause}."
                yield Alert("stop", text, f"{group.name} {first}", patience)


def _is_partly_paused(cycle: Cycle) -> bool:
    """Tell whether some accounts could be read, and all that is steered in those is paused."""
    reading = cycle.accounts.reading
    running = (x for control in cycle.controls for x in control.running(reading.actual, cycle.now))
    return bool(cycle.reconciled and reading.snapshots) and not any(running)


def _figures_in_doubt(cycle: Cycle) -> Iterator[Alert]:
    for name, address in cycle.accounts.addresses.items():
        doubts = cycle.state.doubts.get(name, Doubts())
        word = (
            f"If they are right, run `streamlearn pull {address}` and import its report with "
            "--replace."
        )
        if doubts.fallen:
            text = (
                f"{address} now shows much less spend for {list_days(doubts.fallen)}. The plan "
                f"keeps the earlier figures. {word}"
            )
            yield Alert("figures in doubt", text, f"{address} fallen {doubts.fallen[-1]}")
        if doubts.awaited:
            text = (
                f"{address} shows too little spend for {list_days(doubts.awaited)}, so the worst "
                f"case stays reserved while it waits for more figures. {word}"
            )
            yield Alert("figures in doubt", text, f"{address} awaited", OVERDUE)
        elif doubts.silent:
            text = (
                f"{address} shows no spend for {list_names(doubts.silent)} since "
                f"{min(days[0] for days in doubts.silent.values())}. Check that they deliver. For "
                "a few days their worst case stays reserved, in case the figures are late."
            )
            yield Alert("figures in doubt", text, f"{address} silent", OVERDUE)


def _last_days(status: PlanStatus, desired: DesiredLevers, plan: PlanState) -> Iterator[Alert]:
    """Tell once in each cycle that its budget has begun to hold the ads back."""
    worst = plan.terms.overdelivery * sum(desired.highest.values())
    left = plan.cycle.total_budget - (status.spend or 0)
    is_last = plan.period >= plan.cycle.horizon
    if desired.tapered or (desired.expiring and not is_last and left < 2 * worst):
        period = period_name(plan.terms)
        text = (
            f"What is left of the budget cannot cover the worst case of two {period}s. Budgets "
            f"may taper, and the ads may pause overnight until a {period}'s figures are in. A "
            "top-up or a larger budget allowance would keep them on."
        )
        yield Alert("last days", text, f"{plan.cycle.first}")


def _consequence(deadline: datetime | None) -> str:
    if deadline is None:
        return ""
    return f" Unless that is mended, the ads are paused by {deadline:%Y-%m-%d %H:%M %Z}."


def _manual_change(time: datetime, changes: Sequence[SettingChange]) -> Alert:
    advice = (
        "The plan counts these, and leaves them for a while unless its guarantee needs a cut. A "
        "pause stays until you undo it. To have the rest steered at once, run `streamlearn "
        "autopilot take-over`."
    )
    if any(change.new == "paused" for change in changes):
        advice += (
            " If no one paused them, as after restoring a backup, run `streamlearn autopilot "
            "resume --all`."
        )
    return Alert(
        "manual change", f"{listed([*map(describe, changes)])}\n{advice}", time.isoformat()
    )


def _failed_write(failed: Sequence[SettingChange]) -> Alert:
    lines = [f"{describe(x)}: {x.error or 'it did not show when read back'}" for x in failed]
    if any(change.new == "paused" for change in failed):
        advice = "It keeps trying, but these may overspend meanwhile: pause them by hand."
        return Alert("failed write", f"{listed(lines)}\n{advice}", "pause", URGENT)
    return Alert("failed write", f"{listed(lines)}\nIt keeps trying.", patience=BLIP)


def _off_pace(status: PlanStatus) -> Iterator[Alert]:
    budget, projected = status.budget, status.projected_spend
    is_running = status.status in ("learning", "throttled")
    if not (budget and projected and is_running and status.reported_periods >= PACE_PERIODS):
        return
    cycle, total = f"{(status.cycle or {}).get('first')}", format_money(budget, status.currency)
    ahead = status.spend * (1 - 1 / status.pace) if status.spend and status.pace else 0.0
    if projected < (1 - PACE_TOLERANCE) * budget:
        text = (
            f"It is set to spend {format_money(projected, status.currency)} of {total}. A target, "
            "the levers' ranges or demand may hold it back."
        )
        yield Alert("off pace", text, cycle)
    elif ahead > PACE_TOLERANCE * budget:
        text = (
            f"It has spent {status.pace:.0%} of an even pace for {total}, so later days will have "
            "less. Lower the budgets that are held or not approved, or raise the total."
        )
        yield Alert("off pace", text, cycle)


def _lever_alerts(cycle: Cycle, desired: DesiredLevers) -> Iterator[Alert]:
    state, accounts = cycle.state, cycle.accounts
    with accounts.store.read(accounts.plan) as records:
        waiting = records.proposals.waiting(cycle.now)
    if waiting:
        text = f"{counted(len(waiting), 'change')} to approve: see `streamlearn autopilot pending`."
        yield Alert("approval waiting", text, f"{state.period}")
    if state.overruns:
        text = (
            f"Paused {list_names(state.overruns)} for today: the platform has spent more than "
            "the plan's overdelivery allows for. If it happens again, raise that figure."
        )
        yield Alert("overdelivery", text, f"{cycle.today} {_mark([*state.overruns])}")
    budgets = {control.lever.name for control in cycle.controls if control.is_budget}
    is_paused = not any(state.in_force_in(state.period, budgets).values())
    if desired.exposed and is_paused and cycle.is_informed:
        text = (
            "Its campaigns are paused: a platform may spend against the highest budget of a "
            "period, and the plan no longer has room for that. They resume in the next."
        )
        yield Alert("paused for the period", text, f"{state.period}")
    granted = cycle.running.state.terms.by_name(desired.verdict.levers)
    if cut := [name for name, manual in state.manual.items() if granted[name] < manual.value]:
        text = (
            f"Cut {list_names(cut)}, though set by hand: the plan is paused, or its guarantee "
            "needs it."
        )
        yield Alert("manual change cut", text, _mark(cut))


def _cannot_steer(cycle: Cycle, desired: DesiredLevers) -> Iterator[Alert]:
    limits = [
        f"{control.lever.name!r}: {control.obstacle}"
        for control in cycle.controls
        if control.obstacle not in (None, UNREACHABLE) and control.lever.name not in desired.idle
    ]
    limits += [
        f"{campaign.label!r}: the platform sets no limit on what one day can cost"
        for control in cycle.controls
        for campaign in control.campaigns
        if control.is_budget and campaign.overdelivery == inf
    ]
    if limits:
        advice = "The guarantee may not hold for these. Change them, or leave them out of the plan."
        yield Alert("cannot steer", f"{listed(limits)}\n{advice}", _mark(limits))


def _digest(cycle: Cycle, status: PlanStatus) -> str:
    def money(amount: float | None) -> str:
        return format_money(amount or 0.0, status.currency)

    def against(target: float | None) -> str:
        return f", against a target of {target:,.2f}." if target else "."

    share = f" of {money(status.budget)}" if status.budget else ""
    lines = [f"Spent {money(status.spend)}{share}, set to end at {money(status.projected_spend)}."]
    if status.cpa:
        lines.append(f"CPA {money(status.cpa)}{against(status.cpa_target)}")
    if status.roas:
        lines.append(f"ROAS {status.roas:,.2f}{against(status.roas_target)}")
    recent = cycle.accounts.recent_changes(cycle.now - DAY)
    changes = [describe(change) for change in recent if change.result == "done"]
    lines += [f"{counted(len(changes), 'change')} in the last day.", listed(changes)]
    return "\n".join(filter(None, [*lines, *status.warnings]))


def _mark(names: Sequence[str]) -> str:
    """Sum up a set of names, so that another set makes another alert."""
    return f"{zlib.crc32(ascii(sorted(names)).encode()):x}"
