"""Answering a decision's changes, and taking answers back. The engine keeps the answers."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import timedelta
from typing import Literal, NamedTuple

from streamlearn.accounts.wording import counted
from streamlearn.core.money import currency_digits, format_money, show
from streamlearn.core.terms import Terms
from streamlearn.errors import StreamlearnError
from streamlearn.runtimes.backend import PlanKey, StoredPlan
from streamlearn.runtimes.requests import Event, answer_event
from streamlearn.service.service import Deed, OutdatedError, Service
from streamlearn.store.actions import Difference
from streamlearn.store.leases import LeaseError, leased, plan_lease

Verdict = Literal["approved", "rejected"]
TITLES = {
    "approved": "Approve changes",
    "rejected": "Reject changes",
    "replaced": "Answer with another number",
    "withdrawn": "Take back an answer",
}
LEASE = timedelta(minutes=1)  # for which a console that dies keeps the autopilot waiting


class SeenChange(NamedTuple):
    """A lever's change, as the person saw it."""

    lever: str
    old: float | None
    new: float
    currency: str | None = None
    reason: str | None = None


def answer(
    service: Service, key: PlanKey, period: int, changes: Sequence[SeenChange], given: Verdict
) -> Deed:
    """Answer all of these changes, or none if the decision has moved on."""
    with service.recording(key, TITLES[given]) as deed:
        service.send([_event(key, period, changes, given)])
        _describe(deed, changes, given)
        with suppress(StreamlearnError), service.store.write(key) as records:
            records.proposals.mark_answered(levers := {change.lever for change in changes})
            records.actions.set_file_pauses(levers, False)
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
        if changes := [
            SeenChange(*x[:3], reason=x.reason)
            for number, x in proposals.items()
            if number in chosen
        ]:
            with service.recording(key, TITLES[given]) as deed, service.store.write(key) as records:
                records.actions.queue(_event(key, period, changes, given), deed.id)
                records.proposals.mark_answered({change.lever for change in changes})
                deed.is_queued = True
                _describe(deed, changes, given)
    return len(chosen)


def replace(service: Service, key: PlanKey, period: int, change: SeenChange, value: float) -> Deed:
    """Answer a change with a person's own number."""
    lever, old, new, currency, _ = change
    with service.recording(key, TITLES["replaced"]) as deed:
        answer = {"lever": lever, "previous": old, "proposed": new, "answer": "replaced"}
        service.send([answer_event(key, period, [answer | {"value": value}])])
        moved = _move_text(change._replace(new=value))
        deed.notes.append(f"{moved}, in place of the plan's {setting_text(new, currency)}")
        deed.changes.append(Difference(path=["levers", lever], old=old, new=value))
        with suppress(StreamlearnError), service.store.write(key) as records:
            records.proposals.mark_answered({lever})
            records.actions.set_file_pauses({lever}, False)
    return deed


@contextmanager
def between_turns(service: Service, key: PlanKey) -> Iterator[None]:
    """Keep every autopilot from the plan, so that none writes an answer as it is withdrawn."""
    try:
        with leased(service.store, [plan_lease(key)], LEASE):
            yield
    except LeaseError:
        raise OutdatedError(
            "the autopilot is at work on this plan, and may be making that very change. Nothing "
            "was taken back: look again in a moment"
        ) from None


def withdraw(service: Service, stored: StoredPlan, lever: str) -> Deed:
    """Take back this period's answer to a lever. Do it `between_turns`."""
    plan, key, answer = stored.state, stored.key, stored.state.answers[lever]
    with service.recording(key, TITLES["withdrawn"]) as deed:
        withdrawal = {"lever": lever, "proposed": answer.proposed, "answer": "withdrawn"}
        service.send([answer_event(key, plan.period, [withdrawal])])
        deed.notes.append(f"{lever} waits for an answer again.")
        deed.changes.append(
            Difference(path=["levers", lever], old=answer.value, new=answer.previous)
        )
        with service.store.write(key) as records:
            records.proposals.mark_answered({lever}, False)
            state = records.steering.load()
            # An autopilot that the platform has refused would go on trying.
            if answer.previous is not None and state.agreed.get(lever) == answer.value:
                state.agreed[lever] = answer.previous
                records.steering.save(state)
        if not state.is_piloted and answer.value != answer.previous:
            deed.notes.append("If you have set it on the platform, set it back there.")
    return deed


def currency_of(terms: Terms, at: int) -> str | None:
    """Return the currency of the lever at this position, or None if its value is not money."""
    lever = terms.levers[at]
    return None if lever.kind == "other" or lever.is_roas else terms.currency


def setting_text(value: float, currency: str | None) -> str:
    """Write a lever's value as money, with any further digits that it has.

    >>> setting_text(1250, "USD"), setting_text(0.125, "USD"), setting_text(4.5, None)
    ('1,250.00 USD', '0.125 USD', '4.50')
    """
    if round(value, currency_digits(currency)) == value:
        return format_money(value, currency)
    return f"{show(value)} {currency or ''}".rstrip()


def _event(key: PlanKey, period: int, changes: Sequence[SeenChange], given: Verdict) -> Event:
    answers = (
        {"lever": lever, "previous": old, "proposed": new, "answer": given}
        for lever, old, new, *_ in changes
    )
    return answer_event(key, period, answers)


def _describe(deed: Deed, changes: Sequence[SeenChange], given: Verdict) -> None:
    deed.notes.append(f"{given.capitalize()} {counted(len(changes), 'change')}.")
    deed.notes += map(_move_text, changes)
    for lever, old, new, _, reason in changes:
        before, after = (old, new) if given == "approved" else (new, old)
        deed.changes.append(
            Difference(path=["levers", lever], old=before, new=after, reason=reason)
        )


def _move_text(change: SeenChange) -> str:
    lever, old, new, currency, _ = change
    origin = "" if old is None else f"{setting_text(old, currency)} "
    return f"{lever}: {origin}to {setting_text(new, currency)}"
