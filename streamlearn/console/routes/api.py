"""The pages' data as JSON."""

from typing import Annotated

from fastapi import APIRouter, Query

from streamlearn.console.answering import changes_view
from streamlearn.console.routes.requests import Acting, Here, Key, Page, Who
from streamlearn.console.views.campaigns import Sort
from streamlearn.console.views.changes import Changes
from streamlearn.console.views.months import Months, months_view
from streamlearn.console.views.overview import Overview, overview
from streamlearn.console.views.plan import PlanView, plan_view
from streamlearn.console.views.report import Report, report_view
from streamlearn.console.views.steering import Autopilot, autopilot_view
from streamlearn.console.views.what_if import WhatIf, what_if
from streamlearn.service.edits import in_present_cycle
from streamlearn.store.actions import Action
from streamlearn.store.directory import actions_of_people

router = APIRouter(prefix="/api")


@router.get("/plans")
def plans(here: Here, search: str = "", page: Page = 1) -> Overview:
    """Every plan that the caller may see, with those that need a person first."""
    return overview(here, search, page)


@router.get("/plan")
def plan(here: Here, key: Key, search: str = "", page: Page = 1, sort: Sort = "") -> PlanView:
    """One plan's progress, and a page of its campaigns."""
    return plan_view(here, here.plan(key), search, page, sort)


@router.get("/changes")
def changes(here: Here, key: Key, page: Page = 1) -> Changes:
    """What a plan's decision changes, and the changes before."""
    return changes_view(here, here.plan(key), page)


@router.get("/what-if")
def other_limits(here: Here, key: Key, constraint: str | None = None) -> WhatIf:
    """What other values of a constraint would bring; by default, of the budget."""
    return what_if(in_present_cycle(here.plan(key), here.clock()).state, constraint)


@router.get("/steering")
def autopilot(here: Here, acting: Acting, key: Key) -> Autopilot:
    """Whether an autopilot steers a plan, in which mode, and what it has to tell."""
    return autopilot_view(acting, here.plan(key))


@router.get("/months")
def months(here: Here, key: Key) -> Months:
    """Each of a plan's months or weeks, against the budget and the targets that held then."""
    return months_view(here, here.plan(key))


@router.get("/months/report")
def report(here: Here, key: Key, first: str | None = None) -> Report:
    """The figures, changes and estimated gain of the month with that `first`, or of the latest."""
    return report_view(here, here.plan(key), first)


@router.get("/actions")
def actions(
    here: Here, who: Who, count: Annotated[int, Query(ge=1, le=100_000)] = 100
) -> list[Action]:
    """What people have done, in the console or on the command line, newest first."""
    return actions_of_people(here.store, who.rights, count)
