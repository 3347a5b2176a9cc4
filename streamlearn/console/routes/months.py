"""A plan's past months, and a month's report."""

from typing import Annotated

from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.security import HTTPBearer

from streamlearn.accounts.plans.statement import period_name
from streamlearn.console.pages import page as render
from streamlearn.console.routes.requests import Here, Key
from streamlearn.console.views.months import Months, day_name, months_view
from streamlearn.console.views.report import Report, report_view

router = APIRouter()
First = Annotated[str | None, Query(description="A month's `first`; by default, the latest.")]
TOKEN = Depends(HTTPBearer(auto_error=False))  # for the OpenAPI document; the gate checks it


@router.get("/months", include_in_schema=False)
def months_page(request: Request, here: Here, key: Key) -> Response:
    stored = here.plan(key)
    return render(request, "months", stored=stored, view=months_view(here, stored))


@router.get("/months/report", include_in_schema=False)
def report_page(request: Request, here: Here, key: Key, first: First = None) -> Response:
    stored = here.plan(key)
    view, unit = report_view(here, stored, first), period_name(stored.state.terms)
    return render(request, "report", stored=stored, view=view, unit=unit, day_name=day_name)


@router.get("/api/months", dependencies=[TOKEN])
def months(here: Here, key: Key) -> Months:
    """Each of a plan's months or weeks, against the budget and the targets that held then."""
    return months_view(here, here.plan(key))


@router.get("/api/months/report", dependencies=[TOKEN])
def report(here: Here, key: Key, first: First = None) -> Report:
    """One month's figures, what was changed in it, and the estimated gain."""
    return report_view(here, here.plan(key), first)
