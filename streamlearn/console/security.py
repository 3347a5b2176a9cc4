"""Who may do what. Every request passes through here before its body is read."""

import hmac
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal
from urllib.parse import urlencode, urlsplit

from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from streamlearn.platforms.exports.files.table import MAX_BYTES, MEGABYTE, megabytes

Role = Literal["write", "read"]
Refusal = Callable[[Request, int, str], Response]

LOOPBACK = "127.0.0.1", "localhost", "::1"
SIGN_IN, SIGN_OUT, UPLOADS = "/sign-in", "/sign-out", ("/new", "/plan/import")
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

    def role_of(self, given: str, derive: Callable[[str], str] = str) -> Role | None:
        tokens: dict[Role, str] = {"write": self.token, "read": self.read_token}
        offered = given.encode(errors="replace")
        matches = [x for x in tokens if hmac.compare_digest(offered, derive(tokens[x]).encode())]
        return next(iter(matches), None)

    def signing_in(self, request: Request, token: str, target: str) -> Response | None:
        """Return a redirect that sets the cookie, if the token is one of ours."""
        if not self.role_of(token):
            return None
        response = RedirectResponse(target, 303)
        is_secure = (self.public_url or "").startswith("https:") and not _is_local(request)
        response.set_cookie(cookie_of(request), _session(token), secure=is_secure, httponly=True)
        return response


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
        request.state.role = None
        limit = MAX_BYTES + SMALL_BODY if scope["path"] in UPLOADS else SMALL_BODY
        try:
            app = self._admit(request, limit) or self._app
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
        if is_read and (token := request.query_params.get("token")):
            rest = urlencode([x for x in request.query_params.multi_items() if x[0] != "token"])
            # Not the path as given: browsers take one such as //example.com for another site.
            target = (
                f"/{path.lstrip('/')}" if path.replace("/", "").replace("-", "").isalnum() else "/"
            )
            if redirect := access.signing_in(request, token, f"{target}?{rest}".rstrip("?")):
                return redirect
        elif has_bearer:
            request.state.role = access.role_of(bearer.strip())
        else:
            request.state.role = access.role_of(
                request.cookies.get(cookie_of(request), ""), _session
            )
        if request.state.role is None and (is_read or path != SIGN_IN):
            raise HTTPException(
                401, "Open the link that `streamlearn serve` printed, or give a token."
            )
        if request.state.role == "read" and not is_read and path not in (SIGN_IN, SIGN_OUT):
            raise HTTPException(403, "This token is read-only, so nothing was changed.")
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


def cookie_of(request: Request) -> str:
    """Name the cookie for this console, since browsers share cookies between ports."""
    return f"streamlearn-{(request.scope.get('server') or ('', 0))[1]}"


def _session(token: str) -> str:
    """Derive the cookie's value, from which the token cannot be worked out."""
    return hmac.new(token.encode(), b"session", "sha256").hexdigest()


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
