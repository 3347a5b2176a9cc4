"""Bytes to events and back. Anything at all can be received; what is wrong with it is kept."""

import base64
import codecs
import json
import reprlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import orjson
from pydantic import ValidationError

from streamlearn.errors import EventError
from streamlearn.events import cloud_events, connect
from streamlearn.events.faults import describe
from streamlearn.events.outcome import Outcome, Tick
from streamlearn.events.outputs import Output
from streamlearn.events.plan import Plan
from streamlearn.events.requests import Answer, Edit

MAX_EVENT_BYTES = 16 * 2**20  # a plan of 1,000 campaigns with eight weeks of history
MAX_ORIGINAL_BYTES = 1024 * 1024  # covers any message that a default Kafka broker accepts
MAX_DEPTH = 16
MAX_ENVELOPES = 2  # a CloudEvent that Kafka Connect has carried

Event = Plan | Outcome | Tick | Edit | Answer
MODELS: dict[str, type[Event]] = {
    "plan": Plan,
    "outcome": Outcome,
    "tick": Tick,
    "edit": Edit,
    "answer": Answer,
}


@dataclass(slots=True)
class Received:
    """An input as it came, less any envelope, with its event or the reason why it holds none."""

    original: object
    event: Event | EventError

    @property
    def advertiser_id(self) -> str | None:
        return None if isinstance(self.event, EventError) else self.event.advertiser_id

    def rejection(self, error: EventError) -> Output:
        kept = None if self.original is None else _as_bytes(self.original)
        truncated = kept is not None and len(kept) > MAX_ORIGINAL_BYTES
        text, encoding = None, "text"
        if kept is not None:
            kept = kept[:MAX_ORIGINAL_BYTES]
            try:
                text = codecs.getincrementaldecoder("utf-8")().decode(kept, final=not truncated)
            except UnicodeDecodeError:
                text, encoding = base64.b64encode(kept).decode(), "base64"
        return {
            "type": "rejection",
            "code": error.code,
            "message": str(error).encode(errors="backslashreplace").decode(),
            "advertiser_id": self.advertiser_id,
            "plan_id": None if isinstance(self.event, EventError) else self.event.plan_id,
            "event": text,
            "event_encoding": encoding,
            "event_truncated": truncated,
        }


def receive(raw: object) -> Received:
    """Read an event from a dict, or from JSON as bytes or text. Never raises."""
    try:
        raw, document = _open(raw)
        return Received(raw, _validate(document))
    except EventError as error:
        return Received(raw, error)


def unwrap(data: bytes | None, *, drop_nulls: bool = False) -> bytes:
    """The JSON inside any Kafka Connect or CloudEvents envelope. Raises `EventError`.

    >>> unwrap(b'{"schema": null, "payload": {"type": "tick"}}'), unwrap(b'{"type": "tick"}')
    (b'{"type":"tick"}', b'{"type": "tick"}')
    """
    plain, document = _open(data)
    if drop_nulls and not _is_too_deep(document):
        plain = connect.without_nulls(document)
    return _as_bytes(plain)


def encode(event: Mapping[str, Any]) -> bytes:
    return orjson.dumps(event)


def _open(raw: object) -> tuple[object, object]:
    """The event as it would have been sent with no envelope, and parsed."""
    document = _parse(raw)
    for _ in range(MAX_ENVELOPES):
        # Whatever names an advertiser is an event, so a journal means what it always meant.
        if not isinstance(document, dict) or "advertiser_id" in document:
            break
        if connect.is_envelope(document):
            if _is_too_deep(document["payload"]):
                raise too_deep()
            content = connect.payload_of(document)
        elif cloud_events.is_envelope(document):
            content = cloud_events.data_of(document)
        else:
            break
        raw = _as_bytes(content)
        document = _parse(raw)
    return raw, document


def _parse(raw: object) -> object:
    if raw is None:
        raise EventError("invalid_event", "event: it is empty (a tombstone); expected an object")
    is_parsed = not isinstance(raw, (bytes, bytearray, memoryview, str))
    try:
        data = orjson.dumps(raw) if is_parsed else _as_bytes(raw)
    except orjson.JSONEncodeError:
        data = _as_bytes(raw)
    if len(data) > MAX_EVENT_BYTES:
        raise EventError("too_large", f"event: over the limit of {MAX_EVENT_BYTES:,} bytes")
    if is_parsed:
        return raw
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        return orjson.loads(data)
    except orjson.JSONDecodeError:
        return _parse_leniently(data)


def _parse_leniently(data: bytes) -> object:
    """Find out what orjson refused. NaN parses here, so that validation can name its field."""
    try:
        if b"\0" in data[:4]:
            raise EventError("invalid_encoding", "event: expected UTF-8, got UTF-16 or binary")
        return json.loads(data.decode())
    except UnicodeDecodeError as error:
        cause = f"event: expected UTF-8, but byte {error.start} is not valid in it"
        raise EventError("invalid_encoding", cause) from None
    except RecursionError:
        raise too_deep() from None
    except ValueError as error:
        raise EventError("invalid_json", f"event: not JSON ({error})") from None


def _validate(document: object) -> Event:
    if not isinstance(document, dict):
        cause = f"event: expected an object, got {reprlib.repr(document)}"
    elif not isinstance(kind := document.get("type"), str) or kind not in MODELS:
        cause = f"type: expected one of {', '.join(MODELS)}, got {reprlib.repr(kind)}"
    elif kind == "edit" and _is_too_deep(document):  # its values may be any JSON
        raise too_deep()
    else:
        try:
            return MODELS[kind].model_validate(document)
        except ValidationError as error:
            cause = describe(error, MODELS[kind])
    # No other valid event is deep, so only invalid ones pay for measuring the depth.
    raise too_deep() if _is_too_deep(document) else EventError("invalid_event", cause)


def _is_too_deep(document: object) -> bool:
    level = [document]
    for _ in range(MAX_DEPTH):
        nested = {id(item): item for item in level if isinstance(item, dict | list)}.values()
        level = [x for item in nested for x in (item.values() if isinstance(item, dict) else item)]
    return any(isinstance(item, dict | list) for item in level)


def too_deep() -> EventError:
    return EventError("too_large", f"event: nested deeper than the limit of {MAX_DEPTH} levels")


def _as_bytes(raw: object) -> bytes:
    if isinstance(raw, bytes | bytearray | memoryview):
        return bytes(raw)
    if isinstance(raw, str):
        return raw.encode(errors="surrogatepass")
    try:
        # Not orjson: it would write a NaN as null, and a rejection must show the original.
        return json.dumps(raw, separators=(",", ":"), default=repr).encode()
    except (TypeError, ValueError, RecursionError):
        return ascii(reprlib.repr(raw)).encode()
