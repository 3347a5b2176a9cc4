"""What a plan's decision changes, and whether each change has been answered."""

import hashlib
from collections.abc import Iterator
from datetime import datetime
from typing import Literal

from streamlearn.accounts.levers import Measure, measure_of
from streamlearn.autopilot.wording import FIELDS, shown
from streamlearn.console.views.base import Paging, View
from streamlearn.console.workspace import Kept, Piloted
from streamlearn.engine.overrides import may_override
from streamlearn.engine.state import Answered
from streamlearn.runtimes.backend import StoredPlan
from streamlearn.runtimes.status import has_expired, idle_targets
from streamlearn.service.found_levers import presumed_levers
from streamlearn.store.actions import Action
from streamlearn.store.changes import SettingChange

Steering = Literal["autopilot", "approval", "by hand", "shadow"]
Approval = Literal["waiting", "approved", "rejected", "automatic", "advice"]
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
    standing: Approval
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
    def of(cls, change: SettingChange) -> "PastChange":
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
    """It names all the changes that wait, on every page, so that all can be answered at once."""
    paging: Paging
    past: list[PastChange]
    """The latest on the platform, as the autopilot has recorded them."""
    actions: list[Action]


def steering_of(stored: StoredPlan, piloted: Piloted | None) -> Steering:
    if stored.state.terms.shadow:
        return "shadow"
    if piloted is None:
        return "by hand"
    return "approval" if piloted.state.mode == "approve" else "autopilot"


def changes_of(stored: StoredPlan, kept: Kept, now: datetime) -> list[Change]:
    """List the decision's changes, each with how it stands."""
    state, steering = stored.state, steering_of(stored, kept.piloted)
    is_running = state.verdict.status in ("learning", "throttled")
    if is_running and (has_expired(stored, now) or _is_behind(stored, now)):
        return []
    if kept.piloted and steering == "approval":
        return list(_proposed(stored, kept.piloted, now))
    changes, idle, found = (
        [],
        idle_targets(state),
        presumed_levers(stored) | dict(kept.found_levers),
    )
    for at, name in enumerate(state.terms.names):
        new, decided = state.verdict.levers[at], stored.decision["changes"][name]
        old: float | None = decided["previous"]
        standing: Approval = "advice" if steering == "shadow" else "automatic"
        if steering == "by hand":
            # The platform is taken to have the value last answered, so no change is missed.
            answer = state.answers.get(name)
            standing, old = "waiting", answer.value if answer else found[name]
            if answer and answer.period == state.period and old == new:
                standing, old, new = _standing(answer), answer.previous, answer.proposed
        if old != new and name not in idle:
            is_same_way = old is not None and (new > old) == (new > decided["previous"])
            reason = decided["reason"] if is_same_way and standing != "rejected" else None
            reason = reason or (STARTS if state.period == 1 else "To match the plan.")
            changes.append(_change(stored, at, old, new, reason, standing))
    return changes


def mark_of(changes: list[Change]) -> str:
    return _digest(*sorted(change.id for change in changes if change.standing == "waiting"))


def _is_behind(stored: StoredPlan, now: datetime) -> bool:
    """Tell whether the decision is for a period that has passed."""
    state, calendar = stored.state, stored.state.terms.calendar
    is_running = state.period <= state.terms.horizon
    return bool(calendar and is_running and calendar.period_of(now) > state.period)


def _proposed(stored: StoredPlan, piloted: Piloted, now: datetime) -> Iterator[Change]:
    """Yield the autopilot's proposals, but for any that the decision has since left behind."""
    state = stored.state
    positions = {name: at for at, name in enumerate(state.terms.names)}
    for lever, old, new, reason, expires, is_answered in piloted.proposals:
        answer = state.answers.get(lever)
        if answer and (answer.period, answer.proposed) == (state.period, new):
            standing = _standing(answer)
        elif stored.decision["levers"].get(lever) == new and not is_answered:
            standing = "waiting"
        else:
            continue
        if now < expires:
            change = _change(stored, positions[lever], old, new, reason, standing)
            yield change.model_copy(update={"can_reject": True})


def _standing(answer: Answered) -> Approval:
    return "approved" if answer.kind == "approved" else "rejected"


def _change(
    stored: StoredPlan, at: int, old: float | None, new: float, reason: str, standing: Approval
) -> Change:
    state, lever = stored.state, stored.state.terms.levers[at]
    spend = result = None
    channel = stored.decision["why"].get("channels", {}).get(lever.channel or "all", {})
    wanted = state.learner_state.wanted[at]
    if lever.kind == "budget" and old is not None and wanted and "spend" in channel:
        spend = (new - old) * channel["spend"] / wanted
        if not (old and new):  # to start or stop, it counts at its average cost, not its marginal
            result = (new - old) * channel.get(state.terms.objective, 0.0) / wanted
        elif channel.get("marginal_cost"):
            result = spend / channel["marginal_cost"]
    status, is_cut = state.verdict.status, lever.kind == "budget" and new < (old or 0)
    is_by_learner = new == wanted and (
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
        can_reject=is_by_learner and old is not None and may_override(state, at, old),
    )


def _digest(*parts: object) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:16]
