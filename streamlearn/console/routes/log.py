"""What people have done."""

from fastapi import APIRouter, Request, Response

from streamlearn.console.pages import page as render
from streamlearn.console.routes.requests import Here, Page, Who
from streamlearn.console.views.log import log_of

router = APIRouter(include_in_schema=False)


@router.get("/log")
def log(
    request: Request, here: Here, who: Who, advertiser: str = "", plan: str = "", page: Page = 1
) -> Response:
    """Show one plan's log, or else all that the visitor may see."""
    stored = here.plan((advertiser, plan)) if plan else None
    return render(request, "log", stored=stored, view=log_of(here, who.rights, stored, page))
