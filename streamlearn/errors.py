"""The exceptions that streamlearn raises on purpose."""

from typing import Literal

RejectionCode = Literal[
    "invalid_encoding",
    "invalid_json",
    "invalid_event",
    "too_large",
    "unknown_plan",
    "unsafe_plan",
    "plan_conflict",
    "superseded",
    "period_out_of_range",
    "period_closed",
    "wrong_currency",
]


class StreamlearnError(Exception):
    """A fault whose message names the cause, fit to show to a user as it is."""


class EventError(StreamlearnError):
    """An event that cannot be applied. The engine turns it into a rejection."""

    def __init__(self, code: RejectionCode, message: str) -> None:
        super().__init__(message)
        self.code = code


class StateError(StreamlearnError):
    """Stored state that is damaged, or was written by a newer version."""


def missing_extra(what: str, extra: str) -> StreamlearnError:
    """Return the error for a feature whose optional dependencies are not installed.

    >>> print(missing_extra("Avro", "avro"))
    Avro needs an extra. In your clone of streamlearn, run: pip install '.[avro]'
    """
    return StreamlearnError(
        f"{what} needs an extra. In your clone of streamlearn, run: pip install '.[{extra}]'"
    )
