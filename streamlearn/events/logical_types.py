"""Dates, times and numbers as Avro and Kafka Connect store them, turned into JSON's values."""

import base64
import reprlib
from collections.abc import Callable
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from operator import index
from typing import Any

import orjson

from streamlearn.errors import EventError

# 76 digits, the most that any warehouse's decimal has. Longer ones take quadratic time.
MAX_DECIMAL_BYTES = 32
MAX_SCALE = 76
JSON_TYPES = "application/json", "io.debezium.data.Json"  # the marks of a string that holds JSON

#: Takes the stored value and the schema's scale, which only a decimal has.
Conversion = Callable[[Any, Any], object]


def _date(days: int, _scale: object) -> str:
    return (date(1970, 1, 1) + timedelta(days=days)).isoformat()


def _time(per_second: int, *, local: bool = False) -> Conversion:
    epoch = datetime(1970, 1, 1, tzinfo=None if local else UTC)

    def time(count: int, _scale: object) -> str:
        # `index` refuses text, which would be repeated a million times.
        return (epoch + timedelta(microseconds=index(count) * 10**6 // per_second)).isoformat()

    return time


def _decimal(stored: bytes | str | float, scale: int | str | None) -> float:
    if isinstance(stored, int | float):  # Connect's `decimal.format=NUMERIC`
        return stored
    digits = base64.b64decode(stored, validate=True) if isinstance(stored, str) else stored
    places = int(scale or 0)
    if not 0 < len(digits) <= MAX_DECIMAL_BYTES or abs(places) > MAX_SCALE:
        raise ValueError
    unscaled = int.from_bytes(digits, signed=True)
    return float(Decimal(f"{unscaled}e{-places}")) if places else unscaled


def _single_precision(number: float, _scale: object) -> float:
    """The 96.4 that the producer meant, and not 96.40000152587891."""
    import numpy as np  # here, so that commands which only read start without it

    return float(str(np.float32(number)))


def _map(entries: list[dict[str, Any]], _scale: object) -> dict[str, object]:
    return {str(entry["key"]): entry["value"] for entry in entries if entry["key"] is not None}


def _json(text: str, _scale: object) -> object:
    """Parse a string that holds JSON, which is how a schema carries a value of any type."""
    return orjson.loads(text)


#: By Avro's `logicalType` or `contentMediaType`, or by the name of a Connect schema.
CONVERSIONS: dict[str, Conversion] = {
    "date": _date,
    "decimal": _decimal,
    "timestamp-millis": _time(10**3),
    "timestamp-micros": _time(10**6),
    "timestamp-nanos": _time(10**9),
    "local-timestamp-millis": _time(10**3, local=True),
    "local-timestamp-micros": _time(10**6, local=True),
    "local-timestamp-nanos": _time(10**9, local=True),
    "float": _single_precision,
    "map": _map,
    "org.apache.kafka.connect.data.Date": _date,
    "org.apache.kafka.connect.data.Decimal": _decimal,
    "org.apache.kafka.connect.data.Timestamp": _time(10**3),
    "io.debezium.time.Date": _date,
    "io.debezium.time.Timestamp": _time(10**3, local=True),
    "io.debezium.time.MicroTimestamp": _time(10**6, local=True),
    "io.debezium.time.NanoTimestamp": _time(10**9, local=True),
    "io.debezium.data.VariableScaleDecimal": lambda one, _: _decimal(one["value"], one["scale"]),
    **dict.fromkeys(JSON_TYPES, _json),
}


def convert(logical_type: str, stored: object, scale: object = None) -> object:
    """
    >>> convert("date", 20513), convert("decimal", bytes.fromhex("25a8"), scale=2)
    ('2026-03-01', 96.4)
    """
    try:
        return CONVERSIONS[logical_type](stored, scale)
    except (ArithmeticError, LookupError, TypeError, ValueError):
        cause = f"event: {reprlib.repr(stored)} is not a valid {logical_type}"
        raise EventError("invalid_event", cause) from None
