"""All plans, one plan, and what can be done to it."""

from datetime import date
from typing import Annotated

from fastapi import APIRouter, Form, Request, Response
from msgspec.structs import replace

from streamlearn.accounts.plans import commands
from streamlearn.accounts.plans.commands import SpanField
from streamlearn.accounts.plans.statement import worst_case
from streamlearn.console import charts
from streamlearn.console.answering import keep_rejections, note_as_exported, note_as_they_are
from streamlearn.console.pages import after
from streamlearn.console.pages import page as render
from streamlearn.console.routes.requests import Here, Key, Page, recording
from streamlearn.console.views.overview import overview
from streamlearn.console.views.plan import course_of, plan_view
from streamlearn.console.views.what_if import limits_of
from streamlearn.console.workspace import OutdatedError
from streamlearn.errors import StreamlearnError

router = APIRouter(include_in_schema=False)
SPARK_PERIODS = 28
Text = Annotated[str, Form()]


@router.get("/")
def all_plans(
    request: Request, here: Here, search: str = "", only: str = "", page: Page = 1
) -> Response:
    return render(request, "overview", view=overview(here, search, page, only))


@router.get("/plan")
def one_plan(request: Request, here: Here, key: Key, search: str = "", page: Page = 1) -> Response:
    stored = here.plan(key)
    view, terms = plan_view(here, stored, search, page), stored.state.cycle
    return render(
        request,
        "plan",
        stored=stored,
        view=view,
        figures=[charts.spend_figure(view, terms), charts.return_figure(view, terms)],
        courses=[
            (each, charts.course_figures(each, terms, SPARK_PERIODS)) for each in view.campaigns
        ],
        has_budget=any(each.kind == "budget" for each in limits_of(stored.state).values()),
    )


@router.get("/plan/campaign")
def campaign(request: Request, here: Here, key: Key, channel: str) -> Response:
    stored = here.plan(key)
    course = course_of(here, stored, channel)
    drawn = charts.course_figures(course, stored.state.cycle)
    return render(request, "campaign", stored=stored, course=course, figures=drawn)


@router.post("/plan/pause")
@router.post("/plan/resume")
def switch(request: Request, here: Here, key: Key) -> Response:
    verb = request.scope["path"].rpartition("/")[2]
    with recording(request, key, f"{verb.capitalize()} the plan") as action:
        stored, paused = here.plan(key, to_change=True), verb == "pause"
        note_as_they_are(here, stored)
        if not commands.set_paused(here.backend, stored, paused, here.clock()):
            action.notes.append(f"It was {'already' if paused else 'not'} paused.")
        elif not (here.piloted([key]) or stored.state.terms.shadow):
            action.notes.append("No autopilot steers it, so see to today's changes yourself.")
        keep_rejections(here, key)
    return after("/plan", key, action.id)


@router.get("/plan/live")
def confirm_live(request: Request, here: Here, key: Key) -> Response:
    stored = here.plan(key)
    lines = worst_case(replace(stored.state.terms, shadow=False))
    return render(request, "live", stored=stored, worst_case=list(lines))


@router.post("/plan/live")
def go_live(request: Request, here: Here, key: Key) -> Response:
    with recording(request, key, "Leave shadow mode") as action:
        if not (stored := here.plan(key, to_change=True)).state.terms.shadow:
            raise OutdatedError("it is live already")
        note_as_exported(here, stored)
        commands.set_shadow(here.backend, stored, False, here.clock())
        action.notes.append(here.folder.keep_in_step(key, {"shadow": False}))
    return after("/changes", key, action.id)


@router.post("/plan/mark")
def mark(
    request: Request,
    here: Here,
    key: Key,
    field: Annotated[SpanField, Form()],
    name: Text,
    first: Annotated[date, Form()],
    last: Annotated[date | None, Form()] = None,
    lift: Annotated[float | None, Form(allow_inf_nan=False)] = None,
    demand: Annotated[float | None, Form(allow_inf_nan=False)] = None,
) -> Response:
    span = {"name": name, "first": first, "last": last or first}
    what = "a sale" if field == "adjustments" else "broken tracking"
    with recording(
        request, key, f"Mark {what}, {name!r}, from {first} to {last or first}"
    ) as action:
        if field == "adjustments":
            if lift is None and demand is None:
                raise StreamlearnError("a sale needs the conversion rate or demand that you expect")
            span |= {k: x for k, x in (("lift", lift), ("demand", demand)) if x is not None}
        stored = here.plan(key, to_change=True)
        if any(each.name == name for each in getattr(stored.state.terms, field)):
            raise StreamlearnError(f"{name!r} is marked already; remove that, or give another name")
        commands.add_span(here.backend, stored, field, span, here.clock())
        keep_rejections(here, key)
    return after("/plan", key, action.id)


@router.post("/plan/unmark")
def unmark(
    request: Request, here: Here, key: Key, field: Annotated[SpanField, Form()], name: Text
) -> Response:
    with recording(request, key, f"Remove {name!r} from the plan's {field}") as action:
        commands.remove_span(
            here.backend, here.plan(key, to_change=True), field, name, here.clock()
        )
        keep_rejections(here, key)
    return after("/plan", key, action.id)
