"""Today's changes."""

from fastapi import APIRouter, Request, Response

from streamlearn.console import answering
from streamlearn.console.pages import after
from streamlearn.console.pages import page as render
from streamlearn.console.routes.requests import Acting, Fields, Here, Key, Page
from streamlearn.console.views.overview import overview
from streamlearn.service.answers import Verdict
from streamlearn.service.imports import upload

router = APIRouter(include_in_schema=False)
ANSWERS: dict[str, Verdict] = {"approve": "approved", "reject": "rejected"}


@router.get("/today")
def today(request: Request, here: Here, page: Page = 1) -> Response:
    return render(request, "today", view=overview(here, page=page, only="approval"))


@router.get("/changes")
def changes(request: Request, here: Here, key: Key, page: Page = 1) -> Response:
    stored = here.plan(key)
    view, has_file = answering.changes_view(here, stored, page), here.kept([stored])[0].has_setup
    return render(request, "changes", stored=stored, view=view, has_file=has_file)


@router.post("/changes/approve")
@router.post("/changes/reject")
def answer(request: Request, here: Here, acting: Acting, key: Key, fields: Fields) -> Response:
    """Answer the ticked changes, unless a row's own button or that for all was pressed."""
    verb = request.scope["path"].rpartition("/")[2]
    ids = [str(value) for value in fields.getlist("only") or fields.getlist("change")]
    return after("/changes", key, answering.answer(here, acting, key, ids, ANSWERS[verb]).id)


@router.get("/changes/upload")
def upload_file(
    request: Request, here: Here, acting: Acting, key: Key, account: str | None = None
) -> Response:
    """Give what `plan upload` writes. Its notes come first, on a page of their own."""
    stored = here.plan(key)
    accounts = list(here.setup(stored).campaigns.accounts)
    account = account or accounts[0]
    content, notes = upload(acting, stored, account)
    if "download" not in request.query_params:
        return render(
            request, "upload", stored=stored, notes=notes, account=account, accounts=accounts
        )
    headers = {"Content-Disposition": 'attachment; filename="budgets.csv"'}
    return Response(content, media_type="text/csv", headers=headers)
