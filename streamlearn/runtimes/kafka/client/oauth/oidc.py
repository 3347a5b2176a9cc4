"""Tokens from an identity provider, by the client credentials grant (RFC 6749, section 4.4)."""

import ssl
import time
from dataclasses import dataclass, field
from http import HTTPStatus
from urllib.parse import urlsplit

import msgspec
from pydantic import SecretStr

from streamlearn.errors import StreamlearnError
from streamlearn.runtimes.kafka.client.oauth.tokens import (
    ASSUMED_LIFETIME_SECONDS,
    FETCH_SECONDS,
    Token,
    TokenError,
)
from streamlearn.runtimes.kafka.web_address import is_web_address

_CHECK_SECRET = "check --sasl-oauth-client-id and the client secret"
_CHECK_GRANT = "allow this client the client credentials grant"
_CHECK_URL = "check --sasl-oauth-token-url"
# Only these codes are quoted: the rest of an answer may repeat the request, secret and all.
_FIXES = {
    "invalid_client": _CHECK_SECRET,
    "invalid_grant": _CHECK_SECRET,
    "unauthorized_client": f"{_CHECK_SECRET}, and {_CHECK_GRANT}",
    "unsupported_grant_type": _CHECK_GRANT,
    "invalid_scope": "check --sasl-oauth-scope",
    "invalid_request": f"{_CHECK_URL} and --sasl-oauth-scope",
}


class _Granted(msgspec.Struct):
    access_token: str
    expires_in: float | None = None


@dataclass(frozen=True)
class ClientCredentials:
    """Fetches a new token each time it is called, as a source for `Tokens`."""

    url: str = field(repr=False)
    client_id: str
    secret: SecretStr
    scope: str | None = None
    tls: ssl.SSLContext | None = None

    def __post_init__(self) -> None:
        if not is_web_address(self.url):  # not quoted, since it may hold a password
            raise StreamlearnError(
                "sasl_oauth_token_url: expected https://HOST/PATH, with no login in it"
            )

    def __str__(self) -> str:
        return f"the token endpoint {urlsplit(self.url)._replace(query='', fragment='').geturl()}"

    def __call__(self) -> Token:
        # These are slow to import, and every command reads the settings.
        import httpx2
        from authlib.integrations.httpx_client import OAuth2Client, OAuthError

        asked_at = time.time()
        answers: list[httpx2.Response] = []  # Authlib's errors do not carry the HTTP status
        try:
            with OAuth2Client(
                self.client_id,
                self.secret.get_secret_value(),
                scope=self.scope,
                verify=self.tls or True,
                timeout=FETCH_SECONDS,
                event_hooks={"response": [answers.append]},
            ) as client:
                token = client.fetch_token(self.url, grant_type="client_credentials")
            # Not strict, since some providers give the lifetime as a string.
            granted = msgspec.convert(token, _Granted, strict=False)
        except OAuthError as error:
            raise TokenError(self._refusal(answers[0].status_code, str(error.error))) from None
        except Exception as error:  # any may quote the secret, so none is let through
            if answers and not isinstance(error, httpx2.TransportError):
                raise TokenError(self._refusal(answers[0].status_code)) from None
            raise TokenError(self._unreachable(error)) from None
        lifetime = granted.expires_in or ASSUMED_LIFETIME_SECONDS
        return Token(granted.access_token, asked_at + lifetime)

    def _unreachable(self, error: BaseException) -> str:
        while not isinstance(error, OSError) and (cause := error.__cause__ or error.__context__):
            error = cause
        if isinstance(error, ssl.SSLCertVerificationError):
            return (
                f"the certificate of {self} is not trusted ({error.verify_message}): "
                "check --sasl-oauth-ca-file and the host's name"
            )
        reason = getattr(error, "strerror", None) or type(error).__name__
        return f"cannot reach {self} ({reason}): {_CHECK_URL} and that it is running"

    def _refusal(self, status: int, code: str = "") -> str:
        refused = f"{self} refused the client {self.client_id!r}"
        if code in _FIXES:
            return f"{refused} ({code}): {_FIXES[code]}"
        if status == HTTPStatus.OK:
            return f"{self} answered with no access token: {_CHECK_URL}"
        if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
            return f"{refused} (HTTP {status}): {_CHECK_SECRET}"
        busy = status >= HTTPStatus.INTERNAL_SERVER_ERROR or status == HTTPStatus.TOO_MANY_REQUESTS
        return f"{self} answered HTTP {status}: {'try again later' if busy else _CHECK_URL}"
