"""What another budget or target would bring, and adopting one."""

from typing import Annotated, Any

from fastapi import APIRouter, Form, Query, Request, Response

from streamlearn.accounts.plans.statement import worst_case
from streamlearn.console.charts import what_if_figure
from streamlearn.console.pages import after, page
from streamlearn.console.routes.requests import AMOUNT, Acting, Here, Key
from streamlearn.console.views.what_if import (
    adoption,
    chosen_limit,
    limits_of,
    terms_after,
    what_if,
)
from streamlearn.errors import StreamlearnError
from streamlearn.service.edits import in_present_cycle, limit_version, set_allowance, set_limit

router = APIRouter(include_in_schema=False)
_AMOUNT: dict[str, Any] = AMOUNT
Amount = Annotated[float | None, Query(**_AMOUNT)]
_ALLOWANCE: dict[str, Any] = AMOUNT | {"gt": None, "ge": 0}
Allowance = Annotated[float, Query(**_ALLOWANCE)]


@router.get("/what-if")
def curve(request: Request, here: Here, key: Key, constraint: str | None = None) -> Response:
    stored = in_present_cycle(here.plan(key), here.clock())
    view = what_if(stored.state, constraint)
    figure = what_if_figure(view) if len(view.points) > 1 else None
    return page(
        request, "what_if", stored=stored, view=view, figure=figure, limits=limits_of(stored.state)
    )


@router.get("/what-if/adopt")
def confirm(
    request: Request,
    here: Here,
    key: Key,
    constraint: str | None = None,
    limit: Amount = None,
    more: Amount = None,
    onward: bool = False,
) -> Response:
    """Show what a new `limit` would mean, or a top-up of the budget by `more`."""
    stored = in_present_cycle(here.plan(key), here.clock())
    if more and (budget := chosen_limit(stored.state, constraint)).kind == "budget":
        limit = round(budget.total + more, 6)
    if limit is None:
        raise StreamlearnError("give an amount")
    view = adoption(stored, constraint, limit, onward)
    version = limit_version(stored, view.constraint)
    return page(request, "adopt", stored=stored, view=view, version=version)


@router.post("/what-if/adopt")
def adopt(
    acting: Acting,
    key: Key,
    constraint: Annotated[str, Form()],
    limit: Annotated[float, Form(**_AMOUNT)],
    version: Annotated[str, Form()],
    onward: Annotated[bool, Form()] = False,
) -> Response:
    return after("/plan", key, set_limit(acting, key, constraint, limit, onward, version).id)


@router.get("/what-if/allowance")
def confirm_allowance(request: Request, here: Here, key: Key, allowance: Allowance) -> Response:
    """Show the worst case under another allowance for the budget."""
    stored = in_present_cycle(here.plan(key), here.clock())
    budget = chosen_limit(stored.state, None)
    amended = terms_after(stored, {("constraints", budget.name, "allowance"): allowance})
    return page(
        request,
        "allowance",
        stored=stored,
        budget=budget,
        allowance=allowance,
        version=limit_version(stored, budget.name),
        before=list(worst_case(stored.state.terms)),
        after=list(worst_case(amended)),
    )


@router.post("/what-if/allowance")
def allow(
    acting: Acting,
    key: Key,
    constraint: Annotated[str, Form()],
    allowance: Annotated[float, Form(**_ALLOWANCE)],
    version: Annotated[str, Form()],
) -> Response:
    return after("/plan", key, set_allowance(acting, key, constraint, allowance, version).id)
