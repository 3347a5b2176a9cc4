"""An HTTP client that sends the credentials to one address, and logs none of them."""

import hmac
import logging
import re
import ssl
from collections.abc import Mapping
from contextlib import suppress
from ipaddress import ip_address

import httpx2

from streamlearn.platforms.api.base import AccessError, PlatformError
from streamlearn.platforms.api.retries import REQUEST_SECONDS
from streamlearn.platforms.api.secrets import hide, scrubbed
from streamlearn.platforms.meta.variables import APP_SECRET, TOKEN, URL

GRAPH_URL, VERSION = "https://graph.facebook.com", "v26.0"
CONNECT_SECONDS = 10.0
# The first logs each URL, which may hold the proof. The second logs an answer's headers.
LOGGERS = "httpx2", "httpcore2.http11"


def open_client(variables: Mapping[str, str]) -> httpx2.Client:
    token, params = _credentials(variables)
    url = _address(variables.get(URL) or GRAPH_URL)
    for name in LOGGERS:
        logging.getLogger(name).addFilter(_scrub)
    # The cause is left out, since it may quote a proxy's password.
    with suppress(ImportError, OSError, ValueError, httpx2.InvalidURL):
        is_plain = url.scheme == "http"  # which needs no certificates, and those are slow to load
        return httpx2.Client(
            base_url=f"{str(url).rstrip('/')}/{VERSION}/",
            headers={"Authorization": f"Bearer {token}"},
            params=params,
            timeout=httpx2.Timeout(REQUEST_SECONDS, connect=CONNECT_SECONDS),
            follow_redirects=False,
            trust_env=not _is_loopback(url.host),
            verify=ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
            if is_plain
            else httpx2.create_ssl_context(),
        )
    raise PlatformError(
        "cannot set up the connection to Meta; check HTTPS_PROXY, ALL_PROXY and SSL_CERT_FILE"
    )


def _credentials(variables: Mapping[str, str]) -> tuple[str, dict[str, str]]:
    """The token, and the parameters that go with it."""
    token, secret = (variables.get(name, "").strip() for name in (TOKEN, APP_SECRET))
    hide(token)
    hide(secret)
    if not token:
        raise AccessError(f"{TOKEN} is not set; set it, or run `streamlearn autopilot setup meta`")
    for name, value in (TOKEN, token), (APP_SECRET, secret):
        if not re.fullmatch("[!-~]*", value):
            raise AccessError(f"{name} has a space or a character that is not ASCII; copy it again")
    if not secret:
        return token, {}
    proof = hmac.new(secret.encode(), token.encode(), "sha256").hexdigest()
    hide(proof)
    return token, {"appsecret_proof": proof}


def _address(text: str) -> httpx2.URL:
    url = httpx2.URL()
    with suppress(httpx2.InvalidURL, ValueError):
        url = httpx2.URL(text.strip())
    is_safe = url.scheme == "https" or (url.scheme == "http" and _is_loopback(url.host))
    has_more = url.userinfo or url.query or url.fragment or re.search(r"/v\d+\.\d+/?$", url.path)
    if not (url.host and is_safe) or has_more:
        raise PlatformError(  # which does not repeat it, since it may hold a password
            f"{URL}: expected an address such as {GRAPH_URL}, with no version, password or query; "
            "plain http is only for loopback"
        )
    return url


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _scrub(record: logging.LogRecord) -> bool:
    record.msg, record.args = scrubbed(record.getMessage()), ()
    return True
