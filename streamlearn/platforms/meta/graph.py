"""The requests of one call to the connector, which share a deadline."""

import json
from collections.abc import Mapping
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from time import monotonic
from typing import TypeVar

import httpx2
from msgspec import Struct

from streamlearn.platforms.api.base import PlatformError, TransientError
from streamlearn.platforms.api.retries import REQUEST_SECONDS, retried
from streamlearn.platforms.meta.errors import (
    PageSizeError,
    TimedOutError,
    UnansweredError,
    quoted,
    read_answer,
)
from streamlearn.platforms.meta.nodes import Page, fields_of

T = TypeVar("T")
Node = TypeVar("Node", bound=Struct)
Params = Mapping[str, object]  # what is not a string goes as JSON

CALL_SECONDS = 900.0
MOST_BYTES = 256 * 2**20  # of one answer
# Meta documents no largest page. It cuts one short, or asks for less.
PAGE_SIZES = 1000, 200, 25
MOST_PAGES, MOST_EMPTY_PAGES = 5000, 200


class Graph:
    def __init__(self, client: httpx2.Client, backoff: float) -> None:
        self._client, self.backoff = client, backoff
        self._deadline = monotonic() + CALL_SECONDS
        self._date = ""

    @property
    def now(self) -> datetime | None:
        """By Meta's clock, as of its last answer."""
        try:
            now = parsedate_to_datetime(self._date)
        except (ValueError, OverflowError):
            return None
        return now if now.tzinfo else now.replace(tzinfo=UTC)

    def node(self, path: str, node: type[Node]) -> Node:
        return self.get(path, {"fields": fields_of(node)}, node)

    def edge(self, path: str, node: type[Node], **params: object) -> list[Node]:
        return self.pages(path, {"fields": fields_of(node), **params}, node)

    def get(self, path: str, params: Params, shape: type[T]) -> T:
        return retried(lambda: self.send("GET", path, params, shape), self.backoff)

    def pages(
        self, path: str, params: Params, node: type[Node], sizes: tuple[int, ...] = PAGE_SIZES
    ) -> list[Node]:
        """Every page's nodes. Only a missing `next` marks the end: a page may be empty."""
        shape = Page[node]  # type: ignore[valid-type]
        nodes: list[Node] = []
        cursors, empty = set[str](), 0
        while len(cursors) < MOST_PAGES and empty < MOST_EMPTY_PAGES:
            try:
                page: Page[Node] = self.get(path, {**params, "limit": sizes[0]}, shape)
            except PageSizeError:
                if not (sizes := sizes[1:]):
                    raise
                continue
            nodes += page.data
            if not (page.paging and page.paging.next):
                return nodes
            after = page.paging.cursors and page.paging.cursors.after
            if not after or after in cursors:
                break
            cursors.add(after)
            params, empty = {**params, "after": after}, 0 if page.data else empty + 1
        raise TransientError(f"Meta's pages of {path} do not lead to an end; try again later")

    def send(self, method: str, path: str, params: Params, shape: type[T]) -> T:
        """One attempt."""
        if monotonic() > self._deadline:
            late = f"Meta has not finished in {CALL_SECONDS / 60:.0f} minutes; try again later"
            raise TransientError(late, retry_after=REQUEST_SECONDS)  # so not within this call
        error: PlatformError
        try:
            response, body = self._exchange(method, path, encoded(params))
        except (httpx2.ConnectError, httpx2.ConnectTimeout, httpx2.ProxyError) as cause:
            error = TransientError(f"cannot reach Meta: {_cause(cause)}; check the network")
        except httpx2.TimeoutException:
            error = TimedOutError("Meta did not answer in time; try again later")
        except (httpx2.HTTPError, httpx2.InvalidURL, OSError, RuntimeError, ValueError) as cause:
            error = UnansweredError(f"Meta's answer was lost: {_cause(cause)}; try again later")
        else:
            self._date = response.headers.get("date", "")
            return read_answer(response.status_code, response.headers, body, shape)
        raise error  # only here, so that it has no link to a cause that holds the request

    def _exchange(
        self, method: str, path: str, values: dict[str, str]
    ) -> tuple[httpx2.Response, bytes]:
        params, data = (values, None) if method == "GET" else (None, values)
        body, deadline = bytearray(), monotonic() + REQUEST_SECONDS
        with self._client.stream(method, path, params=params, data=data) as response:
            # httpx2 times each read, so an answer that trickles in would never time out.
            for chunk in response.iter_bytes():
                body += chunk
                if monotonic() > deadline or len(body) > MOST_BYTES:
                    raise httpx2.ReadTimeout("the answer does not end")
        return response, bytes(body)


def encoded(params: Params) -> dict[str, str]:
    return {
        name: value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))
        for name, value in params.items()
    }


def _cause(error: Exception) -> str:
    return quoted(str(error)) or type(error).__name__
