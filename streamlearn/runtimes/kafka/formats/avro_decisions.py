"""Decisions in Avro. Each says which layout it has, and every released layout is kept."""

from functools import cache
from importlib.resources import files
from io import BytesIO
from typing import Any, cast

import fastavro
import orjson

from streamlearn.errors import StreamlearnError
from streamlearn.events import Output
from streamlearn.events.avro_schemas import DECISION_LAYOUT, LAYOUT_FIELD

# The JSON of a plan that does not recur leaves these out, and Avro can leave out nothing.
CYCLE_FIELDS = "cycle", "past_cycles"


def write(decision: Output) -> bytes:
    record = decision | {LAYOUT_FIELD: DECISION_LAYOUT}
    record["why"] = orjson.dumps(decision["why"]).decode()
    stream = BytesIO()
    fastavro.schemaless_writer(stream, layout(DECISION_LAYOUT), record)
    return stream.getvalue()


def read(payload: bytes) -> Output:
    try:
        number = cast(int, fastavro.schemaless_reader(BytesIO(payload), "int"))
        decision = cast(Output, fastavro.schemaless_reader(BytesIO(payload), layout(number)))
        decision["why"] = orjson.loads(decision["why"])
    except (ArithmeticError, EOFError, LookupError, ValueError):
        raise StreamlearnError("the Avro payload is damaged") from None
    del decision[LAYOUT_FIELD]
    if decision["cycle"] is None:
        for name in CYCLE_FIELDS:
            del decision[name]
    _drop_nulls(decision, "request_id", "valued")
    for change in decision["changes"].values():
        _drop_nulls(change, "answer")
    for cycle in decision, *decision.get("past_cycles", ()):
        for constraint in cycle["constraints"].values():
            _drop_nulls(constraint, "totals", "stop")
    return decision


def _drop_nulls(record: dict[str, Any], *names: str) -> None:
    """Remove fields that the JSON has only when they apply."""
    for name in names:
        if record.get(name) is None:
            record.pop(name, None)


@cache
def layout(number: int) -> Any:
    if not 1 <= number <= DECISION_LAYOUT:
        raise StreamlearnError(
            f"it has Avro layout {number} and this version reads up to {DECISION_LAYOUT}: "
            "a newer streamlearn wrote it, or another program"
        )
    text = files(__package__).joinpath("layouts", f"decision-{number}.avsc").read_bytes()
    return fastavro.parse_schema(orjson.loads(text))
