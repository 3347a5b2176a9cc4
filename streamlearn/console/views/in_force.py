"""What is in force on the platform, as against what a plan has decided."""

from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Literal, NamedTuple

from streamlearn.autopilot.options import EXPIRY_MARGIN
from streamlearn.console.workspace import Kept, Piloted
from streamlearn.runtimes.backend import PlanKey, StoredPlan
from streamlearn.runtimes.status import due_levers, has_expired
from streamlearn.service.found_levers import presumed_levers
from streamlearn.store.changes import Changes, SettingChange
from streamlearn.store.database import Store, StoreError
from streamlearn.store.steering import ABANDONED_AFTER, SteeringState

Condition = Literal[
    "running", "held_back", "not_started", "ads_off", "run_out", "shadow",
    "pause_decided", "paused", "stop_decided", "stopped", "end_decided", "ended",
]  # fmt: skip
# By the decision's status: while the ads may still run, and once they are known to be off.
HALTS: dict[str, tuple[Condition, Condition]] = {
    "paused": ("pause_decided", "paused"),
    "hard_stop": ("stop_decided", "stopped"),
    "completed": ("end_decided", "ended"),
}
RETRIED_WITHIN = timedelta(days=1)  # of its last turn, if the autopilot still wants a write


class Actual(NamedTuple):
    """How a plan really stands."""

    condition: Condition
    may_spend: bool  # ads that it answers for may be running, or are due to


def actual_of(stored: StoredPlan, kept: Kept, now: datetime) -> Actual:
    """Say what is so. Ads count as off only once that has been read, confirmed or reported."""
    state, status = stored.state, stored.state.verdict.status
    terms, is_finished = state.terms, kept.piloted and kept.piloted.state.phase == "finished"
    # With no setup, the user's own program applies the decisions, and nobody confirms its last.
    is_own_program = not (kept.has_setup or kept.fault)
    if status == "completed" and (terms.shadow or is_finished or is_own_program):
        return Actual("ended", False)
    if terms.shadow:
        return Actual("shadow", False)
    levers = levers_in_force(stored, kept)
    positions = terms.budget_positions or range(len(terms.levers))
    stopping = [at for at in positions if terms.levers[at].channel not in kept.left_out]
    is_off = all(levers.get(terms.names[at]) == terms.safe_levers[at] for at in stopping)
    if status in HALTS:
        return Actual(HALTS[status][is_off], not is_off)
    if has_expired(stored, now):
        return Actual("run_out", not is_off)
    if terms.calendar and now < terms.calendar.start_of(1):
        return Actual("not_started", True)
    if is_off and state.verdict.levers != terms.safe_levers and not is_own_program:
        return Actual("ads_off", True)
    return Actual("held_back" if status == "throttled" else "running", True)


def levers_in_force(stored: StoredPlan, kept: Kept) -> dict[str, float]:
    """Return the values that the platform is known to have, by lever."""
    state, terms = stored.state, stored.state.terms
    if kept.fault or kept.is_unseen:
        return {}
    if kept.piloted:
        steering = kept.piloted.state
        return steering.in_force_in(steering.period, set(terms.names))
    if terms.shadow:  # those that outcomes have stated, and not those guessed from spend
        previous = terms.by_name(state.previous).items()
        return {name: x for name, x in previous if state.usual_spends.get(name, 0) is None}
    # An earlier decision to halt is no proof that anyone did, but a period with no spend is.
    latest = state.ledger.entry(state.ledger.periods[-1]) if state.ledger.periods else None
    was_idle = latest is not None and latest.metrics.get("spend") == 0
    presumed = presumed_levers(stored).items()
    known = {name: x for name, x in presumed if (was_idle if x == 0 else kept.has_setup)}
    known |= kept.found_levers if kept.has_setup else {}
    known |= {name: answer.value for name, answer in state.answers.items()}
    return {name: x for name, x in known.items() if x is not None}


def missed_turn(state: SteeringState, now: datetime) -> datetime | None:
    """Return when the autopilot was due, if it is so late that it is taken to be down."""
    # Not `abandoned_at`, which a shadow plan lacks, and which a stuck cut brings forward.
    due = state.next_turn or state.last_turn
    # Under cron a turn waits for the next run, which `lead` allows for.
    patience = ABANDONED_AFTER + max(state.lead, EXPIRY_MARGIN) - EXPIRY_MARGIN
    return due if due and now > due + patience else None


def down_since(piloted: Piloted | None, now: datetime) -> datetime | None:
    """Return the turn that a plan's autopilot has missed, if it still has work there."""
    return (
        missed_turn(piloted.state, now) if piloted and piloted.state.phase != "finished" else None
    )


def failed_writes(
    store: Store, plans: Iterable[tuple[StoredPlan, Kept]], now: datetime
) -> dict[PlanKey, list[SettingChange]]:
    """Find the writes that did not land, of settings that are still not as decided.

    Only plans with such a setting are looked up.
    """
    wanted = []
    for stored, kept in plans:
        last_turn = kept.piloted.state.last_turn if kept.piloted else None
        if last_turn and (unmet := _unmet_channels(stored, kept, now)):
            wanted.append((stored, last_turn, set(stored.state.terms.channels) - unmet))
    if not wanted:
        return {}
    found = {}
    # If the store fails the page must still show, so that the plan can be paused.
    with suppress(StoreError), store.reading() as connection:
        for stored, last_turn, met in wanted:
            recent = Changes(connection, stored.key).since(last_turn - RETRIED_WITHIN)
            found[stored.key] = [
                change
                for change in {change.setting: change for change in recent}.values()
                if _has_failed(change) and change.campaign not in met
            ]
    return found


def _has_failed(change: SettingChange) -> bool:
    return change.result in ("refused", "unconfirmed") or bool(change.error)


def _unmet_channels(stored: StoredPlan, kept: Kept, now: datetime) -> set[str | None]:
    """Name the channels with a lever that the autopilot should have set otherwise."""
    if kept.piloted is None or stored.state.terms.shadow:
        return set()
    levers, due = levers_in_force(stored, kept), due_levers(stored, now)
    agreed = kept.piloted.state.agreed
    for change in kept.piloted.proposals:
        if due.get(change.lever) == change.new:  # which holds only once it is agreed
            due[change.lever] = agreed.get(change.lever, change.old)
    unmet = {x.channel for x in stored.state.terms.levers if levers.get(x.name) != due[x.name]}
    return unmet - kept.left_out
