"""An Avro payload as event JSON, read with its writer's schema at a bounded cost.

fastavro trusts both: ten bytes can ask it for 2**60 nulls. So it gets a checked copy of the
schema, and a stream that runs dry.
"""

import json
from io import BytesIO
from typing import Any

import fastavro
from fastavro.read import LOGICAL_READERS

from streamlearn.errors import EventError
from streamlearn.events import MAX_EVENT_BYTES
from streamlearn.events.logical_types import CONVERSIONS, JSON_TYPES, convert
from streamlearn.events.wire import MAX_DEPTH, too_deep

MAX_TYPES = 2000  # with each named type written out; a plan's schema has under 300
MAX_NAME_CHARACTERS = 256
# Of the stream: enough for the largest plan, and no more objects than a JSON event can hold.
MAX_READS = 2**21
CAUSE_CHARACTERS = 200

_OURS = "streamlearn"  # the logical type that stands for every conversion
_ZERO_WIDTH = "null", "record"
_LEAST_BYTES = 2  # of a value in JSON, with its comma


def _converted(stored: object, schema: Any, _reader_schema: object) -> object:
    return convert(schema["conversion"], stored, schema["scale"])


LOGICAL_READERS.update(
    {
        f"{kind}-{_OURS}": _converted
        for kind in ("int", "long", "float", "bytes", "string", "fixed", "array", "record")
    }
)


class AvroReader:
    """For one writer's schema. Raises `EventError` if it, or later a payload, is of no use."""

    def __init__(self, texts: list[str]) -> None:
        """`texts` has the schema last, after those that it refers to."""
        named: dict[str, Any] = {}
        try:
            parsed = [fastavro.parse_schema(json.loads(text), named) for text in texts]
            copier = _Copier(named)
            self._schema = fastavro.parse_schema(copier.part(parsed[-1], 0))
        except EventError:
            raise
        except Exception as error:  # fastavro lets out whatever a malformed schema trips
            raise _unreadable("its Avro schema is not valid", error) from None
        self._reads = MAX_READS // max(1, copier.most_unpaid)

    def to_json(self, payload: bytes) -> bytes:
        if len(payload) > MAX_EVENT_BYTES:
            raise _too_large()
        stream = _Metered(payload, self._reads)
        try:
            document = fastavro.schemaless_reader(stream, self._schema)
        except EventError:
            raise
        except Exception as error:  # likewise
            raise _unreadable("the Avro payload does not fit its schema", error) from None
        if left := len(payload) - stream.tell():
            cause = f"event: the Avro payload does not fit its schema ({left:,} bytes are left)"
            raise EventError("invalid_encoding", cause)
        _Tidier().tidy(document)
        # Not orjson: it would write a NaN as null, which passes for an absent field.
        return json.dumps(document, separators=(",", ":"), ensure_ascii=False).encode()


class _Copier:
    """Writes a schema out in full, with our conversions in place of fastavro's."""

    def __init__(self, named: dict[str, Any]) -> None:
        self._named = named
        self._count = 0
        #: The most records and nulls that reading one byte can bring about.
        self.most_unpaid = 0

    def part(self, schema: Any, depth: int) -> Any:
        """One that the payload can repeat or choose."""
        copy = self._copy(schema, depth)
        self.most_unpaid = max(self.most_unpaid, _unpaid(copy))
        return copy

    def _copy(self, schema: Any, depth: int) -> Any:
        self._count += 1
        if self._count > MAX_TYPES or depth > 2 * MAX_DEPTH:  # each level may have a union
            raise EventError("too_large", "event: its Avro schema is recursive, or too large")
        if isinstance(schema, list):
            return [self.part(branch, depth + 1) for branch in schema]
        if isinstance(schema, str):
            schema = self._named.get(schema, {"type": schema})
        kind = schema["type"]
        copy = {"type": kind}
        if kind in ("record", "enum", "fixed"):
            copy["name"] = f"type{self._count}"
        if kind == "record":
            copy["fields"] = [
                {"name": _name(field["name"]), "type": self._copy(field["type"], depth + 1)}
                for field in schema["fields"]
            ]
        elif kind == "enum":
            copy["symbols"] = [_name(symbol) for symbol in schema["symbols"]]
            self._count += len(copy["symbols"]) // MAX_NAME_CHARACTERS
        elif kind == "fixed":
            if (size := int(schema["size"])) < 1:
                raise ValueError("fixed size must be a positive integer")
            copy["size"] = size
        elif kind == "map":
            copy["values"] = self.part(schema["values"], depth + 1)
        elif kind == "array":
            copy["items"] = self.part(schema["items"], depth + 1)
            if _is_empty(copy["items"]):
                raise ValueError("an array's items hold nothing")
        if conversion := _conversion(schema, copy):
            scale = schema.get("scale", schema.get("connect.parameters", {}).get("scale"))
            return copy | {"logicalType": _OURS, "conversion": conversion, "scale": scale}
        return copy if len(copy) > 1 else kind


def _conversion(schema: dict[str, Any], copy: dict[str, Any]) -> str | None:
    if copy["type"] == "float":
        return "float"
    if copy["type"] == "array":
        # How Connect writes a map whose keys are optional, or are not strings.
        is_map = {field["name"] for field in _fields(copy["items"])} == {"key", "value"}
        return "map" if is_map else None
    names = schema.get("logicalType"), schema.get("connect.name")
    if copy["type"] == "string":
        marks = *names, schema.get("contentMediaType")
        return next((name for name in marks if name in JSON_TYPES), None)
    return next((name for name in names if name in CONVERSIONS), None)


def _name(name: str) -> str:
    if not isinstance(name, str) or len(name) > MAX_NAME_CHARACTERS:
        raise ValueError(f"a name is not text of at most {MAX_NAME_CHARACTERS} characters")
    return name


def _fields(copy: Any) -> Any:
    return copy.get("fields", ()) if isinstance(copy, dict) else ()


def _takes_no_byte(copy: Any) -> bool:
    return (copy["type"] if isinstance(copy, dict) else copy) in _ZERO_WIDTH


def _unpaid(copy: Any) -> int:
    return _takes_no_byte(copy) + sum(_unpaid(field["type"]) for field in _fields(copy))


def _is_empty(copy: Any) -> bool:
    return _takes_no_byte(copy) and all(_is_empty(field["type"]) for field in _fields(copy))


class _Metered(BytesIO):
    def __init__(self, payload: bytes, reads: int) -> None:
        super().__init__(payload)
        self._reads = reads

    def read(self, size: int | None = -1, /) -> bytes:
        self._reads -= 1
        if self._reads < 0:
            raise EventError("too_large", "event: the Avro payload holds too many values")
        if size is None or size < 0:
            raise ValueError("a length is negative")
        return super().read(size)


class _Tidier:
    """Drops null fields, and stops before names that Avro wrote once can fill the memory."""

    def __init__(self) -> None:
        self._room = MAX_EVENT_BYTES

    def tidy(self, value: object, depth: int = 0) -> None:
        """In place, since a copy would double the memory."""
        if depth > 2 * MAX_DEPTH:  # only a string of JSON can go deeper than its schema
            raise too_deep()
        if isinstance(value, dict):
            for key, item in list(value.items()):
                if item is None:
                    del value[key]
                else:
                    self._room -= len(key)
                    self.tidy(item, depth + 1)
        elif isinstance(value, list):
            for item in value:
                self.tidy(item, depth + 1)
        elif isinstance(value, str):
            self._room -= len(value)
        elif isinstance(value, bytes):
            raise EventError("invalid_event", "event: it has Avro bytes that are not a decimal")
        self._room -= _LEAST_BYTES
        if self._room < 0:
            raise _too_large()


def _too_large() -> EventError:
    return EventError("too_large", f"event: over the limit of {MAX_EVENT_BYTES:,} bytes")


def _unreadable(what: str, error: Exception) -> EventError:
    cause = "it ends early" if isinstance(error, EOFError) else str(error)[:CAUSE_CHARACTERS]
    return EventError("invalid_encoding", f"event: {what} ({cause})")
