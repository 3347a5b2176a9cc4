"""What can be done to a running plan: a pause, going live, and marking unusual days."""

from contextlib import suppress
from datetime import date
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Form, Query, Request, Response

from streamlearn.console.offers import Offer
from streamlearn.console.routes.doing import Doing
from streamlearn.console.routes.requests import Here, Key
from streamlearn.errors import StreamlearnError
from streamlearn.runtimes.backend import PlanKey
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
@router.post("/plan/live")
def go_live(here: Here, doing: Doing, key: Key) -> Response:
    with suppress(OSError, StreamlearnError):  # it only tells what the platform has now
        here.take_file(here.plan(key))
    act = partial(edits.go_live, key=key)
    return doing.after_preview(Offer(key, act, "/changes", "Leave shadow mode?", "Make it live"))


@router.get("/plan/mark")
def preview_mark(
    doing: Doing,
    key: Key,
    field: edits.SpanField,
    first: date,
    last: date | None = None,
    name: str = "",
    lift: Annotated[float | None, Query(allow_inf_nan=False)] = None,
    demand: Annotated[float | None, Query(allow_inf_nan=False)] = None,
) -> Response:
    """Show what marking these days would do. With no name, it extends one that began with them."""
    own = name or f"{'Sale' if field == 'adjustments' else 'Broken tracking'} from {first}"
    span = _span(field, own, first, last, lift, demand)
    return doing.after_preview(_new_mark(key, field, span, replaces=not name))


@router.post("/plan/mark")
def mark(
    doing: Doing,
    key: Key,
    field: Annotated[edits.SpanField, Form()],
    name: Text,
    first: Annotated[date, Form()],
    last: Annotated[date | None, Form()] = None,
    lift: Annotated[float | None, Form(allow_inf_nan=False)] = None,
    demand: Annotated[float | None, Form(allow_inf_nan=False)] = None,
    was: Text = "",
) -> Response:
    """Mark some days, or change the mark whose name `was` that."""
    span = _span(field, name, first, last, lift, demand)
    if not was:
        return doing.after_preview(_new_mark(key, field, span, replaces=False))
    act = partial(edits.change_span, key=key, field=field, name=was, span=span)
    return doing.after_preview(Offer(key, act, question=f"Change {was!r}?", button="Change it"))


@router.post("/plan/unmark")
def unmark(
    doing: Doing, key: Key, field: Annotated[edits.SpanField, Form()], name: Text
) -> Response:
    act = partial(edits.change_span, key=key, field=field, name=name, span=None)
    return doing.after_preview(Offer(key, act, question=f"Remove {name!r}?", button="Remove it"))


def _span(
    field: edits.SpanField,
    name: str,
    first: date,
    last: date | None,
    lift: float | None,
    demand: float | None,
) -> dict[str, Any]:
    span = {"name": name, "first": first, "last": last or first}
    if field == "adjustments":
        if lift is None and demand is None:
            raise StreamlearnError("a sale needs the conversion rate or demand that you expect")
        span |= {k: x for k, x in (("lift", lift), ("demand", demand)) if x not in (None, 1)}
    return span


def _new_mark(key: PlanKey, field: edits.SpanField, span: dict[str, Any], replaces: bool) -> Offer:
    def act(service: Service) -> Deed:
        return edits.add_span(service, key, field, span, replaces)[0]

    days = " to ".join(dict.fromkeys(str(span[end]) for end in ("first", "last")))
    return Offer(key, act, question=f"Mark {edits.SPAN_NAMES[field]}, {days}?", button="Mark it")
