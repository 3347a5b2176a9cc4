"""What the levers are agreed to be: by the plan's decision, by an answer or by a person's hand.

The guard's cuts are not part of it, so they are undone as soon as there is room again.
"""

from collections import ChainMap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta

from streamlearn.autopilot.decide.controls import Control
from streamlearn.autopilot.decide.reading import Reading
from streamlearn.autopilot.decide.reasons import decided_reason
from streamlearn.platforms.api.base import Setting, Snapshot, Value
from streamlearn.runtimes.backend import StoredPlan
from streamlearn.store.proposals import ProposedChange
from streamlearn.store.steering import Levers, ManualValue, SteeringState


def manual_values(
    known: Mapping[str, ManualValue], controls: Sequence[Control], reading: Reading, hold: timedelta
) -> dict[str, ManualValue]:
    """Return the levers that a person has set on the platform within the last `hold`."""
    now, account, manual = reading.now, reading.unpaused, {}
    for control in controls:
        name, value = control.lever.name, control.value(account, now)
        earlier, touched = known.get(name), _last_touched(control, reading)
        if value is None and earlier:  # it cannot be read just now
            manual[name] = earlier
        elif value and touched and now < touched + hold:
            if not (earlier and earlier.since >= touched):
                budgets = control.amounts if control.is_budget else ()
                earlier = ManualValue(value, touched, {x.owner: account.amount(x) for x in budgets})
            # The guard may have cut its budgets since, or a person paused some of its campaigns.
            as_set = control.value(with_manual_budgets(account, earlier), now) or value
            manual[name] = ManualValue(as_set, earlier.since, earlier.budgets)
    return manual


def with_manual_budgets(account: Snapshot, manual: ManualValue) -> Snapshot:
    """Return the account with a lever's budgets as the person set them."""
    budgets: dict[Setting, Value] = {Setting(at, "budget"): x for at, x in manual.budgets.items()}
    # Laid over the rest, since a copy for each lever would be quadratic.
    return replace(account, values=ChainMap(budgets, account.values))  # type: ignore[arg-type]


def starting_values(state: SteeringState, controls: Sequence[Control], reading: Reading) -> Levers:
    """Return the agreed levers, with each new one as it was found and each manual one as set."""
    agreed = {}
    for control in controls:
        name = control.lever.name
        if name in state.manual:
            agreed[name] = state.manual[name].value
        elif name in state.agreed:
            agreed[name] = state.agreed[name]
        elif (value := control.value(reading.unpaused, reading.now)) is not None:
            agreed[name] = value
    return agreed


def newly_agreed(stored: StoredPlan, needs_approval: bool) -> Levers:
    """Return the values that this period's answers, and any decision that needs none, settle."""
    plan = stored.state
    wanted = plan.terms.by_name(plan.learner_state.wanted)
    answered = {
        name: answer.value
        for name, answer in plan.answers.items()
        # An approval lapses if the learner has changed its mind since.
        if answer.period == plan.period
        and (answer.kind != "approved" or answer.value == wanted[name])
    }
    return answered if needs_approval else answered | stored.decision["levers"]


def approved_late(stored: StoredPlan, proposals: Iterable[ProposedChange]) -> Levers:
    """Return the values agreed to between their proposals' last turn and their period's end."""
    plan, approved = stored.state, {}
    assert plan.terms.calendar
    for change in proposals:
        answer = plan.answers.get(change.lever)
        if answer and answer.kind in ("approved", "replaced") and answer.period < plan.period:
            ended = plan.terms.calendar.start_of(answer.period + 1)
            if (answer.proposed, ended) == (change.new, change.expires):
                approved[change.lever] = answer.value
    return approved


def unanswered_changes(
    state: SteeringState, stored: StoredPlan, controls: Sequence[Control], reading: Reading
) -> Iterator[ProposedChange]:
    """Yield the decision's changes that need approval. The guard's own need none."""
    plan = stored.state
    assert plan.terms.calendar
    expires = plan.terms.calendar.start_of(plan.period + 1)
    rows = zip(controls, plan.verdict.levers, plan.learner_state.wanted, strict=True)
    for control, value, wanted in rows:
        name, answer = control.lever.name, plan.answer_to(control.lever.name)
        old = state.agreed.get(name, value)
        is_answered = answer and answer.proposed == value
        is_open = not (control.obstacle or name in state.manual or is_answered)
        is_open &= control.lever.periods_in(plan.period, plan.period) > 0
        if is_open and value == wanted != old and control.running(reading.unpaused, reading.now):
            yield ProposedChange(name, old, value, decided_reason(stored, name, old).text, expires)


def _last_touched(control: Control, reading: Reading) -> datetime | None:
    """Return when a person last set a lever or switched it on. Their pause needs no hold."""
    tracked = (reading.tracked.get(at) for at, _ in control.settings() if at.field != "end")
    touches = (x.changed_by_hand for x in tracked if x and x.found != "paused")
    return max(filter(None, touches), default=None)
