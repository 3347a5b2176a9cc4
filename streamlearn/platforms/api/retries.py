"""Trying a request again, briefly. A longer wait is the caller's, so that it holds up no one."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import TypeVar

from tenacity import RetryCallState, Retrying, retry_if_exception, stop_after_attempt

from streamlearn.platforms.api.base import TransientError

T = TypeVar("T")

ATTEMPTS = 3
LONGEST_WAIT_SECONDS = 10.0
REQUEST_SECONDS = 60.0  # for one answer

#: Called before each try. A writer whose right to the account may lapse sets it, and raises in it.
before_each_try: ContextVar[Callable[[], None]] = ContextVar(
    "before_each_try", default=lambda: None
)


def retried(request: Callable[[], T], backoff: float) -> T:
    """Make a request, and try again after `backoff` seconds and twice that, or when asked to."""

    def is_brief(error: BaseException) -> bool:
        return isinstance(error, TransientError) and error.retry_after <= LONGEST_WAIT_SECONDS

    def wait(state: RetryCallState) -> float:
        error = state.outcome and state.outcome.exception()
        return max(backoff * state.attempt_number, getattr(error, "retry_after", 0.0))

    def checked() -> T:
        before_each_try.get()()
        return request()

    stop = stop_after_attempt(ATTEMPTS)
    return Retrying(retry=retry_if_exception(is_brief), stop=stop, wait=wait, reraise=True)(checked)
