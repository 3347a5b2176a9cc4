"""Editing a plan's campaigns, targets and rules."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from fastapi import APIRouter, Request, Response

from streamlearn.console.offers import Offer
from streamlearn.console.pages import page as render
from streamlearn.console.routes.doing import Doing
from streamlearn.console.routes.requests import Here, Key, Page
from streamlearn.console.settings import parts, saving
from streamlearn.console.settings.campaigns import campaign_sheet
from streamlearn.console.settings.fields import LONGEST_NAME
from streamlearn.console.settings.sheets import PlanItems, Sheet
from streamlearn.console.views.base import paged
from streamlearn.console.workspace import Workspace
from streamlearn.errors import StreamlearnError
from streamlearn.runtimes.backend import PlanKey, StoredPlan
from streamlearn.service.edits import in_present_cycle
from streamlearn.service.membership import Membership, bring_back, leave_out, membership
from streamlearn.service.service import Deed, Service

router = APIRouter(include_in_schema=False)
CAMPAIGNS_PER_PAGE = 20


@router.get("/settings")
def overview(request: Request, here: Here, key: Key, search: str = "", page: Page = 1) -> Response:
    stored = here.plan(key)
    plan, members = _items(here, stored), _members(here, stored)
    names = {**plan.campaigns, **members.inside, **members.outside}
    shown, paging = paged(
        [name for name in names if search.strip().casefold() in name.casefold()],
        page,
        CAMPAIGNS_PER_PAGE,
    )
    return render(
        request,
        "settings",
        **_shared(stored, plan, members),
        campaigns=[_campaign(plan, members, name) for name in shown],
        paging=paging,
        sheets=list(parts.listed_sheets(plan)),
    )


@router.get("/settings/edit")
def form(request: Request, here: Here, key: Key, part: str, of: str = "") -> Response:
    stored, is_new = here.plan(key), parts.is_addition(part, of)
    plan, members = _items(here, stored), Membership({}, {})
    if part == "campaign":
        sheet = _campaign(plan, members := _members(here, stored), of)
    else:
        sheet = parts.sheet_for(plan, part, of, is_new)
    if is_new:
        sheet.fields.insert(0, parts.name_field(part))
    return render(request, "setting", **_shared(stored, plan, members), sheet=sheet, is_new=is_new)


@router.post("/settings/edit")
def save(doing: Doing, key: Key, part: str, of: str = "") -> Response:
    verb, name = "Change", of
    if parts.is_addition(part, of):
        verb, name = "Add", str(doing.typed.get("name")).strip()[:LONGEST_NAME]
    what = f"{verb} {parts.title_of(part, name)}"
    act = partial(saving.save, key=key, what=what, part=part, name=of, typed=doing.typed)
    return doing.after_preview(_offer(key, act, what, f"{verb} it"))


@router.post("/settings/remove")
def remove(doing: Doing, key: Key, part: str, of: str) -> Response:
    what = f"Remove {parts.title_of(part, of)}"
    act = partial(saving.remove, key=key, what=what, part=part, name=of)
    return doing.after_preview(_offer(key, act, what, "Remove it"))


@router.post("/settings/leave-out")
def leave(doing: Doing, key: Key, of: str) -> Response:
    act = partial(leave_out, key=key, name=of)
    return doing.after_preview(_offer(key, act, f"Leave {of!r} out of the plan", "Leave it out"))


@router.post("/settings/bring-back")
def come_back(doing: Doing, key: Key, of: str) -> Response:
    act = partial(bring_back, key=key, name=of)
    return doing.after_preview(_offer(key, act, f"Bring {of!r} back", "Bring it back"))


def _offer(key: PlanKey, act: Callable[[Service], Deed], what: str, button: str) -> Offer:
    return Offer(key, act, then="/settings", question=f"{what}?", button=button)


def _items(here: Workspace, stored: StoredPlan) -> PlanItems:
    return PlanItems(in_present_cycle(stored, here.clock()).state)


def _members(here: Workspace, stored: StoredPlan) -> Membership:
    """Return the plan's campaigns; none if it has no setup, or that cannot be read just now."""
    if here.kept([stored])[0].has_setup:
        with suppress(StreamlearnError), here.store.read(stored.key) as records:
            return membership(records, stored)
    return Membership({}, {})


def _campaign(plan: PlanItems, members: Membership, name: str) -> Sheet:
    """Return a campaign's sheet, which has no fields unless the plan steers it."""
    is_steered = name in plan.campaigns if name in members.inside else name not in members.outside
    return campaign_sheet(plan, name) if is_steered else Sheet("campaign", name, [])


def _shared(stored: StoredPlan, plan: PlanItems, members: Membership) -> dict[str, Any]:
    is_open = plan.state.verdict.status != "completed"
    return {"stored": stored, "members": members, "kinds": parts, "is_open": is_open}
