"""Avro schemas for the events, translated from their models' JSON Schema."""

from typing import Any

from pydantic import BaseModel

from streamlearn.events.outputs import Decision

NAMESPACE = "streamlearn"
# A registry's id means nothing without the registry, so each Avro decision begins with this.
# Raise it when the fields change, and keep the new schema in runtimes/kafka/formats/layouts.
DECISION_LAYOUT = 2
LAYOUT_FIELD = "layout"
#: Marks a string that holds JSON, for an object whose fields are not fixed.
JSON_TEXT = {"type": "string", "contentMediaType": "application/json"}

_PRIMITIVES = {"integer": "long", "number": "double"}


def event_schema(model: type[BaseModel]) -> dict[str, Any]:
    """For an event that comes in. A null stands for a field's default."""
    return _Translation(model, incoming=True).root()


def decision_schema() -> dict[str, Any]:
    schema = _Translation(Decision, incoming=False).root()
    doc = "The version of this schema, by which streamlearn reads it without a registry."
    schema["fields"].insert(0, {"name": LAYOUT_FIELD, "type": "int", "doc": doc})
    return schema


class _Translation:
    def __init__(self, model: type[BaseModel], *, incoming: bool) -> None:
        self._source = model.model_json_schema()
        self._incoming = incoming
        self._defined: set[str] = set()

    def root(self) -> dict[str, Any]:
        return self._record(self._source) | {"namespace": NAMESPACE}

    def _record(self, source: dict[str, Any]) -> dict[str, Any]:
        name, fields = source["title"], []
        for key, part in source["properties"].items():
            branches = self._branches(part, name + key.title().replace("_", ""))
            field = {"name": key} | _doc(part)
            if key not in source.get("required", ()):
                field["default"] = None if self._incoming else part["default"]
                if field["default"] is None:  # a default must be of a union's first type
                    branches = ["null", *(one for one in branches if one != "null")]
            fields.append(field | {"type": _union(branches)})
        return {"type": "record", "name": name, "fields": fields} | _doc(source)

    def _branches(self, part: dict[str, Any], name: str) -> list[Any]:
        if options := part.get("anyOf") or part.get("oneOf"):
            branches = [branch for option in options for branch in self._branches(option, name)]
            # Logical types last, since writers take the first branch that a value fits.
            return sorted(branches, key=lambda one: (one != "null", isinstance(one, dict)))
        return [self._type(part, name)]

    def _type(self, part: dict[str, Any], name: str) -> Any:
        if reference := part.get("$ref"):
            name = reference.rpartition("/")[2]
            if name in self._defined:
                return name
            self._defined.add(name)
            return self._record(self._source["$defs"][name])
        symbols = [part["const"]] if "const" in part else part.get("enum", [])
        # What goes out has strings instead, since a new symbol would break older consumers.
        if self._incoming and symbols and all(symbol.isidentifier() for symbol in symbols):
            return {"type": "enum", "name": name, "symbols": symbols}
        if part.get("format") == "date":
            return {"type": "int", "logicalType": "date"}
        if "type" not in part:
            return JSON_TEXT
        if part["type"] == "array":
            return {"type": "array", "items": _union(self._branches(part["items"], name))}
        if part["type"] == "object":
            if not isinstance(values := part.get("additionalProperties"), dict):
                return JSON_TEXT
            return {"type": "map", "values": _union(self._branches(values, name))}
        return _PRIMITIVES.get(part["type"], part["type"])


def _union(branches: list[Any]) -> Any:
    return branches[0] if len(branches) == 1 else branches


def _doc(part: dict[str, Any]) -> dict[str, Any]:
    return {"doc": part["description"]} if "description" in part else {}
