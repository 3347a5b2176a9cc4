"""A plan's past months, and a month's report."""

from fastapi import APIRouter, Request, Response

from streamlearn.accounts.plans.statement import period_name
from streamlearn.console.pages import page as render
from streamlearn.console.routes.requests import Here, Key
from streamlearn.console.views.months import day_name, months_view
from streamlearn.console.views.report import report_view

router = APIRouter(include_in_schema=False)


@router.get("/months")
def months_page(request: Request, here: Here, key: Key) -> Response:
    stored = here.plan(key)
    return render(request, "months", stored=stored, view=months_view(here, stored))


@router.get("/months/report")
def report_page(request: Request, here: Here, key: Key, first: str | None = None) -> Response:
    stored = here.plan(key)
    view, unit = report_view(here, stored, first), period_name(stored.state.terms)
    return render(request, "report", stored=stored, view=view, unit=unit, day_name=day_name)
