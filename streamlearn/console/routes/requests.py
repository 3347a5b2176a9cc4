"""What the routes take from a request."""

from typing import Annotated

from fastapi import Depends, Query, Request
from starlette.datastructures import FormData

from streamlearn.console.workspace import Workspace
from streamlearn.events.fields import MAX_AMOUNT, MAX_LEVERS
from streamlearn.runtimes.backend import PlanKey
from streamlearn.service.service import Service


def _workspace(request: Request) -> Workspace:
    workspace: Workspace = request.app.state.workspace
    return workspace


def _service(request: Request) -> Service:
    return _workspace(request).service(request.client.host if request.client else "")


def _key(
    advertiser: Annotated[str, Query(description="The advertiser's id.")],
    plan: Annotated[str, Query(description="The plan's id.")],
) -> PlanKey:
    return advertiser, plan


async def _form(request: Request) -> FormData:
    return await request.form(max_files=0, max_fields=2 * MAX_LEVERS)


Here = Annotated[Workspace, Depends(_workspace)]
Acting = Annotated[Service, Depends(_service)]
AS_OWNER = Depends(_service)  # for a route that only the advertiser's owners may use
AS_AGENCY = Depends(_service)  # for one that needs a role on every advertiser
Key = Annotated[PlanKey, Depends(_key)]
Fields = Annotated[FormData, Depends(_form)]
Page = Annotated[int, Query(ge=1)]
AMOUNT = {"gt": 0, "le": MAX_AMOUNT, "allow_inf_nan": False}
