"""The few calls of a Schema Registry's REST API that the worker needs.

Confluent's client is not used, since it would bring librdkafka, and bounds neither an answer's
size nor its total time.
"""

import asyncio
import ssl
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from http import HTTPStatus
from typing import TypeVar
from urllib.parse import quote

import msgspec
from pydantic import SecretStr

from streamlearn.errors import EventError, StreamlearnError
from streamlearn.runtimes.kafka.formats.framing import SchemaId

T = TypeVar("T")

REQUEST_SECONDS = 10
# Confluent Cloud's own limit on a schema is 1 MB.
MAX_ANSWER_BYTES = 2 * 2**20
MAX_REFERENCES = 64  # ten times what the three events need together
MEDIA_TYPE = "application/vnd.schemaregistry.v1+json"
# The API's own codes. A bare 404 may come from a proxy or a wrong path, and proves nothing.
NO_SUBJECT, NO_VERSION, NO_SCHEMA = 40401, 40402, 40403
CAUSE_CHARACTERS = 300


class RegistryUnavailableError(StreamlearnError):
    """No verdict on a schema can be had now. Whatever needs it has to wait."""


class _AbsentError(RegistryUnavailableError):
    def __init__(self, message: str, code: int) -> None:
        super().__init__(message)
        self.code = code


class _RefusedError(RegistryUnavailableError):
    """The registry finds a schema invalid, or incompatible with its subject."""


class Reference(msgspec.Struct, frozen=True):
    subject: str
    version: int


class Schema(msgspec.Struct, rename="camel"):
    schema: str
    schema_type: str | None = None  # left out for Avro
    references: list[Reference] | None = None


class _Registered(msgspec.Struct):
    id: int


class _Fault(msgspec.Struct):
    error_code: int = 0
    message: str | None = None


@dataclass(frozen=True)
class Registry:
    url: str
    username: str | None = None
    password: SecretStr | None = None
    tls: ssl.SSLContext | None = field(default=None, repr=False)

    def __str__(self) -> str:
        return f"the schema registry at {self.url}"

    async def schemas(self, schema_id: SchemaId) -> list[Schema]:
        """The schema, after those that it refers to. Raises `EventError` if there is none."""
        kind = "ids" if isinstance(schema_id, int) else "guids"
        try:
            root = await self._call(f"schemas/{kind}/{schema_id}", Schema)
        except _AbsentError as error:
            if error.code != NO_SCHEMA:
                raise
            cause = f"event: the schema registry has no schema {schema_id}"
            raise EventError("invalid_encoding", cause) from None
        if root.schema_type not in (None, "AVRO"):
            return [root]
        return await self._with_references(root, set())

    async def register(self, subject: str, schema_type: str, text: str) -> int:
        """The schema's id. It is looked up first, so that a login that only reads will do."""
        path = f"subjects/{quote(subject, safe='')}"
        body = msgspec.json.encode({"schemaType": schema_type, "schema": text})
        with suppress(_AbsentError, _RefusedError):
            return (await self._call(path, _Registered, body)).id
        try:
            return (await self._call(f"{path}/versions", _Registered, body)).id
        except (_RefusedError, RegistryUnavailableError) as error:
            # Some registries answer a change of format with a fault of their own.
            kind = (
                StreamlearnError if isinstance(error, _RefusedError) else RegistryUnavailableError
            )
            raise kind(
                f"cannot register the decisions' schema under {subject}: {error}. If that subject "
                "holds another format or version, set compatibility to NONE, for it or globally"
            ) from None

    async def _with_references(self, schema: Schema, seen: set[Reference]) -> list[Schema]:
        found = []
        for reference in schema.references or ():
            if reference in seen:
                continue
            seen.add(reference)
            if len(seen) > MAX_REFERENCES:
                cause = f"event: its schema refers to more than {MAX_REFERENCES} others"
                raise EventError("too_large", cause)
            path = f"subjects/{quote(reference.subject, safe='')}/versions/{reference.version}"
            try:
                referred = await self._call(f"{path}?deleted=true", Schema)
            except _AbsentError:
                cause = f"event: its schema refers to {path}, which the schema registry lacks"
                raise EventError("invalid_encoding", cause) from None
            found += await self._with_references(referred, seen)
        return [*found, schema]

    async def _call(self, path: str, answer: type[T], body: bytes | None = None) -> T:
        status, content = await self._request(path, body)
        if status == HTTPStatus.OK:
            if len(content) > MAX_ANSWER_BYTES:
                cause = f"event: its schema is over the limit of {MAX_ANSWER_BYTES:,} bytes"
                raise EventError("too_large", cause)
            if (parsed := _parsed(content, answer)) is None:
                raise RegistryUnavailableError(f"{self} does not answer as one: check its URL")
            return parsed
        if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
            raise RegistryUnavailableError(f"{self} refuses the login (HTTP {status})")
        fault = _parsed(content, _Fault) or _Fault()
        detail = f" ({fault.message[:CAUSE_CHARACTERS]})" if fault.message else ""
        cause = f"{self} answers HTTP {status}{detail}"
        if fault.error_code in (NO_SUBJECT, NO_VERSION, NO_SCHEMA):
            raise _AbsentError(cause, fault.error_code)
        if status in (HTTPStatus.CONFLICT, HTTPStatus.UNPROCESSABLE_ENTITY):
            raise _RefusedError(cause)
        raise RegistryUnavailableError(cause)

    async def _request(self, path: str, body: bytes | None) -> tuple[int, bytes]:
        import httpx2  # slow to import, and every command reads the settings

        headers = {"Accept": f"{MEDIA_TYPE}, application/json", "Content-Type": MEDIA_TYPE}
        login = (self.username or "", self.password.get_secret_value()) if self.password else None
        method, url = "POST" if body else "GET", f"{self.url}/{path}"
        try:
            async with (
                asyncio.timeout(REQUEST_SECONDS),
                # With no proxy and no redirect, the login goes to the configured address alone.
                httpx2.AsyncClient(
                    auth=login, verify=self.tls or _system_trust(), timeout=None, trust_env=False
                ) as client,
                client.stream(method, url, content=body, headers=headers) as response,
            ):
                content = bytearray()
                async for piece in response.aiter_bytes():
                    content += piece
                    if len(content) > MAX_ANSWER_BYTES:
                        break
                return response.status_code, bytes(content)
        except TimeoutError:
            cause = f"{self} has not answered in {REQUEST_SECONDS} s"
        except (httpx2.HTTPError, httpx2.InvalidURL, OSError, ValueError) as error:
            cause = f"{self} cannot be reached: {str(error) or type(error).__name__}"
        raise RegistryUnavailableError(cause)


@cache
def _system_trust() -> ssl.SSLContext:
    return ssl.create_default_context()


def _parsed(content: bytes, shape: type[T]) -> T | None:
    try:
        return msgspec.json.decode(content, type=shape)
    except (ValueError, RecursionError):
        return None
