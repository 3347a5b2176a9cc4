"""What a plan's decision changes, and how each change stands with its owner."""

import hashlib
from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Literal

from streamlearn.accounts.levers import Measure, measure_of
from streamlearn.autopilot.records.changes import Change as Logged
from streamlearn.autopilot.wording import FIELDS, shown
from streamlearn.console.actions import Action, Answered
from streamlearn.console.views.base import Paging, View
from streamlearn.console.workspace import Piloted
from streamlearn.engine.overrides import may_override
from streamlearn.runtimes.backend import StoredPlan
from streamlearn.runtimes.status import has_expired, idle_targets

Steering = Literal["autopilot", "approval", "by hand", "shadow"]
Standing = Literal["waiting", "approved", "rejected", "automatic", "advice"]
STARTS = "Where the plan starts it."


class Change(View):
    id: str
    """It names this very change, so it is refused once the decision has moved on."""
    lever: str
    measure: Measure | None
    """What a target is a target for. A ROAS is a ratio. Null for any other lever."""
    old: float | None
    """Null if it is not known."""
    new: float
    reason: str
    spend: float | None
    result: float | None
    """What it should add in one period, to spend and to the objective."""
    standing: Standing
    can_reject: bool
    """False for a change that the guard needs."""


class PastChange(View):
    time: datetime
    campaign: str
    setting: str
    old: str
    new: str
    reason: str
    result: str

    @classmethod
    def of(cls, change: Logged) -> "PastChange":
        return cls(
            time=change.time,
            campaign=change.campaign,
            setting=FIELDS[change.setting.field],
            old=shown(change.old),
            new=shown(change.new),
            reason=" ".join(filter(None, [change.reason, change.error])),
            result=change.result,
        )


class Changes(View):
    steering: Steering
    changes: list[Change]
    waiting: int
    mark: str
    """It names all the changes that wait, on every page."""
    paging: Paging
    past: list[PastChange]
    """The latest on the platform, from the autopilot's log."""
    actions: list[Action]


def steering_of(stored: StoredPlan, piloted: Piloted | None) -> Steering:
    if stored.state.terms.shadow:
        return "shadow"
    if piloted is None:
        return "by hand"
    return "approval" if piloted.memory.mode == "approve" else "autopilot"


def changes_of(
    stored: StoredPlan, piloted: Piloted | None, answers: Mapping[str, Answered], now: datetime
) -> list[Change]:
    """With no autopilot, a lever is taken to be as last answered, so no change is ever missed."""
    state, steering = stored.state, steering_of(stored, piloted)
    is_running = state.verdict.status in ("learning", "throttled")
    if is_running and (has_expired(stored, now) or _is_behind(stored, now)):
        return []
    if piloted and steering == "approval":
        return list(_proposed(stored, piloted, now))
    changes, idle = [], idle_targets(state)
    for at, lever in enumerate(state.terms.levers):
        if lever.name in idle:
            continue
        new, decided = state.verdict.levers[at], stored.decision["changes"][lever.name]
        old: float | None = decided["previous"]
        standing: Standing = "advice" if steering == "shadow" else "automatic"
        if steering == "by hand":
            answered = answers.get(lever.name) or presumed(stored, lever.name)
            standing, old = "waiting", answered.on_platform
            if old == new and answered.answer and answered.period == state.period:
                old, new, standing = answered.old, answered.new or 0.0, answered.answer
        if old != new:
            is_same_way = old is not None and (new > old) == (new > decided["previous"])
            reason = decided["reason"] if is_same_way and standing != "rejected" else None
            reason = reason or (STARTS if state.period == 1 else "To match the plan.")
            changes.append(_change(stored, at, old, new, reason, standing))
    return changes


def presumed(stored: StoredPlan, lever: str) -> Answered:
    """For one that has never been answered. Before the first period, the platform had its own."""
    return Answered(
        0, stored.decision["changes"][lever]["previous"] if stored.state.period > 1 else None
    )


def mark_of(changes: list[Change]) -> str:
    return _digest(*(each.id for each in changes if each.standing == "waiting"))


def _is_behind(stored: StoredPlan, now: datetime) -> bool:
    """Then the decision is for a period that has passed."""
    state, calendar = stored.state, stored.state.terms.calendar
    is_running = state.period <= state.terms.horizon
    return bool(calendar and is_running and calendar.period_of(now) > state.period)


def _proposed(stored: StoredPlan, piloted: Piloted, now: datetime) -> Iterator[Change]:
    """Only those that the decision still stands by: the autopilot may not have seen it yet."""
    positions = {name: at for at, name in enumerate(stored.state.terms.names)}
    for each in piloted.proposals.values():
        if now < each.expires and stored.decision["levers"].get(each.lever) == each.new:
            at, standing = positions[each.lever], each.answer or "waiting"
            change = _change(stored, at, each.old, each.new, each.reason, standing)
            yield change.model_copy(update={"can_reject": True})


def _change(
    stored: StoredPlan, at: int, old: float | None, new: float, reason: str, standing: Standing
) -> Change:
    state, lever = stored.state, stored.state.terms.levers[at]
    spend = result = None
    channel = stored.decision["why"].get("channels", {}).get(lever.channel or "all", {})
    wanted = state.learner_state.wanted[at]
    if lever.kind == "budget" and old is not None and wanted and "spend" in channel:
        spend = (new - old) * channel["spend"] / wanted
        if not (old and new):  # all of a campaign's results, and not only the dearest
            result = (new - old) * channel.get(state.terms.objective, 0.0) / wanted
        elif channel.get("marginal_cost"):
            result = spend / channel["marginal_cost"]
    status, is_cut = state.verdict.status, lever.kind == "budget" and new < (old or 0)
    is_the_learner_s = new == wanted and (
        status == "learning" or (status == "throttled" and not is_cut)
    )
    return Change(
        id=_digest(state.period, lever.name, new),
        lever=lever.name,
        measure=measure_of(lever),
        old=old,
        new=new,
        reason=reason,
        spend=spend,
        result=result,
        standing=standing,
        can_reject=is_the_learner_s and old is not None and may_override(state, at, old),
    )


def _digest(*parts: object) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:16]
