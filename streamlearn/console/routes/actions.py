"""What can be done to a running plan: a pause, going live, and marking unusual days."""

from contextlib import suppress
from datetime import date
from typing import Annotated

from fastapi import APIRouter, Form, Request, Response
from msgspec.structs import replace

from streamlearn.accounts.plans.statement import worst_case
from streamlearn.console.offers import Offer
from streamlearn.console.pages import after
from streamlearn.console.pages import page as render
from streamlearn.console.routes.doing import Doing
from streamlearn.console.routes.requests import Acting, Here, Key
from streamlearn.errors import StreamlearnError
from streamlearn.service import edits
from streamlearn.service.service import Deed, Service

router = APIRouter(include_in_schema=False)
Text = Annotated[str, Form()]


@router.post("/plan/pause")
@router.post("/plan/resume")
def switch(request: Request, here: Here, doing: Doing, key: Key) -> Response:
    verb = request.scope["path"].rpartition("/")[2]
    what, is_pause = f"{verb.capitalize()} the plan", verb == "pause"

    def act(service: Service) -> Deed:
        with service.recording(key, what, is_pause) as deed:
            (edits.pause if is_pause else edits.resume)(service, key)
            if deed.before and not (
                here.kept([deed.before])[0].piloted or deed.before.state.terms.shadow
            ):
                deed.notes.append("No autopilot steers it, so see to today's changes yourself.")
        return deed

    return doing.after_preview(
        Offer(key, act, question=f"{what}?", button=what, is_urgent=is_pause)
    )


@router.get("/plan/live")
def confirm_live(request: Request, here: Here, key: Key) -> Response:
    stored = here.plan(key)
    lines = worst_case(replace(stored.state.terms, shadow=False))
    return render(request, "live", stored=stored, worst_case=list(lines))


@router.post("/plan/live")
def go_live(here: Here, acting: Acting, key: Key) -> Response:
    with suppress(OSError, StreamlearnError):  # it only tells what the platform has now
        here.take_file(here.plan(key))
    return after("/changes", key, edits.go_live(acting, key).id)


@router.post("/plan/mark")
def mark(
    acting: Acting,
    key: Key,
    field: Annotated[edits.SpanField, Form()],
    name: Text,
    first: Annotated[date, Form()],
    last: Annotated[date | None, Form()] = None,
    lift: Annotated[float | None, Form(allow_inf_nan=False)] = None,
    demand: Annotated[float | None, Form(allow_inf_nan=False)] = None,
) -> Response:
    span = {"name": name, "first": first, "last": last or first}
    if field == "adjustments":
        if lift is None and demand is None:
            raise StreamlearnError("a sale needs the conversion rate or demand that you expect")
        span |= {k: x for k, x in (("lift", lift), ("demand", demand)) if x is not None}
    deed, _ = edits.add_span(acting, key, field, span, replaces=False)
    return after("/plan", key, deed.id)


@router.post("/plan/unmark")
def unmark(
    acting: Acting, key: Key, field: Annotated[edits.SpanField, Form()], name: Text
) -> Response:
    return after("/plan", key, edits.remove_span(acting, key, field, name).id)
