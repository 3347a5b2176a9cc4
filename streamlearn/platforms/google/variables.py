"""The variables that say who signs in to Google Ads, and where."""

import re
import ssl
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from streamlearn.core.encoding import unicode_encoding
from streamlearn.platforms.api.base import AccessError
from streamlearn.platforms.api.secrets import Credential, hide

CLIENT_ID = "STREAMLEARN_GOOGLE_CLIENT_ID"
CLIENT_SECRET = "STREAMLEARN_GOOGLE_CLIENT_SECRET"
REFRESH_TOKEN = "STREAMLEARN_GOOGLE_REFRESH_TOKEN"
KEY_FILE = "STREAMLEARN_GOOGLE_KEY_FILE"
LOGIN_CUSTOMER_ID = "STREAMLEARN_GOOGLE_LOGIN_CUSTOMER_ID"
DEVELOPER_TOKEN = "STREAMLEARN_GOOGLE_DEVELOPER_TOKEN"
ENDPOINT = "STREAMLEARN_GOOGLE_ENDPOINT"
TOKEN_URL = "STREAMLEARN_GOOGLE_TOKEN_URL"
CA_FILE = "STREAMLEARN_GOOGLE_CA_FILE"

GOOGLE_ENDPOINT = "googleads.googleapis.com:443"
GOOGLE_TOKEN_URL = "https://oauth2.googleapis.com/token"

KEY = Credential(
    KEY_FILE,
    "Full path of a service account's key (or Enter, to give OAuth credentials)",
    is_secret=False,
    is_required=False,
    suffices=True,
)
USER_CREDENTIALS = (
    Credential(CLIENT_ID, "OAuth client ID", is_secret=False),
    Credential(CLIENT_SECRET, "OAuth client secret"),
    Credential(REFRESH_TOKEN, "OAuth refresh token"),
)

CUSTOMER_ID = "[0-9]{1,20}"
HEADER_VALUE = "[!-~]+"  # gRPC would print any other in its complaint
_HOST = r"([A-Za-z0-9.-]+|\[[0-9A-Fa-f:]+\])(:[0-9]{1,5})?"


def missing_credentials(variables: Mapping[str, str]) -> list[Credential]:
    """Nothing if a service account's key is given."""
    if variables.get(KEY_FILE):
        return []
    missing = [each for each in USER_CREDENTIALS if not variables.get(each.variable)]
    return [KEY, *missing] if len(missing) == len(USER_CREDENTIALS) else missing


@dataclass(frozen=True, repr=False)
class Configuration:
    """No message repeats a variable's value, since a secret may have been pasted in its place."""

    client_id: str
    client_secret: str
    refresh_token: str
    key: str | None  # a service account's, in JSON
    login_customer_id: str | None
    developer_token: str | None
    endpoint: str
    token_url: str
    authorities: str | None  # the certificates to trust in place of the usual ones, in PEM

    @classmethod
    def of(cls, variables: Mapping[str, str]) -> Self:
        for name in CLIENT_SECRET, REFRESH_TOKEN, DEVELOPER_TOKEN:
            hide(variables.get(name))
        if missing := ", ".join(x.variable for x in missing_credentials(variables) if x != KEY):
            raise AccessError(
                f"Google Ads needs credentials. Set {missing}, or {KEY_FILE} for a service account"
            )

        def checked(name: str, pattern: str, expected: str) -> str | None:
            if (value := variables.get(name)) and not re.fullmatch(pattern, value):
                raise AccessError(f"{name} must be {expected}")
            return value or None

        login = checked(LOGIN_CUSTOMER_ID, "[0-9][0-9-]{0,19}", "an id such as 123-456-7890")
        url = checked(TOKEN_URL, f"https://{_HOST}(/[!-~]*)?", "a URL that starts with https://")
        return cls(
            client_id=variables.get(CLIENT_ID, ""),
            client_secret=variables.get(CLIENT_SECRET, ""),
            refresh_token=variables.get(REFRESH_TOKEN, ""),
            key=_read(variables, KEY_FILE),
            login_customer_id=login and login.replace("-", ""),
            developer_token=checked(DEVELOPER_TOKEN, HEADER_VALUE, "ASCII without spaces"),
            endpoint=checked(ENDPOINT, _HOST, "HOST or HOST:PORT") or GOOGLE_ENDPOINT,
            token_url=url or GOOGLE_TOKEN_URL,
            authorities=_authorities(variables),
        )


def is_loopback(address: str) -> bool:
    """Such an address is never reached through the environment's proxy.

    >>> is_loopback("https://127.0.0.1:8443/token"), is_loopback(GOOGLE_ENDPOINT)
    (True, False)
    """
    return bool(re.match(r"(https://)?(localhost|127(\.\d+){3}|\[::1\])([:/]|$)", address))


def _read(variables: Mapping[str, str], name: str) -> str | None:
    if not variables.get(name):
        return None
    try:
        data = Path(variables[name]).expanduser().read_bytes()
        return data.decode(unicode_encoding(data), errors="replace")
    except (OSError, ValueError, RuntimeError) as error:
        cause = getattr(error, "strerror", "it is not a path")
    raise AccessError(f"cannot read the file that {name} names: {cause}")


def _authorities(variables: Mapping[str, str]) -> str | None:
    if (text := _read(variables, CA_FILE)) is None:
        return None
    text = text.encode("ascii", "ignore").decode()  # bundles have comments in any alphabet
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(cadata=text)
    except (ssl.SSLError, ValueError):
        raise AccessError(f"{CA_FILE} must name a file of certificates in PEM format") from None
    return text
