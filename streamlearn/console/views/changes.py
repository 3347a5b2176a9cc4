"""What a plan's decision changes, whether each change has been answered, and if it is in force."""

import hashlib
from collections.abc import Mapping
from datetime import datetime
from typing import Literal

from streamlearn.accounts.levers import Measure, measure_of
from streamlearn.autopilot.wording import FIELDS, shown
from streamlearn.console.views import listing
from streamlearn.console.views.base import Paging, View
from streamlearn.console.views.effects import effect_of, reason_for
from streamlearn.console.views.in_force import down_since
from streamlearn.console.views.listing import Approval, Listed, is_imposed, is_running
from streamlearn.console.views.platform import OnPlatform, Progress, refusal_among, shows
from streamlearn.console.workspace import Kept, Piloted
from streamlearn.engine.overrides import may_override, override_range
from streamlearn.runtimes.backend import StoredPlan
from streamlearn.runtimes.status import has_expired, idle_targets
from streamlearn.service.answers import currency_of
from streamlearn.service.found_levers import presumed_levers
from streamlearn.store.actions import Action
from streamlearn.store.changes import SettingChange

Steering = Literal["autopilot", "approval", "by hand", "shadow"]
UNREAD = OnPlatform()


class Change(View):
    id: str
    """It names this very change, so it is refused once the decision has moved on."""
    lever: str
    measure: Measure | None
    """What a target is a target for. A ROAS is a ratio. Null for any other lever."""
    currency: str | None
    """Of its values. Null if they are not money, or the plan names none."""
    old: float | None
    """Null if it is not known."""
    new: float
    in_force: float | None
    """As the autopilot last read it, or as an export has shown since any answer. Else null."""
    reason: str
    spend: float | None
    result: float | None
    """What it should add in one period, to spend and to the objective."""
    marginal_cost: float | None
    """What one more unit of the objective should cost at the new value, if that is the plan's."""
    standing: Approval
    progress: Progress
    """Whether it has reached the platform. A rejected change leaves its lever `unchanged`."""
    refusal: str | None
    """The platform's cause, if it has refused the change."""
    can_reject: bool
    """False for a change that the guard needs."""
    can_replace: bool
    """Whether it can be answered with another number."""
    can_take_back: bool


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
    is_autopilot_down: bool
    """Whether the plan's autopilot has missed its turn, so that nothing reaches the platform."""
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


def changes_of(
    stored: StoredPlan, kept: Kept, now: datetime, platform: OnPlatform = UNREAD
) -> list[Change]:
    """List the decision's changes, each with how it stands. One that is out of date has none."""
    return [] if is_outdated(stored, now) else decided_changes(stored, kept, now, platform)


def decided_changes(
    stored: StoredPlan, kept: Kept, now: datetime, platform: OnPlatform
) -> list[Change]:
    """List the decision's changes, however old it is."""
    plan, piloted, steering = stored.state, kept.piloted, steering_of(stored, kept.piloted)
    seen: Mapping[str, float] = platform.exported
    if piloted:
        seen = piloted.state.in_force_in(piloted.state.period, set(plan.terms.names))
    if steering == "shadow":
        rows = listing.in_shadow(plan, kept.found_levers, seen)
    elif piloted is None:
        found = {**presumed_levers(stored), **kept.found_levers}
        rows = listing.by_hand(plan, found, seen, kept.file_pauses)
    elif steering == "approval":
        rows = listing.with_approval(plan, piloted, seen, now)
    else:
        rows = listing.automatic(plan, seen)
    unset = idle_targets(plan) | {x.name for x in plan.terms.levers if x.channel in kept.left_out}
    return [
        _change(stored, piloted, now, platform, row)
        for row in rows
        if (row.old != row.new or row.answer) and plan.terms.names[row.at] not in unset
    ]


def is_outdated(stored: StoredPlan, now: datetime) -> bool:
    """Tell whether a running plan's decision has run out, or is for a period that has passed."""
    plan, calendar = stored.state, stored.state.terms.calendar
    is_behind = bool(calendar and calendar.period_of(now) > plan.period)
    return is_running(plan) and (is_behind or has_expired(stored, now))


def mark_of(changes: list[Change]) -> str:
    return _digest(*sorted(change.id for change in changes if change.standing == "waiting"))


def _change(
    stored: StoredPlan, piloted: Piloted | None, now: datetime, platform: OnPlatform, row: Listed
) -> Change:
    plan, (at, old, new, standing, seen, answer) = stored.state, row
    lever, (low, high) = plan.terms.levers[at], override_range(plan, at)
    writes = platform.writes.get(lever.name, ())
    # The autopilot records a value as agreed before it writes it.
    is_taken_up = bool(piloted and piloted.state.agreed.get(lever.name) == new)
    refusal = refusal_among(writes) if is_taken_up or standing == "automatic" else None
    progress = _progress(row, refusal, bool(down_since(piloted, now)))
    is_unwritten = progress != "in force" and (
        not is_taken_up or all(write.result == "refused" for write in writes)
    )
    is_needed = is_imposed(plan, at) or (
        plan.verdict.status == "throttled" and lever.kind == "budget" and new < (old or 0)
    )
    can_keep = not is_needed and old is not None and may_override(plan, at, old)
    return Change(
        id=_digest(plan.period, lever.name, new),
        lever=lever.name,
        measure=measure_of(lever),
        currency=currency_of(plan.terms, at),
        old=old,
        new=new,
        in_force=seen,
        reason=reason_for(stored, row, is_by_hand=piloted is None and standing != "advice"),
        **effect_of(stored, row)._asdict(),
        standing=standing,
        progress=progress,
        refusal=refusal if progress == "refused" else None,
        can_reject=can_keep
        or (steering_of(stored, piloted) == "approval" and standing != "automatic"),
        can_replace=standing == "waiting"
        and low < high
        and not is_imposed(plan, at)
        and may_override(plan, at, low),
        can_take_back=bool(answer) and (not piloted or progress == "unchanged" or is_unwritten),
    )


def _progress(row: Listed, refusal: str | None, is_autopilot_down: bool) -> Progress:
    if row.standing in ("waiting", "advice"):
        return "waiting" if row.standing == "waiting" else "advice"
    if row.standing == "rejected" or row.old == row.new:
        return "unchanged"
    if shows(row.seen, row.new, row.old):
        return "in force"
    if refusal:
        return "refused"
    return "autopilot down" if is_autopilot_down else "not set"


def _digest(*parts: object) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:16]
