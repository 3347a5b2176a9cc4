"""What a person should know about a plan, each thing with its next step."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Literal

from streamlearn.accounts.wording import counted
from streamlearn.autopilot.alerts import OVERDUE
from streamlearn.autopilot.wording import FIELDS, shown
from streamlearn.console.views.base import View
from streamlearn.console.views.in_force import Actual, down_since
from streamlearn.console.views.particulars import last_day
from streamlearn.console.views.steps import MARK, MARK_THESE, STEPS, Step
from streamlearn.console.wording.notices import reworded
from streamlearn.console.workspace import Kept
from streamlearn.core.money import format_money
from streamlearn.runtimes.backend import StoredPlan
from streamlearn.runtimes.status import BROKEN_TRACKING, PlanStatus
from streamlearn.store.changes import SettingChange

Kind = Literal["stop", "warning", "stale", "approval"]  # the most pressing first
DECIDED = {
    "pause_decided": "The pause is decided",
    "stop_decided": "A stop is decided",
    "end_decided": "The plan is over",
}
TOLD_OTHERWISE = "breached", "stale_data", "approval_waiting"  # of the autopilot's alerts


class Notice(View):
    kind: Kind
    text: str
    code: str
    items: list[str]
    """The campaigns or settings that it is about, where the text does not name them all."""
    step: Step


def notices_of(
    stored: StoredPlan,
    status: PlanStatus,
    kept: Kept,
    actual: Actual,
    failed: Sequence[SettingChange],
    waiting: int,
    now: datetime,
) -> Iterator[Notice]:
    """Yield a plan's notices, the most pressing first. `failed` are writes that did not land."""
    is_over = status.status == "completed"
    if mismatch := mismatch_notice(stored, kept, actual, now):
        yield mismatch
    if status.hard_stop["active"] and not is_over:
        yield _stop(stored, status, actual)
    if kept.fault:
        yield _notice(stored, "warning", "no_store", f"What is in force is not known: {kept.fault}")
    if failed:
        text = f"The platform has not taken {counted(len(failed), 'change')}"
        lines = [_failure(change, status.currency) for change in failed]
        yield _notice(stored, "warning", "failed_write", text, lines)
    if due := down_since(kept.piloted, now):
        calendar = stored.state.terms.calendar
        when = f"{calendar.instant(due) if calendar else due:%b %d at %H:%M}"
        text = f"The autopilot seems to be down: it was due on {when}, and has not run"
        yield _notice(stored, "warning", "missed_turn", text)
    if not is_over:
        yield from _warnings(stored, status)
    yield from (x for x in _alerts(stored, kept) if not (failed and x.code == "failed_write"))
    if missing := _missing_results(stored, status, now):
        yield _notice(stored, "stale", "stale_data", f"Results are missing {missing}")
    if waiting:
        text = f"{counted(waiting, 'change')} to approve"
        yield _notice(stored, "approval", "approval_waiting", text)


def mismatch_notice(stored: StoredPlan, kept: Kept, actual: Actual, now: datetime) -> Notice | None:
    """Tell of ads that may run though they should not, or soon will, or are off by mistake."""
    if decided := DECIDED.get(actual.condition):
        code = "halt_not_made"
        if kept.fault:
            cause = "Check them on the platform"
        elif not kept.piloted:
            code, cause = "halt_by_hand", "No autopilot steers them, so pause them on the platform"
        elif down_since(kept.piloted, now):
            cause = "The autopilot is down, so pause them on the platform"
        else:
            cause = "The autopilot has yet to pause them all. If this stays, do so on the platform"
        return _notice(stored, "stop", code, f"{decided}, but the ads may still run. {cause}")
    if actual.condition == "run_out":
        ads = "The ads may still run with no guarantee: pause them, or add the latest results"
        ads = ads if actual.may_spend else "The ads are off until the latest results are in"
        return _notice(stored, "stop", "run_out", f"The decision has run out. {ads}")
    if actual.condition == "ads_off":
        code = "off_by_autopilot" if kept.piloted else "off_by_hand"
        text = "The plan has budgets for its ads, but they are all off on the platform"
        return _notice(stored, "warning", code, text)
    if actual.condition in ("running", "held_back") and kept.has_setup and not kept.piloted:
        return _running_out(stored, now)
    return None


def _running_out(stored: StoredPlan, now: datetime) -> Notice | None:
    """Tell whoever sets the budgets by hand that they must not run into the next period."""
    calendar, through = stored.state.terms.calendar, stored.decision["valid_through"]
    if calendar is None or through > calendar.period_of(now):
        return None
    text = (
        f"These budgets are safe only until {calendar.start_of(through + 1):%b %d at %H:%M}. Pause "
        "the ads by then, or they can overspend. New budgets come with the next results"
    )
    return _notice(stored, "warning", "running_out", text)


def _notice(
    stored: StoredPlan,
    kind: Kind,
    code: str,
    text: str,
    items: Sequence[str] = (),
    step: Step | None = None,
) -> Notice:
    text, step = reworded(text, stored.state.terms), step or STEPS[code].step(stored.key)
    return Notice(kind=kind, text=text, code=code, items=list(items), step=step)


def _stop(stored: StoredPlan, status: PlanStatus, actual: Actual) -> Notice:
    name, constraints = status.hard_stop["constraint"], stored.state.terms.constraints
    code = "other"
    if standing := stored.decision["constraints"].get(name):
        is_budget = any(each.name == name and each.kind == "budget" for each in constraints)
        code = "budget_stop" if is_budget else "target_stop"
        code = "unreported_stop" if standing["reserved"] and not standing["breached"] else code
    verbs = {"stopped": "has stopped its ads", "shadow": "advises a stop"}
    text = f"The plan {verbs.get(actual.condition, 'must stop')}: {status.hard_stop['reason']}"
    return _notice(stored, "stop", code, text)


def _warnings(stored: StoredPlan, status: PlanStatus) -> Iterator[Notice]:
    why, terms, calendar = stored.decision["why"], stored.state.terms, stored.state.terms.calendar
    details = dict(zip(why.get("warnings", ()), why.get("warning_details", ()), strict=False))
    warnings = zip(status.warning_codes, status.warnings, strict=True)
    # Broken tracking explains most other warnings, so it goes first.
    for code, text in sorted(warnings, key=lambda pair: pair[0] not in BROKEN_TRACKING):
        if code == "behind_calendar":  # which is told as missing results
            continue
        known = code if code in STEPS else "other"  # a custom learner may have codes of its own
        about, step = details.get(text, {}), None
        if STEPS[known] is MARK and calendar and "first" in about:
            first, last = calendar.start_of(about["first"]).date(), last_day(terms, about["last"])
            days = {"first": first, "last": last, "name": f"Broken tracking, {first} to {last}"}
            step = MARK_THESE.step(stored.key, field="exclusions", **days)
        yield _notice(stored, "warning", known, text, about.get("names", ()), step)


def _alerts(stored: StoredPlan, kept: Kept) -> Iterator[Notice]:
    for alert in kept.piloted.alerts if kept.piloted else ():
        code, lines = alert.kind.replace(" ", "_"), alert.text.splitlines()
        if code in STEPS and code not in TOLD_OTHERWISE:
            items = [line.removeprefix("- ") for line in lines if line.startswith("- ")]
            text = " ".join(line for line in lines if not line.startswith("- "))
            if code == "failed_write":
                text = f"The platform has not taken every change. {text}"
            yield _notice(stored, "stop" if code == "not_paused" else "warning", code, text, items)


def _failure(change: SettingChange, currency: str | None) -> str:
    field = change.setting.field
    old, new = (
        format_money(x, currency)
        if field in ("budget", "target_cpa") and isinstance(x, float | int)
        else shown(x)
        for x in (change.old, change.new)
    )
    cause = change.error or "it did not show when read back"
    return f"{change.campaign}: its {FIELDS[field]} is still {old}, not {new} ({cause})."


def _missing_results(stored: StoredPlan, status: PlanStatus, now: datetime) -> str | None:
    state, calendar = stored.state, stored.state.terms.calendar
    if calendar is None:
        return f"for {status.unreported[0]}" if status.unreported else None
    first = min([state.period, *(run.first for run in state.awaited)])
    is_overdue = first <= state.terms.horizon and now > calendar.start_of(first + 1) + OVERDUE
    return f"from {calendar.name_of(first)}" if is_overdue else None
