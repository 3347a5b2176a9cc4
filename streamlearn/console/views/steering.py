"""How a plan's autopilot stands, and what it has been asked to do."""

from datetime import datetime
from typing import Literal

from streamlearn.console.views.base import View
from streamlearn.console.views.in_force import missed_turn
from streamlearn.console.wording.autopilot import alert_words, move_words
from streamlearn.platforms.api.base import is_same
from streamlearn.platforms.api.registry import Address
from streamlearn.runtimes.backend import StoredPlan
from streamlearn.service.service import Service
from streamlearn.service.steering import paused_campaigns
from streamlearn.store.database import Records
from streamlearn.store.steering import Request, SteeringState

Stage = Literal[
    "none", "before start", "watching", "steering", "ending", "ended",
    "asked to hand back", "handing back", "handed back", "asked to take over",
]  # fmt: skip


class Account(View):
    platform: str
    account_id: str


class StandingAlert(View):
    kind: str
    text: str


class Paused(View):
    campaign: str
    seen: datetime


class Autopilot(View):
    stage: Stage
    """`none` if no autopilot has had the plan. A dry run leaves no record."""
    is_running: bool
    """Whether an autopilot still gives the plan its turns."""
    last_turn: datetime | None
    next_turn: datetime | None
    time_zone: str
    mode: str | None
    """In which the plan had its last turn."""
    own_mode: str | None
    """In which its autopilot was started."""
    chosen_mode: str | None
    """For this plan, in place of the autopilot's own."""
    accounts: list[Account]
    alerts: list[StandingAlert]
    paused_by_others: list[Paused]
    held: list[str]
    """The levers that are left as a person has set them on the platform."""
    to_put_back: list[str]
    """What a hand-back would change on the platform, or still has to."""


def autopilot_view(service: Service, stored: StoredPlan) -> Autopilot:
    with service.store.read(stored.key) as records:
        return _from_records(stored, records, service.clock())


def _from_records(stored: StoredPlan, records: Records, now: datetime) -> Autopilot:
    state, terms = records.steering.load(), stored.state.terms
    listed = (records.setups.tables() or {}).get("accounts", {}).values()
    addresses = state.addresses.values() or map(Address.parse, listed)
    return Autopilot(
        stage=_stage(stored, state, records.steering.request(), now),
        is_running=bool(state.next_turn and not missed_turn(state, now)),
        last_turn=state.last_turn,
        next_turn=state.next_turn,
        time_zone=terms.calendar.time_zone if terms.calendar else "UTC",
        mode=state.mode or None,
        own_mode=state.own_mode or state.mode or None,
        chosen_mode=records.choices.load().mode,
        accounts=[Account(**address._asdict()) for address in addresses],
        alerts=[
            StandingAlert(kind=alert.kind, text=alert_words(alert.text, terms.currency))
            for alert in records.alerts.standing()
            if alert.kind != "digest"
        ],
        paused_by_others=[
            Paused(campaign=name, seen=since)
            for _, name, since in paused_campaigns(records)
            if since
        ],
        held=list(state.manual),
        to_put_back=[
            move_words(setting.campaign, at.field, setting.known, setting.found, terms)
            for at, setting in records.changes.tracked().items()
            if not is_same(setting.known, setting.found)
        ],
    )


def unapproved_levers(stored: StoredPlan, records: Records, now: datetime) -> dict[str, float]:
    """Return the agreed value of each lever that the automatic mode would move now."""
    plan, state = stored.state, records.steering.load()
    decided = stored.decision["levers"]
    waiting = {
        change.lever: change.old
        for change in records.proposals.waiting(now).values()
        if decided.get(change.lever) == change.new and change.lever not in plan.chosen
    }
    awaits_results = plan.ledger_of(plan.period - 1).awaited(plan.period - 1)
    if awaits_results or plan.verdict.status != "throttled":
        return waiting
    # A raise that the guard has trimmed is never put up for approval.
    wanted = plan.terms.by_name(plan.learner_state.wanted)
    return waiting | {
        name: old
        for name, old in state.agreed.items()
        if name in wanted and name not in state.manual and old < decided[name] < wanted[name]
    }


def _stage(
    stored: StoredPlan, state: SteeringState, request: Request | None, now: datetime
) -> Stage:
    terms = stored.state.terms
    if request == "take over":
        return "asked to take over"
    if state.phase in ("handing back", "handed back"):
        return state.phase
    if request == "hand back":
        return "asked to hand back"
    if not state.mode:
        return "none"
    if stored.state.verdict.status == "completed":
        has_ads = state.phase == "steering" and state.has_steered and not terms.shadow
        return "ending" if has_ads else "ended"
    if terms.calendar and now < terms.calendar.start_of(1):
        return "before start"
    return "watching" if terms.shadow else "steering"
