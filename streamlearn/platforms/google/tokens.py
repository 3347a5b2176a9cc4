"""OAuth access tokens, from a user's refresh token or a service account's key.

google-auth's own refresh is not used: it sleeps between attempts of two minutes each, and may call
hosts other than the one that it is given.
"""

import json
import re
import ssl
import time
from contextlib import suppress
from http import HTTPStatus
from threading import Lock
from typing import Any, NamedTuple
from urllib.parse import parse_qs

import httpx2
from authlib.integrations.httpx_client import AssertionClient, OAuth2Client, OAuthError
from joserfc.jwk import RSAKey

from streamlearn.platforms.api.base import AccessError, PlatformError, TransientError
from streamlearn.platforms.api.retries import REQUEST_SECONDS
from streamlearn.platforms.api.secrets import hide
from streamlearn.platforms.google.failures import one_line
from streamlearn.platforms.google.variables import (
    CLIENT_ID,
    CLIENT_SECRET,
    GOOGLE_TOKEN_URL,
    HEADER_VALUE,
    KEY_FILE,
    REFRESH_TOKEN,
    Configuration,
    is_loopback,
)

SCOPE = "https://www.googleapis.com/auth/adwords"
RENEWAL_SECONDS = 300  # before a token expires, so that it outlasts any request
REFUSALS = HTTPStatus.BAD_REQUEST, HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN


class _ServiceAccount(NamedTuple):
    email: str
    key: RSAKey
    key_id: str | None


class AccessTokens:
    """Holds the current access token for all threads, and renews it before it expires."""

    def __init__(self, configuration: Configuration) -> None:
        self._configuration, self._lock = configuration, Lock()
        key = configuration.key
        self._service_account = None if key is None else _read_service_account(key)
        self.current, self._renew_at = "", 0.0

    def renew_if_due(self) -> None:
        # Threads do not queue behind a slow answer for longer than one request may take.
        if not self._lock.acquire(timeout=REQUEST_SECONDS):
            raise TransientError("Google's sign-in service is slow to answer. Try again later")
        try:
            if time.monotonic() >= self._renew_at:
                self.current, seconds = self._fetch()
                self._renew_at = time.monotonic() + seconds - RENEWAL_SECONDS
        finally:
            self._lock.release()

    def expire(self) -> None:
        self._renew_at = 0.0

    def _fetch(self) -> tuple[str, float]:
        """Ask for a new token, and return it with its lifetime in seconds."""
        answers: list[httpx2.Response] = []  # Authlib's errors do not carry the HTTP status
        failure: PlatformError | None = None
        try:
            granted = self._request(answers)
            hide(token := granted["access_token"])
            if answers[0].is_success and re.fullmatch(HEADER_VALUE, token):
                return token, float(granted["expires_in"])
        except OAuthError as error:
            if answers[0].status_code in REFUSALS:
                cause = one_line(f"{error.error}: {error.description or 'no reason given'}")
                fix = self._fix(error.error)
                failure = AccessError(f"Google refused the credentials ({cause}). {fix}")
        except httpx2.RequestError as error:
            cause = one_line(str(error) or type(error).__name__)
            failure = TransientError(
                f"cannot reach Google's sign-in service ({cause}). Check the network"
            )
        except (httpx2.HTTPStatusError, ValueError, LookupError, TypeError):
            if not answers:
                raise
        # Raised out here, since a chained error would hold the request and its secrets.
        raise failure or TransientError(
            f"Google's sign-in service gave no token (HTTP {answers[0].status_code}). "
            "Try again later"
        )

    def _request(self, answers: list[httpx2.Response]) -> dict[str, Any]:
        configuration, account = self._configuration, self._service_account
        url, authorities = configuration.token_url, configuration.authorities
        connection: dict[str, Any] = {
            "timeout": REQUEST_SECONDS,
            "verify": ssl.create_default_context(cadata=authorities) if authorities else True,
            "trust_env": not is_loopback(url),
            "event_hooks": {"request": [_hide_assertion], "response": [answers.append]},
        }
        if account is None:
            with OAuth2Client(
                configuration.client_id,
                configuration.client_secret,
                token_endpoint_auth_method="client_secret_post",
                **connection,
            ) as user:
                return dict(user.refresh_token(url, configuration.refresh_token))
        with AssertionClient(
            url,
            issuer=account.email,
            subject=None,
            audience=GOOGLE_TOKEN_URL,
            claims={"scope": SCOPE},
            key=account.key,
            header={"alg": "RS256"} | ({"kid": account.key_id} if account.key_id else {}),
            **connection,
        ) as service:
            return dict(service.refresh_token())

    def _fix(self, code: str | None) -> str:
        if self._configuration.key is not None:
            return f"Check this machine's clock, and that the key in {KEY_FILE} is still active"
        if code == "invalid_grant":
            return (
                f"Make a new refresh token, and set {REFRESH_TOKEN} to it. One lasts only 7 days "
                "while the Cloud project's consent screen is in Testing, so publish that first"
            )
        return f"Check that {CLIENT_ID} and {CLIENT_SECRET} are those that made the refresh token"


def _read_service_account(key_file: str) -> _ServiceAccount:
    with suppress(Exception):  # each parser has errors of its own, and some hold the key
        fields = json.loads(key_file)
        hide(fields["private_key"])
        key = RSAKey.import_key(fields["private_key"])
        if key.is_private:
            return _ServiceAccount(fields["client_email"], key, fields.get("private_key_id"))
    raise AccessError(f"{KEY_FILE} must name a service account's key, as downloaded in JSON")


def _hide_assertion(request: httpx2.Request) -> None:
    """Keep a signed assertion out of messages, since it can be traded for a token."""
    for assertion in parse_qs(request.read().decode()).get("assertion", ()):
        hide(assertion)
