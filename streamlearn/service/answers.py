"""Approving and rejecting a decision's changes. The engine keeps the answers."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import Literal, NamedTuple

from streamlearn.accounts.wording import counted
from streamlearn.core.money import show
from streamlearn.errors import StreamlearnError
from streamlearn.runtimes.backend import PlanKey
from streamlearn.runtimes.requests import Event, answer_event
from streamlearn.service.service import Deed, OutdatedError, Service
from streamlearn.store.actions import Difference

Verdict = Literal["approved", "rejected"]
TITLES = {"approved": "Approve changes", "rejected": "Reject changes"}


class SeenChange(NamedTuple):
    """A lever's change, as the person saw it."""

    lever: str
    old: float | None
    new: float


def answer(
    service: Service, key: PlanKey, period: int, changes: Sequence[SeenChange], given: Verdict
) -> Deed:
    """Answer all of these changes, or none if the decision has moved on."""
    with service.recording(key, TITLES[given]) as deed:
        service.send([_event(key, period, changes, given)])
        _describe(deed, changes, given)
        with suppress(StreamlearnError), service.store.write(key) as records:
            records.proposals.mark_answered({change.lever for change in changes})
    return deed


def answer_by_number(
    service: Service, plans: Collection[PlanKey], numbers: Collection[int] | None, given: Verdict
) -> int:
    """Answer the autopilot's proposals with these numbers, or all, and return how many.

    This needs only the store, since the autopilot passes the answers on to the engine.
    """
    waiting = {}
    for key in plans:
        with service.store.read(key) as records:
            waiting[key] = (
                records.proposals.waiting(service.clock()),
                records.steering.load().period,
            )
    listed = {number for proposals, _ in waiting.values() for number in proposals}
    chosen = listed if numbers is None else set(numbers)
    if gone := sorted(chosen - listed):
        raise OutdatedError(
            f"change {gone[0]} is not waiting: it has been answered, or superseded by a newer "
            "decision. Nothing was changed; see `streamlearn autopilot pending`"
        )
    for key, (proposals, period) in waiting.items():
        if changes := [SeenChange(*x[:3]) for number, x in proposals.items() if number in chosen]:
            with service.recording(key, TITLES[given]) as deed, service.store.write(key) as records:
                records.actions.queue(_event(key, period, changes, given), deed.id)
                records.proposals.mark_answered({change.lever for change in changes})
                deed.is_queued = True
                _describe(deed, changes, given)
    return len(chosen)


def _event(key: PlanKey, period: int, changes: Sequence[SeenChange], given: Verdict) -> Event:
    answers = (
        {"lever": lever, "previous": old, "proposed": new, "answer": given}
        for lever, old, new in changes
    )
    return answer_event(key, period, answers)


def _describe(deed: Deed, changes: Sequence[SeenChange], given: Verdict) -> None:
    deed.notes.append(f"{given.capitalize()} {counted(len(changes), 'change')}.")
    for lever, old, new in changes:
        deed.notes.append(f"{lever}: {'?' if old is None else show(old)} to {show(new)}")
        before, after = (old, new) if given == "approved" else (new, old)
        deed.changes.append(Difference(path=["levers", lever], old=before, new=after))
