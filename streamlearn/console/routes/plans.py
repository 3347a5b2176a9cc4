"""All plans, one plan, and what can be done to it."""

from contextlib import suppress
from datetime import date
from typing import Annotated

from fastapi import APIRouter, Form, Request, Response
from msgspec.structs import replace

from streamlearn.accounts.plans.statement import allowance_for_last_nights, worst_case
from streamlearn.console import charts
from streamlearn.console.pages import after
from streamlearn.console.pages import page as render
from streamlearn.console.routes.requests import Acting, Here, Key, Page
from streamlearn.console.views.overview import overview
from streamlearn.console.views.plan import course_of, plan_view
from streamlearn.console.views.what_if import chosen_limit, limits_of
from streamlearn.engine import PlanState
from streamlearn.errors import StreamlearnError
from streamlearn.service import edits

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
        offered_allowance=_offered_allowance(stored.state),
    )


def _offered_allowance(plan: PlanState) -> float | None:
    """Return the budget's allowance, or else one to suggest. None if there is no budget."""
    if not any(limit.kind == "budget" for limit in limits_of(plan).values()):
        return None
    budget = chosen_limit(plan, None)
    return budget.allowance or allowance_for_last_nights(plan.cycle, budget)


@router.get("/plan/campaign")
def campaign(request: Request, here: Here, key: Key, channel: str) -> Response:
    stored = here.plan(key)
    course = course_of(here, stored, channel)
    drawn = charts.course_figures(course, stored.state.cycle)
    return render(request, "campaign", stored=stored, course=course, figures=drawn)


@router.post("/plan/pause")
@router.post("/plan/resume")
def switch(request: Request, here: Here, acting: Acting, key: Key) -> Response:
    verb = request.scope["path"].rpartition("/")[2]
    with acting.recording(key, f"{verb.capitalize()} the plan", verb == "pause") as deed:
        (edits.pause if verb == "pause" else edits.resume)(acting, key)
        if deed.before and not (
            here.kept([deed.before])[0].piloted or deed.before.state.terms.shadow
        ):
            deed.notes.append("No autopilot steers it, so see to today's changes yourself.")
    return after("/plan", key, deed.id)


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
