"""Validation errors reworded as one line that names the field and the cause."""

import reprlib
from collections.abc import Sequence
from difflib import get_close_matches
from functools import cache
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

FAULTS_SHOWN = 3
EXPECTED = {
    "float_type": "a number",
    "finite_number": "a finite number",
    "int_type": "a whole number",
    "string_type": "text",
    "bool_type": "true or false",
    "list_type": "a list",
    "dict_type": "an object",
    "model_type": "an object",
    "model_attributes_type": "an object",
}


def describe(error: ValidationError, model: type[BaseModel], within: str = "") -> str:
    """`within` names the field that held the input, when that was not a whole event."""
    # A misspelling explains the missing field that comes with it, so it goes first.
    faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    lines = [f"{_path(fault, within)}: {_cause(fault, model)}" for fault in faults[:FAULTS_SHOWN]]
    if len(faults) > FAULTS_SHOWN:
        lines.append(f"and {len(faults) - FAULTS_SHOWN} more")
    return "; ".join(lines)


def _path(fault: ErrorDetails, within: str) -> str:
    parts = [str(part)[:60] for part in fault["loc"]]
    if parts[:1] == ["constraints"]:
        del parts[2:3]  # pydantic inserts the constraint's kind, which is no field
    if fault["type"].startswith("union_tag"):
        parts.append("kind")
    parts = [within, *parts, fault.get("ctx", {}).get("field", "")]
    return ".".join(filter(None, parts)) or "event"


def _cause(fault: ErrorDetails, model: type[BaseModel]) -> str:
    kind, got = fault["type"], reprlib.repr(fault["input"])
    if kind in EXPECTED:
        return f"expected {EXPECTED[kind]}, got {got}"
    if kind in ("missing", "union_tag_not_found"):
        return "required"
    if kind == "extra_forbidden":
        name = str(fault["loc"][-1])
        near = get_close_matches(name[:60], _fields_at(model, fault["loc"][:-1]), n=1)
        return f"unknown field (did you mean {near[0]!r}?)" if near else "unknown field"
    if kind == "union_tag_invalid":
        tag = reprlib.repr(fault["ctx"]["tag"])
        return f"expected one of {fault['ctx']['expected_tags']}, got {tag}"
    if fault["msg"].startswith("Input should"):
        return f"{fault['msg'].removeprefix('Input ')}, got {got}"
    cause = fault["msg"].removeprefix("Value error, ")
    return cause[0].lower() + cause[1:]


def _fields_at(model: type[BaseModel], place: Sequence[str | int]) -> list[str]:
    """Return the fields that an object may have at this place in the input."""
    schema = part = _schema(model)
    for key in (*place, None):
        part = next((x for x in part.get("anyOf", ()) if x.get("type") != "null"), part)
        if reference := part.get("$ref"):
            part = schema["$defs"][reference.rpartition("/")[2]]
        if kinds := part.get("discriminator"):
            part = {"$ref": kinds["mapping"][key]}
        elif key is not None:
            part = part["items"] if isinstance(key, int) else part["properties"][key]
    return list(part["properties"])


@cache
def _schema(model: type[BaseModel]) -> dict[str, Any]:
    return model.model_json_schema()
