"""Signing in with a password or a typed token, and signing out."""

from typing import Annotated

from fastapi import APIRouter, Form, Request, Response
from fastapi.responses import RedirectResponse

from streamlearn.console.pages import sign_in_page
from streamlearn.console.routes.requests import Address, SignedIn
from streamlearn.console.security import SIGN_IN, SIGN_OUT, cookie_of, signing_in
from streamlearn.console.sessions import STORE_DOWN, NotRecognisedError
from streamlearn.service.people import plain_name
from streamlearn.store.attempts import TooManyAttemptsError

router = APIRouter(include_in_schema=False)
Text = Annotated[str, Form()]
UNCHECKED = "passwords cannot be checked just now. To pause a plan meanwhile, use a token"


@router.post(SIGN_IN)
def sign_in(
    request: Request,
    sessions: SignedIn,
    address: Address,
    name: Text = "",
    password: Text = "",
    token: Text = "",
) -> Response:
    name, token = plain_name(name), token.strip()
    try:
        if name:
            return signing_in(request, name, sessions.check_password(name, password, address), "/")
        sessions.check_token(token, address)
        return signing_in(request, None, token, "/")
    except NotRecognisedError as error:
        return sign_in_page(request, 401, str(error), name)
    except TooManyAttemptsError as error:
        return sign_in_page(request, 429, str(error), name)
    except STORE_DOWN:  # whose own message would tell a stranger where the store is
        return sign_in_page(request, 503, UNCHECKED, name)


@router.post(SIGN_OUT)
def sign_out(request: Request, sessions: SignedIn) -> Response:
    if cookie := request.cookies.get(cookie_of(request)):
        sessions.end(cookie)
    response = RedirectResponse("/", 303)
    response.delete_cookie(cookie_of(request))
    return response
