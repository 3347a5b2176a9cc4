"""How every route carries an action out: after a preview or at once, and never twice."""

import hashlib
import secrets
from dataclasses import dataclass
from typing import Annotated

from fastapi import APIRouter, Depends, Form, Request, Response
from fastapi.responses import RedirectResponse

from streamlearn.console.links import link
from streamlearn.console.offers import Offer, Offers
from streamlearn.console.pages import after, page
from streamlearn.console.reach import Visitor
from streamlearn.console.refusals import Typed, keep_typed
from streamlearn.console.routes.requests import Acting, Fields, Key
from streamlearn.console.views.preview import preview_of
from streamlearn.service.service import Service

router = APIRouter(include_in_schema=False)
DONE_COOKIE = "streamlearn-done"


@dataclass
class Doer:
    """One request's way to act. A page's form has a field `once`, and a program's has none."""

    request: Request
    service: Service
    typed: Typed

    def at_once(self, offer: Offer) -> Response:
        """Do what the page itself has shown in full."""
        offer = self._kept(offer)[1]
        offer.carry_out(self.service)
        return _done(offer)

    def after_preview(self, offer: Offer) -> Response:
        """Show a person what it would do. A program that posts it has it done."""
        if self.request.method == "POST" and not self.typed.get("once"):
            return self.at_once(offer)
        mark, offer = self._kept(offer)
        if "authorization" in self.request.headers and not self.typed.get("once"):
            return show(self.request, self.service, offer.key, mark)  # it may follow no redirect
        if self.typed.back and not offer.is_done:
            preview_of(self.service, offer)  # so that a refusal is shown in its form
        return RedirectResponse(link("/preview", offer.key, offer=mark), 303)

    def _kept(self, offer: Offer) -> tuple[str, Offer]:
        once = self.typed.get("once") or secrets.token_hex()
        asked = ascii([once, self.request.scope["path"], sorted(self.typed.fields.items())])
        mark = hashlib.sha256(asked.encode()).hexdigest()[:32]
        offer.back, offer.typed = self.typed.back or offer.back, self.typed.fields
        offers, who = _offers(self.request), _who(self.request)
        if instead := str(self.typed.get("instead")):  # from a link among a preview's alternatives
            preview_of(self.service, offer)  # one that is refused replaces nothing
            return instead, offers.swap(who, instead, offer)
        return mark, offers.keep(who, mark, offer)


def _done(offer: Offer) -> Response:
    """Lead to the page that shows it done, and have the browser forget the pages before it.

    Chromium's Back restores a page that was not to be stored, unless a cookie has changed since.
    """
    response = after(offer.then, offer.key, offer.action)
    response.set_cookie(DONE_COOKIE, secrets.token_hex(4), httponly=True)
    return response


def _who(request: Request) -> str:
    """Name the visitor with their roles, so that an offer lapses when those change."""
    visitor: Visitor = request.state.visitor
    return ascii([visitor.name, sorted(visitor.rights.roles.items())])


def _offers(request: Request) -> Offers:
    offers: Offers = request.app.state.offers
    return offers


def _doer(request: Request, service: Acting, fields: Fields) -> Doer:
    given = fields if request.method == "POST" else request.query_params
    return Doer(request, service, keep_typed(request, given.multi_items()))


Doing = Annotated[Doer, Depends(_doer)]


@router.get("/preview")
def show(request: Request, acting: Acting, key: Key, offer: str, changed: bool = False) -> Response:
    """Show what an action would do now, or that it has been done."""
    found = _offers(request).find(_who(request), key, offer)
    if found.is_done:
        return after(found.then, key, found.action)
    request.state.typed = Typed(found.typed)
    view = preview_of(acting, found)
    return page(request, "preview", offer=found, mark=offer, view=view, has_changed=changed)


@router.post("/preview")
def confirm(
    request: Request,
    acting: Acting,
    key: Key,
    offer: Annotated[str, Form()],
    seen: Annotated[str, Form()],
) -> Response:
    """Carry the action out, unless it would no longer do what its preview showed."""
    found = _offers(request).find(_who(request), key, offer)
    request.state.typed = Typed(found.typed)

    def is_as_seen() -> bool:
        return found.is_urgent or preview_of(acting, found).mark == seen

    acting.may_stop = True  # since the preview has shown any stop
    if found.carry_out(acting, is_as_seen):
        return _done(found)
    return RedirectResponse(link("/preview", key, offer=offer, changed=1), 303)
