"""From Meta's answers to values, or to errors that say whether trying again can help."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any, TypeVar, cast

import msgspec

from streamlearn.core.text import printable
from streamlearn.platforms.api.base import AccessError, PlatformError, TransientError
from streamlearn.platforms.api.secrets import scrubbed
from streamlearn.platforms.meta.nodes import Number
from streamlearn.platforms.meta.variables import APP_SECRET, TOKEN, URL

T = TypeVar("T")

UNKNOWN, UNAVAILABLE, ABORTED = 1, 2, 960
BAD_TOKEN = {102, 104, 190}
NO_PERMISSION = {3, 10, *range(200, 300)}
THROTTLES = {4, 17, 32, 341, 613, *range(80000, 80015)}
# Subcodes.
NO_SUCH_OBJECT, BUDGET_CHANGED_TOO_OFTEN = 33, 1487632
GAVE_UP = 99  # undocumented as such, but what long queries are seen to get
TOO_MUCH_DATA = {1487534, 1504018, 1504038, 1504044}

PAGE_TOO_LARGE = re.compile(r"reduce the amount of data|'limit' parameter|param limit", re.I)
LONGEST_QUOTE = 400
LONGEST_BLOCK_SECONDS = 86_400.0


class CredentialsError(AccessError):
    """Every other request would be refused too."""


class NoSuchObjectError(AccessError):
    """It does not exist, or not yet, or the token does not reach it."""


class TooMuchDataError(PlatformError):
    """A smaller query may work."""


class PageSizeError(TooMuchDataError):
    """A smaller page may work."""


class UnansweredError(TransientError):
    """Nothing says whether the request was carried out."""


class TimedOutError(UnansweredError):
    """Meta took too long to answer."""


class _Error(msgspec.Struct):
    message: str | None = None
    code: int | None = None
    error_subcode: int | None = None
    error_user_msg: str | None = None
    is_transient: bool | None = None


class _Envelope(msgspec.Struct):
    error: _Error | None = None


class _UseCaseUsage(msgspec.Struct):
    estimated_time_to_regain_access: Number = 0.0  # minutes


class _AccountUsage(msgspec.Struct):
    acc_id_util_pct: Number = 0.0
    reset_time_duration: Number = 0.0  # seconds


def read_answer(status: int, headers: Mapping[str, str], body: bytes | str, shape: type[T]) -> T:
    """Raises the error that it holds, which can come with any status. Headers are lower case."""
    envelope = _decoded(body, _Envelope)
    if envelope and envelope.error:
        raise _graph_error(status, envelope.error, headers)
    if not 200 <= status < 300:
        raise _http_error(status, headers)
    if (value := _decoded(body, shape)) is None:
        raise UnansweredError(
            f"Meta's answer is not in the documented form; try again, and check any proxy or {URL}"
        )
    return value


@contextmanager
def unless_refused() -> Iterator[None]:
    """For a request that can be done without. Only a final answer about that request is let go."""
    try:
        yield
    except (CredentialsError, TooMuchDataError, TransientError):
        raise
    except PlatformError:
        pass


def quoted(text: str) -> str:
    """Another's words, fit for a message. They are cut only once no secret is left in them."""
    return printable(" ".join(scrubbed(text).split()))[:LONGEST_QUOTE].rstrip(". ")


def _graph_error(status: int, error: _Error, headers: Mapping[str, str]) -> PlatformError:
    code, subcode, message = error.code or 0, error.error_subcode, error.message or ""
    number = f"{code}/{subcode}" if subcode else code
    said = f"{quoted(error.error_user_msg or message) or 'no reason given'} (error {number})"
    if "appsecret_proof" in message:
        return CredentialsError(f"Meta says: {said}; set {APP_SECRET} to the token's app's secret")
    if code in BAD_TOKEN or status == 401:
        return CredentialsError(f"Meta refused the access token: {said}; put a new one in {TOKEN}")
    if subcode == BUDGET_CHANGED_TOO_OFTEN:
        return PlatformError(f"Meta allows four changes of a budget an hour: {said}; wait an hour")
    if subcode in TOO_MUCH_DATA or PAGE_TOO_LARGE.search(message):
        kind = TooMuchDataError if subcode in TOO_MUCH_DATA else PageSizeError
        return kind(f"Meta finds the request too large: {said}; try again later")
    if code in THROTTLES or status == 429:
        return TransientError(f"Meta is limiting requests: {said}; try again later", _wait(headers))
    if code in NO_PERMISSION or (code, subcode) == (100, NO_SUCH_OBJECT):
        return (AccessError if code in NO_PERMISSION else NoSuchObjectError)(
            f"Meta denied access: {said}; check the id, that the account is assigned to the "
            "token's user, and that the token has the ads_management permission"
        )
    if error.is_transient or code in (UNKNOWN, UNAVAILABLE, ABORTED) or code < 0 or status >= 500:
        passing = TransientError if code == UNAVAILABLE else UnansweredError
        passing = TimedOutError if (code, subcode) == (UNKNOWN, GAVE_UP) else passing
        return passing(f"Meta failed: {said}; try again later", _wait(headers))
    return PlatformError(f"Meta refused: {said}")


def _http_error(status: int, headers: Mapping[str, str]) -> PlatformError:
    """For a gateway's or a proxy's own page."""
    said = f"Meta, or a proxy before it, answered with HTTP status {status}"
    if status == 429:
        return TransientError(f"{said}; try again later", _wait(headers))
    if status == 408 or status >= 500:
        passing = TimedOutError if status in (408, 504) else UnansweredError
        return passing(f"{said}; try again later", _wait(headers))
    if status in (401, 403):
        return AccessError(f"{said}; check {TOKEN} and any proxy")
    redirect = ", a redirect, which is never followed" if 300 <= status < 400 else ""
    return PlatformError(f"{said}{redirect}; check any proxy or {URL}")


def _wait(headers: Mapping[str, str]) -> float:
    """The seconds until a block ends, or 0 if no header says."""
    waits = [0.0, _decoded(headers.get("retry-after", ""), float) or 0.0]
    usage = headers.get("x-business-use-case-usage", "")
    for cases in (_decoded(usage, dict[str, list[_UseCaseUsage]]) or {}).values():
        waits += [60 * case.estimated_time_to_regain_access for case in cases]
    account = _decoded(headers.get("x-ad-account-usage", ""), _AccountUsage)
    if account and account.acc_id_util_pct >= 100:  # it gives a time even when nothing is blocked
        waits.append(account.reset_time_duration)
    return min(max(waits), LONGEST_BLOCK_SECONDS)


def _decoded(text: bytes | str, shape: type[T]) -> T | None:
    with suppress(msgspec.MsgspecError, ValueError, RecursionError):
        return cast(T, _decoder(cast(Any, shape)).decode(text))
    return None


@cache
def _decoder(shape: Any) -> msgspec.json.Decoder[Any]:
    return msgspec.json.Decoder(shape, strict=False)
