"""Showing a refusal in the form that asked, with what was typed still in it."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple
from urllib.parse import urlsplit

from starlette.requests import Request
from starlette.responses import Response
from starlette.types import Receive, Scope, Send


@dataclass(frozen=True)
class Typed:
    """The texts in a form. Its field `form` has its name, and `back` the page that it is on."""

    fields: Mapping[str, list[str]] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.fields)

    def get(self, name: str, default: object = "") -> object:
        return self.fields[name][0] if name in self.fields else default

    def within(self, form: str) -> "Typed":
        """Return these texts if they are of that form, and else none."""
        return self if self.get("form") == form else Typed()

    @property
    def back(self) -> str:
        """The form's page, if it is one of this console's."""
        back = str(self.get("back"))
        return back if re.fullmatch(r"/([a-z][a-z/-]*)?(\?[!-~]*)?", back) else ""


class Refused(NamedTuple):
    status: int
    message: str
    typed: Typed


def keep_typed(request: Request, items: Iterable[tuple[str, object]]) -> Typed:
    """Note a form's texts with its request, in case that is refused."""
    fields: dict[str, list[str]] = {}
    for name, value in items:
        fields.setdefault(name, []).append(str(getattr(value, "filename", value)))
    typed = request.state.typed = Typed(fields)
    return typed


class FormAgain(Response):
    """Answers with the page that a refused form was on, as a request for it would be answered."""

    def __init__(self, refused: Refused) -> None:
        super().__init__()
        self._refused = refused

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        address = urlsplit(self._refused.typed.back)
        kept = "type", "asgi", "http_version", "scheme", "server", "client", "headers"
        again = {name: scope[name] for name in kept if name in scope} | {
            "method": "GET",
            "path": address.path,
            "query_string": address.query.encode(),
            "state": {"refused": self._refused},
        }
        await scope["app"](again, receive, send)
