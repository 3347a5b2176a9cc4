"""The event contract: what comes in, what goes out, and how both are written as bytes."""

from streamlearn.events.outcome import Outcome, Tick
from streamlearn.events.outputs import Decision, Output, Rejection
from streamlearn.events.plan import Plan
from streamlearn.events.requests import Answer, Edit
from streamlearn.events.wire import (
    MAX_EVENT_BYTES,
    MAX_ORIGINAL_BYTES,
    Event,
    Received,
    encode,
    receive,
)

__all__ = [
    "MAX_EVENT_BYTES",
    "MAX_ORIGINAL_BYTES",
    "Answer",
    "Decision",
    "Edit",
    "Event",
    "Outcome",
    "Output",
    "Plan",
    "Received",
    "Rejection",
    "Tick",
    "encode",
    "receive",
]
