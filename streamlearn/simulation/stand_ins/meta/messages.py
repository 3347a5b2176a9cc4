"""Requests, replies and the Graph API's form of error."""

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

Node = dict[str, Any]


@dataclass(frozen=True)
class Request:
    method: str
    url: str  # without its query
    path: str
    params: Mapping[str, str]  # of the query and the body
    token: str = ""

    @property
    def only_validates(self) -> bool:
        return "validate_only" in self.json("execution_options", ())

    def json(self, name: str, default: Any = None) -> Any:
        try:
            return json.loads(self.params[name]) if name in self.params else default
        except ValueError:
            raise invalid(f"param {name} must be JSON") from None

    def fields(self, known: Collection[str], default: Collection[str] = ("id",)) -> list[str]:
        asked = [name for name in self.params.get("fields", "").split(",") if name]
        for name in asked:
            if name not in known:
                raise invalid(f"Tried accessing nonexisting field ({name})")
        return asked or list(default)


@dataclass
class Reply:
    status: int
    body: Any  # sent as JSON, unless it is bytes
    headers: dict[str, str] = field(default_factory=dict)
    delivery: Literal["whole", "half", "none"] = "whole"


class GraphError(Exception):
    def __init__(
        self, code: int, message: str, subcode: int | None = None, status: int = 400, **more: object
    ) -> None:
        error = {"message": message, "type": "OAuthException", "code": code, **more}
        if subcode:
            error["error_subcode"] = subcode
        self.reply = Reply(status, {"error": error | {"fbtrace_id": "AStandIn"}})


def invalid(message: str) -> GraphError:
    return GraphError(100, f"(#100) {message}")


def broken_rule(explanation: str, subcode: int | None = None) -> GraphError:
    """Meta's `message` says little here, and the cause is in a field for the user."""
    return GraphError(
        100, "Invalid parameter", subcode, is_transient=False, error_user_msg=explanation
    )


def unknown(request: Request, node_id: str) -> GraphError:
    message = (
        f"Unsupported {request.method.lower()} request. No object with ID '{node_id}' is found"
    )
    return GraphError(100, message, 33, type="GraphMethodException")


def unavailable() -> GraphError:
    return GraphError(2, "Service temporarily unavailable", status=503, is_transient=True)


def selected(node: Node, fields: Collection[str]) -> Node:
    """A field with no value is left out."""
    return {name: node[name] for name in fields if node.get(name) is not None}
