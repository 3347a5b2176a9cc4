"""The engine with its state in memory."""

from typing import Self

import msgspec

from streamlearn.engine.state import AdvertiserState, dump_state, load_state
from streamlearn.engine.transitions import step
from streamlearn.errors import StateError
from streamlearn.events import Output, receive

_NO_PLANS = AdvertiserState()


class Engine:
    """Turns plans, outcomes and ticks into decisions, for any number of advertisers.

    >>> engine = Engine()
    >>> who = {"advertiser_id": "acme", "plan_id": "q1"}
    >>> (decision,) = engine.handle({
    ...     "type": "plan", **who, "horizon": 30, "learner": "fixed",
    ...     "levers": [{"name": "daily", "kind": "budget", "min": 0, "max": 200, "start": 100}],
    ...     "constraints": [{"name": "budget", "kind": "budget", "total": 250}]})
    >>> decision["status"], decision["levers"]
    ('learning', {'daily': 100.0})

    The platform may spend twice a budget, so with 130 left the guard allows 65:

    >>> (decision,) = engine.handle({
    ...     "type": "outcome", **who, "period": 1, "metrics": {"spend": 120, "conversions": 4}})
    >>> decision["status"], decision["levers"]
    ('throttled', {'daily': 65.0})
    """

    def __init__(self) -> None:
        self._states: dict[str, AdvertiserState] = {}

    def handle(self, event: object) -> list[Output]:
        """Apply one event, given as a dict or as JSON. Bad input gives a rejection."""
        received = receive(event)
        advertiser = received.advertiser_id or ""
        before = self._states.get(advertiser, _NO_PLANS)
        after, outputs = step(before, received)
        if after is not before:
            self._states[advertiser] = after
        return outputs

    def save(self) -> bytes:
        """Encode every advertiser's state, as versioned data that `restore` reads."""
        return msgspec.msgpack.encode({k: dump_state(v) for k, v in self._states.items()})

    @classmethod
    def restore(cls, saved: bytes) -> Self:
        """Return an engine that goes on exactly as the saved one would. Raises `StateError`."""
        try:
            stored = msgspec.msgpack.decode(saved, type=dict[str, bytes])
        except (msgspec.DecodeError, UnicodeDecodeError) as error:
            raise StateError(f"this is not a saved engine: {error}") from None
        engine = cls()
        engine._states = {advertiser: load_state(state) for advertiser, state in stored.items()}
        return engine
