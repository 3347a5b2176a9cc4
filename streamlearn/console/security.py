"""Who may do what. Every request passes through here before its body is read."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from urllib.parse import urlencode, urlsplit

from starlette.concurrency import run_in_threadpool
from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from streamlearn.console.reach import Visitor, no_plan
from streamlearn.console.sessions import Sessions
from streamlearn.platforms.exports.files.table import MAX_BYTES, MEGABYTE, megabytes

Refusal = Callable[[Request, int, str], Response]

LOOPBACK = "127.0.0.1", "localhost", "::1"
SIGN_IN, SIGN_OUT, OWN_PASSWORD = "/sign-in", "/sign-out", "/people/password"
UPLOADS = "/new", "/plan/import"  # these take files, and so do the paths under them
SIGNED_OUT = "Sign in, open the link that `streamlearn serve` printed, or give a token."
READS = "GET", "HEAD"
SMALL_BODY = MEGABYTE  # holds a tick for each of the most levers that a plan can have
HEADERS = {
    "Cache-Control": "no-store",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",  # with none at all, browsers would send no Origin either
    "X-Content-Type-Options": "nosniff",
}


@dataclass(frozen=True, repr=False)
class Access:
    token: str
    read_token: str
    host: str = LOOPBACK[0]
    public_url: str | None = None  # where a proxy shows it

    @cached_property
    def hosts(self) -> set[str | None]:
        """The names that the console answers to. A stranger may point any other at it."""
        return {*LOOPBACK, self.host, urlsplit(self.public_url or "").hostname} - {None}


class Gate:
    def __init__(self, app: ASGIApp, access: Access, policy: str, refuse: Refusal) -> None:
        self._app, self._access, self._refuse = app, access, refuse
        self._headers = HEADERS | {"Content-Security-Policy": policy}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return

        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(self._headers)
            await send(message)

        request = Request(scope)
        request.state.visitor = None
        request.state.least_role = "viewer" if request.method in READS else "editor"
        has_files = request.headers.get("content-type", "").lower().startswith("multipart/")
        is_upload = has_files and scope["path"].startswith(UPLOADS)
        limit = MAX_BYTES + SMALL_BODY if is_upload else SMALL_BODY
        try:
            app = await run_in_threadpool(self._admit, request, limit) or self._app
        except HTTPException as refusal:
            app = self._refuse(request, refusal.status_code, refusal.detail)
        await app(scope, _limited(receive, limit), send_guarded)

    def _admit(self, request: Request, limit: int) -> Response | None:
        """Return the response that stands in for the route's, if the request may not pass."""
        access, path, is_read = self._access, request.scope["path"], request.method in READS
        if _hostname(request) not in access.hosts:
            raise HTTPException(400, "It does not answer to this address. See --public-url.")
        scheme, _, bearer = request.headers.get("authorization", "").partition(" ")
        has_bearer = scheme.lower() == "bearer"
        if not (is_read or self._is_from_here(request, has_bearer)):
            raise HTTPException(403, "That came from another site, so it was not done.")
        sessions: Sessions = request.app.state.sessions
        if is_read and (token := request.query_params.get("token")):
            if sessions.of_token(token):
                return signing_in(request, None, token, _without_token(request))
            raise HTTPException(
                401, "That link's token is not one of this console's, or no longer is."
            )
        if has_bearer:
            request.state.visitor = sessions.of_token(bearer.strip())
        elif cookie := request.cookies.get(cookie_of(request)):
            request.state.visitor = sessions.find(cookie)
        if is_read or path != SIGN_IN:
            _require_role(request)
        if (length := request.headers.get("content-length", "0")).isdecimal() and int(
            length
        ) > limit:
            raise _too_large(limit)
        return None

    def _is_from_here(self, request: Request, has_bearer: bool) -> bool:
        """Tell whether a post is from our own pages, or from a program with no cookie."""
        site, origin = request.headers.get("sec-fetch-site"), request.headers.get("origin")
        if site not in (None, "same-origin"):
            return False
        if origin is None:
            return bool(site) or has_bearer or cookie_of(request) not in request.cookies
        return origin in (f"http://{request.headers['host']}", self._access.public_url)


def signing_in(request: Request, name: str | None, secret: str, target: str) -> Response:
    """Begin a session in place of any before, and return a redirect that sets its cookie."""
    sessions: Sessions = request.app.state.sessions
    cookie = sessions.begin(name, secret)
    if earlier := request.cookies.get(cookie_of(request)):
        sessions.end(earlier)
    response, public_url = RedirectResponse(target, 303), request.app.state.access.public_url
    is_secure = (public_url or "").startswith("https:") and not _is_local(request)
    response.set_cookie(cookie_of(request), cookie, secure=is_secure, httponly=True)
    return response


def cookie_of(request: Request) -> str:
    """Name the cookie for this console, since browsers share cookies between ports."""
    return f"streamlearn-{(request.scope.get('server') or ('', 0))[1]}"


def _require_role(request: Request) -> None:
    """Refuse a visitor who lacks the role for the query's advertiser, or with none for any."""
    visitor: Visitor | None = request.state.visitor
    if visitor is None:
        unsent = "You are not signed in, so nothing was changed."
        raise HTTPException(401, SIGNED_OUT if request.method in READS else unsent)
    path, query = request.scope["path"], request.query_params
    if path == SIGN_OUT or (path == OWN_PASSWORD and visitor.is_person):
        return
    if any(len(set(query.getlist(name))) > 1 for name in ("advertiser", "plan")):
        raise HTTPException(422, "That address names more than one plan.")
    advertiser = query.get("advertiser")
    if not visitor.rights.role_on(advertiser):
        raise HTTPException(404, str(no_plan((advertiser or "", query.get("plan", "")))))
    if not visitor.rights.allow(request.state.least_role, advertiser):
        whose = "Your role" if visitor.is_person else "This token"
        raise HTTPException(403, f"{whose} is read-only, so nothing was changed.")


def _without_token(request: Request) -> str:
    """Return the address that a sign-in link leads to."""
    rest = urlencode([x for x in request.query_params.multi_items() if x[0] != "token"])
    # Not the path as given: browsers take one such as //example.com for another site.
    path = request.scope["path"]
    target = f"/{path.lstrip('/')}" if path.replace("/", "").replace("-", "").isalnum() else "/"
    return f"{target}?{rest}".rstrip("?")


def _hostname(request: Request) -> str | None:
    try:
        host = request.headers.get("host", "")
        return None if "@" in host or "/" in host else urlsplit(f"//{host}").hostname
    except ValueError:
        return None


def _is_local(request: Request) -> bool:
    """Tell whether a request came directly, and not through a proxy that replaced its Host."""
    return _hostname(request) in LOOPBACK and "x-forwarded-proto" not in request.headers


def _limited(receive: Receive, limit: int) -> Receive:
    """Refuse a body once it has grown too large, since it may not state its length."""
    taken = 0

    async def receive_limited() -> Message:
        nonlocal taken
        message = await receive()
        if (taken := taken + len(message.get("body", b""))) > limit:
            raise _too_large(limit)
        return message

    return receive_limited


def _too_large(limit: int) -> HTTPException:
    most = megabytes(min(limit, MAX_BYTES))
    return HTTPException(413, f"That is over the limit of {most}. For an export, take fewer days.")
