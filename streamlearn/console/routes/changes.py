"""Today's changes: reading them, answering them, and the file that sets them by hand."""

from datetime import datetime
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Form, Query, Request, Response

from streamlearn.autopilot.wording import FIELDS
from streamlearn.console import answering
from streamlearn.console.bulk import bulk_file
from streamlearn.console.offers import Offer
from streamlearn.console.pages import page as render
from streamlearn.console.routes.doing import Doing
from streamlearn.console.routes.requests import Fields, Here, Key, Page
from streamlearn.console.views.changes import is_outdated
from streamlearn.console.views.overview import overview
from streamlearn.errors import StreamlearnError
from streamlearn.service.answers import Verdict, setting_text
from streamlearn.service.own_values import what_is_allowed

router = APIRouter(include_in_schema=False)
ANSWERS: dict[str, Verdict] = {"approve": "approved", "reject": "rejected"}
MADE_SHOWN = 10  # at first
Text = Annotated[str, Form()]
render_values = partial(render, value=setting_text)


@router.get("/today")
def today(request: Request, here: Here, page: Page = 1) -> Response:
    return render(request, "today", view=overview(here, page=page, only="approval"))


@router.get("/changes")
def changes(
    request: Request,
    here: Here,
    key: Key,
    page: Page = 1,
    made: Annotated[int, Query(ge=1)] = MADE_SHOWN,
) -> Response:
    """Show the decision's changes, and so many of those that have been `made`."""
    stored = here.plan(key)
    view, past = answering.changes_view(here, stored, page), answering.made_lately(here, stored)
    return render_values(
        request,
        "changes",
        stored=stored,
        view=view,
        has_file=here.kept([stored])[0].has_setup,
        is_outdated=is_outdated(stored, here.clock()),
        past=past[:made],
        earlier=len(past[made:]),
        fields=FIELDS,
        moment=datetime.fromisoformat,
    )


@router.post("/changes/approve")
@router.post("/changes/reject")
def answer(request: Request, here: Here, doing: Doing, key: Key, fields: Fields) -> Response:
    """Answer the ticked changes, unless a row's own button or that for all was pressed."""
    given = ANSWERS[request.scope["path"].rpartition("/")[2]]
    ids = [str(value) for value in fields.getlist("only") or fields.getlist("change")]
    act = partial(answering.answer, here, key=key, ids=ids, given=given)
    return doing.at_once(Offer(key, act, "/changes"))


@router.post("/changes/take-back")
def take_back(here: Here, doing: Doing, key: Key, only: Text) -> Response:
    act = partial(answering.take_back, here, key=key, change_id=only)
    return doing.at_once(Offer(key, act, "/changes"))


@router.get("/changes/own")
def ask_for_number(request: Request, here: Here, key: Key, change: str = "") -> Response:
    stored = here.plan(key)
    found = answering.present_changes(here, stored).get(change)
    allowed = what_is_allowed(stored, found.lever) if found and found.can_replace else None
    return render_values(request, "own_number", stored=stored, change=found, allowed=allowed)


@router.post("/changes/own")
def answer_with_number(
    here: Here,
    doing: Doing,
    key: Key,
    change: Text,
    number: Annotated[float, Form(allow_inf_nan=False)],
) -> Response:
    act = partial(answering.answer_with_number, here, key=key, change_id=change, value=number)
    return doing.after_preview(Offer(key, act, "/changes", "Use your own number?", "Use it"))


@router.get("/changes/upload")
def upload_file(request: Request, here: Here, key: Key, account: str | None = None) -> Response:
    """Give the file. What it holds comes first, on a page of its own."""
    stored = here.plan(key)
    file = bulk_file(here, stored, account)
    if "download" not in request.query_params:
        return render_values(request, "upload", stored=stored, file=file)
    if not file.content:
        raise StreamlearnError("no change has been approved, so the file would be empty")
    with here.store.write(key) as records:
        records.actions.set_file_pauses([x.lever for x in file.held if not x.value], True)
    headers = {"Content-Disposition": 'attachment; filename="budgets.csv"'}
    return Response(file.content, media_type="text/csv", headers=headers)
