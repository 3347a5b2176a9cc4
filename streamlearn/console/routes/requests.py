"""What the routes take from a request."""

from typing import Annotated

from fastapi import Depends, Query, Request
from starlette.datastructures import FormData

from streamlearn.console.reach import NotAllowedError, Reach, Visitor
from streamlearn.console.sessions import Sessions
from streamlearn.console.workspace import Workspace
from streamlearn.events.fields import MAX_AMOUNT, MAX_LEVERS
from streamlearn.runtimes.backend import PlanKey
from streamlearn.service.service import Service
from streamlearn.store.people import ALL


def _visitor(request: Request) -> Visitor:
    visitor: Visitor = request.state.visitor
    return visitor


def _sessions(request: Request) -> Sessions:
    sessions: Sessions = request.app.state.sessions
    return sessions


def _address(request: Request) -> str:
    return request.client.host if request.client else ""


def _workspace(request: Request) -> Workspace:
    workspace: Workspace = request.app.state.workspace
    return workspace.within(Reach(_visitor(request), request.state.least_role))


def _service(request: Request) -> Service:
    return _workspace(request).service(_address(request))


def _as_owner(request: Request) -> None:
    """Refuse all but owners, and narrow `Here` and `Acting` to the advertisers that they own."""
    if not _visitor(request).rights.allow("owner", request.query_params.get("advertiser")):
        raise NotAllowedError("only an owner can do that, so nothing was changed")
    request.state.least_role = "owner"


def _as_agency(request: Request) -> None:
    if not _visitor(request).rights.allow("editor", ALL):
        raise NotAllowedError("only the agency's staff can do that, so nothing was changed")


def _key(
    advertiser: Annotated[str, Query(description="The advertiser's id.")],
    plan: Annotated[str, Query(description="The plan's id.")],
) -> PlanKey:
    return advertiser, plan


async def _form(request: Request) -> FormData:
    return await request.form(max_files=0, max_fields=2 * MAX_LEVERS)


Here = Annotated[Workspace, Depends(_workspace)]
Acting = Annotated[Service, Depends(_service)]
Who = Annotated[Visitor, Depends(_visitor)]
SignedIn = Annotated[Sessions, Depends(_sessions)]
Address = Annotated[str, Depends(_address)]
AS_OWNER = Depends(_as_owner)  # for a route that only the advertiser's owners may use
AS_AGENCY = Depends(_as_agency)  # for one that needs an editor of every advertiser
Key = Annotated[PlanKey, Depends(_key)]
Fields = Annotated[FormData, Depends(_form)]
Page = Annotated[int, Query(ge=1)]
AMOUNT = {"gt": 0, "le": MAX_AMOUNT, "allow_inf_nan": False}
