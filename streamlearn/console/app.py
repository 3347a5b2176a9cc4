"""The routes behind the gate, with a page for each kind of failure."""

from importlib.metadata import version

from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.security import HTTPBearer
from pydantic import ValidationError
from starlette.exceptions import HTTPException

from streamlearn.console.offers import Offers
from streamlearn.console.pages import POLICY, refusal
from streamlearn.console.reach import NotAllowedError
from streamlearn.console.routes import (
    actions,
    api,
    changes,
    doing,
    exports,
    lifecycle,
    log,
    months,
    new_plans,
    people,
    plans,
    sessions,
    settings,
    steering,
    what_if,
)
from streamlearn.console.security import Access, Gate
from streamlearn.console.sessions import Sessions
from streamlearn.console.uploads import Uploads
from streamlearn.console.workspace import UnavailableError, Workspace
from streamlearn.errors import StreamlearnError
from streamlearn.runtimes.backend import UnansweredError
from streamlearn.service.service import NotFoundError, OutdatedError
from streamlearn.store.attempts import TooManyAttemptsError
from streamlearn.store.database import StoreError

PAGES = (
    *(sessions, people, log, doing),
    *(plans, changes, what_if, months),
    *(new_plans, exports, actions, settings, steering, lifecycle),
)
STATUSES: dict[type, int] = {
    NotAllowedError: 403,
    NotFoundError: 404,
    OutdatedError: 409,
    TooManyAttemptsError: 429,
    UnavailableError: 503,
    StoreError: 503,
    UnansweredError: 504,
}


def build_app(workspace: Workspace, access: Access) -> FastAPI:
    app = FastAPI(
        title="streamlearn console",
        version=version("streamlearn"),
        openapi_url="/api/openapi.json",
        docs_url=None,  # those pages would load scripts from other hosts
        redoc_url=None,
        redirect_slashes=False,
    )
    app.state.workspace, app.state.access, app.state.uploads = workspace, access, Uploads()
    app.state.offers = Offers()
    app.state.sessions = Sessions(workspace.store, access.token, access.read_token)
    # The gate does the checking. This only puts the scheme into the OpenAPI document.
    app.include_router(api.router, dependencies=[Depends(HTTPBearer(auto_error=False))])
    for module in PAGES:
        app.include_router(module.router)
    for kind in HTTPException, RequestValidationError, ValidationError, StreamlearnError, OSError:
        app.add_exception_handler(kind, _explain)
    app.add_middleware(Gate, access=access, policy=POLICY, refuse=refusal)
    return app


def _explain(request: Request, error: Exception) -> Response:
    match error:
        case HTTPException():
            return refusal(request, error.status_code, error.detail)
        case RequestValidationError() | ValidationError():
            fault = error.errors()[0]
            field = str(fault["loc"][-1]).replace("_", " ") if fault["loc"] else "a value"
            return refusal(request, 422, f"{field}: {fault['msg']}")
        case OSError():
            return refusal(request, 500, f"{error.filename or 'a file'}: {error.strerror}")
    return refusal(request, STATUSES.get(type(error), 422), str(error))
