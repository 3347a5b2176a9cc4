"""From views to HTML."""

import hashlib
import secrets
from base64 import b64encode
from contextlib import suppress
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from markupsafe import Markup
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, RedirectResponse, Response

from streamlearn.accounts.wording import counted, expectation
from streamlearn.backtests.report import environment
from streamlearn.backtests.scorecard import MISSING, number, rate, signed
from streamlearn.console.links import link
from streamlearn.console.refusals import FormAgain, Refused, Typed
from streamlearn.console.security import SIGNED_OUT
from streamlearn.console.views.header import header_of
from streamlearn.console.wording.messages import in_page_words
from streamlearn.core.money import format_money, show
from streamlearn.core.terms import Terms
from streamlearn.errors import StreamlearnError
from streamlearn.store.directory import find_action
from streamlearn.store.people import ALL, Rights

API = "/api/"
CHALLENGE = {"WWW-Authenticate": "Bearer"}
NO_DETAILS = "the console cannot reach its records just now. If this lasts, tell whoever runs it"
IN_FORM = 403, 404, 409, 422, 429  # the refusals that a person can mend in their form
TITLES = {
    403: "Not allowed",
    404: "Not found",
    409: "The plan has moved on",
    413: "Too large",
    500: "Something went wrong",
    503: "The plans cannot be reached",
    504: "Sent, and not yet applied",
}


def _local(moment: datetime, terms: Terms) -> str:
    zone = ZoneInfo(terms.calendar.time_zone if terms.calendar else "UTC")
    return f"{moment.astimezone(zone):%b %d, %H:%M}"


def _setting(value: float | None) -> str:
    """Write a lever's value with its cents, and any further digits that it has."""
    if value is None:
        return MISSING
    return f"{value:,.2f}" if round(value, 2) == value else show(value)


def _sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:].rstrip('.')}."


_templates = environment(__package__)
# In the page and allowed by its hash, so that not even a style sheet is served without a token.
_STYLE = _templates.get_template("console.css").render()
_STYLE_HASH = b64encode(hashlib.sha256(_STYLE.encode()).digest()).decode()
POLICY = (
    f"default-src 'none'; style-src 'sha256-{_STYLE_HASH}'; "
    "img-src data:; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)
_templates.globals.update(style=Markup(_STYLE), link=link, counted=counted, expectation=expectation)
_templates.globals.update(once=secrets.token_hex)
_templates.filters.update(
    money=lambda value, currency: MISSING if value is None else format_money(value, currency),
    words=in_page_words,
    number=number,
    rate=lambda value: MISSING if value is None else rate(value),
    exact=lambda value: MISSING if value is None else show(value),
    setting=_setting,
    percent=lambda value: MISSING if value is None else f"{value:.0%}",
    signed=signed,
    local=_local,
    sentence=_sentence,
)


def page(request: Request, name: str, status: int = 200, **context: Any) -> Response:
    visitor, done = request.state.visitor, request.query_params.get("done", "")
    rights = visitor.rights if visitor else Rights({})
    is_number = done.isascii() and done.isdecimal() and len(done) < 18
    notice = None
    if visitor and is_number and status == 200:
        with suppress(StreamlearnError):  # the page itself tells of that
            notice = find_action(request.app.state.workspace.store, rights, int(done))
    advertiser = request.query_params.get("advertiser")  # with none, a role on any counts
    shared = {"visitor": visitor, "role": rights.role_on(advertiser), "done": notice}
    shared |= {"can_write": rights.allow("editor", advertiser)}
    shared |= {"can_own": rights.allow("owner", advertiser)}
    shared |= {"is_agency": rights.allow("editor", ALL)}
    path, query = request.scope["path"], dict(request.query_params)
    shared |= {"path": path, "query": query, "address": link(path, **query | {"done": None})}
    shared |= {"refused": None, "typed": Typed()}
    if stored := context.get("stored"):
        shared["header"] = header_of(request.app.state.workspace, stored)
    if refused := getattr(request.state, "refused", None):
        status, shared["refused"], shared["typed"] = refused
    return HTMLResponse(_templates.get_template(f"{name}.html").render(shared | context), status)


def sign_in_page(request: Request, status: int, fault: str = "", person: str = "") -> Response:
    response = page(request, "sign_in", status, fault=fault, person=person)
    response.headers.update(CHALLENGE if status == 401 else {})
    return response


def refusal(request: Request, status: int, message: str) -> Response:
    visitor = request.state.visitor
    if status in (500, 503) and not (visitor and visitor.rights.allow("viewer", ALL)):
        message = NO_DETAILS  # they would name the server's files and addresses
    if request.scope["path"].startswith(API):
        return JSONResponse({"detail": message}, status, CHALLENGE if status == 401 else {})
    if status == 401:
        return sign_in_page(request, status, "" if message == SIGNED_OUT else message)
    typed = getattr(request.state, "typed", Typed())
    if typed.back and status in IN_FORM:
        return FormAgain(Refused(status, message, typed))
    title = TITLES.get(status, "That cannot be done")
    return page(request, "refusal", status, title=title, message=message, code=status)


def after(path: str, key: tuple[str, str], action: int | None) -> Response:
    """Redirect to the page that shows what an action did."""
    return RedirectResponse(link(path, key, done=action), 303)
