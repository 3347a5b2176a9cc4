"""Feed one input to the engine, applying each line once however often the input is fed.

A line is known by a digest of the whole input up to and including it. So a file fed again, or
grown, is recognised up to its first new line, while a line that merely repeats an earlier one
(spend restated as 100, 120, then 100 again) is new.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from hashlib import sha256
from typing import BinaryIO, NamedTuple

from streamlearn.engine import AdvertiserState, step
from streamlearn.events import Outcome, Output, Received, encode, receive
from streamlearn.runtimes.embedded.jsonlines import Line
from streamlearn.runtimes.embedded.store import AppliedEvent, Store


@dataclass
class UnappliedLines:
    """The lines of an input that this run did not apply."""

    rejected: int = 0
    skipped: int = 0  # Consumed by an earlier run.
    still_rejected: int = 0  # Of those skipped.


def feed(store: Store, batches: Iterable[list[Line]], out: BinaryIO) -> UnappliedLines:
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


def apply_event(store: Store, content: bytes, line_id: int, first_line_id: int) -> list[Output]:
    """Give one event to the engine, and add it to the history if it changes a state."""
    received = receive(content)
    advertiser_id = received.advertiser_id
    before = AdvertiserState() if advertiser_id is None else store.state(advertiser_id)
    after, outputs = step(before, received)
    if advertiser_id is not None and after is not before:
        text, snapshot = content.decode(), _snapshot(received)
        store.record(AppliedEvent(advertiser_id, text, line_id, first_line_id, snapshot), after)
    return outputs


def _commit_and_print(store: Store, out: BinaryIO) -> None:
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

    def __init__(self, store: Store) -> None:
        self.unapplied = UnappliedLines()
        self._store = store
        self._digest = b""
        self._first_line_id = 0
        self._recognised: set[int] = set()
        self._unresolved: list[_Rejected] = []

    def take(self, line: Line) -> None:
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
        line, line_id, advertiser_id, _ = rejected
        self._store.clear_rejected(line_id)
        # At equal revision the later arrival wins, and a retry keeps its place in that order.
        if self._store.is_superseded(advertiser_id, _snapshot(receive(line.content)), line_id):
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


def _snapshot(received: Received) -> str | None:
    """What an outcome is a snapshot of; None for any other event."""
    event = received.event
    if not isinstance(event, Outcome):
        return None
    return f"{event.plan_id}/{event.period}/{event.revision}"
