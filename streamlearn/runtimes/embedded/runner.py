"""Feed one input to the engine, applying each line once however often the input is fed.

A line is known by a digest of the whole input up to and including it. So a file fed again, or
grown, is recognised up to its first new line, while a line that merely repeats an earlier one
(spend restated as 100, 120, then 100 again) is new.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from hashlib import sha256
from typing import BinaryIO, NamedTuple

from streamlearn.core.dating import period_of
from streamlearn.core.terms import Terms
from streamlearn.engine import AdvertiserState, step
from streamlearn.errors import EventError
from streamlearn.events import Outcome, Output, encode, receive
from streamlearn.runtimes.embedded.jsonlines import Line
from streamlearn.runtimes.embedded.state_file import AppliedEvent, StateFile


@dataclass
class UnappliedLines:
    """The lines of an input that this run did not apply."""

    rejected: int = 0
    skipped: int = 0  # Consumed by an earlier run.
    still_rejected: int = 0  # Of those skipped.
    is_array: bool = False  # The input begins as a JSON array, and not as JSON Lines.


def feed(store: StateFile, batches: Iterable[list[Line]], out: BinaryIO) -> UnappliedLines:
    """Apply the new lines and print their outputs, after any that an earlier run left unprinted."""
    _commit_and_print(store, out)
    input_pass = _InputPass(store)
    for batch in batches:
        for line in batch:
            input_pass.take(line)
        _commit_and_print(store, out)
    input_pass.resolve_rejected()
    _commit_and_print(store, out)
    return input_pass.unapplied


def apply_event(store: StateFile, content: bytes, line_id: int, first_line_id: int) -> list[Output]:
    """Give one event to the engine, and add it to the history if it changes a state."""
    received = receive(content)
    advertiser_id = received.advertiser_id
    before = AdvertiserState() if advertiser_id is None else store.state(advertiser_id)
    after, outputs = step(before, received)
    if advertiser_id is not None and after is not before:
        text, event = content.decode(), received.event
        snapshot = _snapshot(event, event.period) if isinstance(event, Outcome) else None
        store.record(AppliedEvent(advertiser_id, text, line_id, first_line_id, snapshot), after)
    return outputs


def _commit_and_print(store: StateFile, out: BinaryIO) -> None:
    store.commit()
    for output in store.queued_outputs():
        # One write a line, so that a kill falls between lines.
        out.write(output + b"\n")
        out.flush()
    store.clear_outputs()
    store.commit()


class _Rejected(NamedTuple):
    line: Line
    line_id: int
    advertiser_id: str
    after_position: int


class _InputPass:
    """One pass over one input.

    A line rejected earlier is tried again if *other* input has changed its advertiser since.
    What this input did itself does not count, or feeding it twice would differ from once.
    """

    def __init__(self, store: StateFile) -> None:
        self.unapplied = UnappliedLines()
        self._store = store
        self._digest = b""
        self._first_line_id = 0
        self._recognised: set[int] = set()
        self._unresolved: list[_Rejected] = []

    def take(self, line: Line) -> None:
        if not self._digest:
            self.unapplied.is_array = line.content.startswith(b"[")
        self._digest = sha256(self._digest + line.content).digest()
        known = self._store.find_line(self._digest)
        line_id = known.line_id if known else self._store.add_line(self._digest)
        self._first_line_id = self._first_line_id or line_id
        if known is None:
            self.resolve_rejected()
            self._apply(line, line_id)
            return
        self._recognised.add(line_id)
        if known.rejected_after is None:
            self.unapplied.skipped += 1
        elif (advertiser_id := receive(line.content).advertiser_id) is None:
            self._leave_rejected()
        else:
            self._reconsider(_Rejected(line, line_id, advertiser_id, known.rejected_after))

    def _reconsider(self, rejected: _Rejected) -> None:
        origins = self._store.origins_since(rejected.advertiser_id, rejected.after_position)
        if any(first_line_id != self._first_line_id for _, first_line_id in origins):
            self._retry(rejected)
        else:
            # An input that began like this one may or may not be this one: read on to tell.
            self._unresolved.append(rejected)

    def resolve_rejected(self) -> None:
        """Finish with the recognised part of the input, now that all of it has been read."""
        for rejected in self._unresolved:
            origins = self._store.origins_since(rejected.advertiser_id, rejected.after_position)
            if any(line_id not in self._recognised for line_id, _ in origins):
                self._retry(rejected)
            else:
                self._leave_rejected()
        self._unresolved.clear()

    def _leave_rejected(self) -> None:
        self.unapplied.skipped += 1
        self.unapplied.still_rejected += 1

    def _retry(self, rejected: _Rejected) -> None:
        line, line_id, *_ = rejected
        self._store.clear_rejected(line_id)
        # At equal revision the later arrival wins, and a retry keeps its place in that order.
        if _is_superseded(self._store, receive(line.content).event, line_id):
            self.unapplied.skipped += 1
        else:
            self._apply(line, line_id)

    def _apply(self, line: Line, line_id: int) -> None:
        for output in apply_event(self._store, line.content, line_id, self._first_line_id):
            if output["type"] == "rejection":
                self._store.mark_rejected(line_id)
                self.unapplied.rejected += 1
                output["source"] = {"line": line.number}
            self._store.queue_output(encode(output))


def _is_superseded(store: StateFile, event: object, line_id: int) -> bool:
    """Whether a line that arrived later has reported this outcome's period at its revision."""
    if not isinstance(event, Outcome):
        return False
    plan = store.state(event.advertiser_id).plans.get(event.plan_id)
    if plan is None or (period := _period(event, plan.terms)) is None:
        return False
    return any(
        _period(receive(text).event, plan.terms) == period
        for given in (period, None)  # an outcome with only a date is stored without a period
        for text in store.outcomes_after(event.advertiser_id, _snapshot(event, given), line_id)
    )


def _period(event: object, terms: Terms) -> int | None:
    with suppress(EventError):
        return period_of(event, terms) if isinstance(event, Outcome) else None
    return None


def _snapshot(outcome: Outcome, period: int | None) -> str:
    return f"{outcome.plan_id}/{period}/{outcome.revision}"
