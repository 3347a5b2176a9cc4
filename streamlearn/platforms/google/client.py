"""Single requests through the official service clients, each with a timeout.

The clients are put together here because `GoogleAdsClient.get_service` can trust only the whole
process's certificates, opens a channel for each service, and logs each failure as a warning.
"""

import os
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import grpc
from google.ads.googleads.errors import GoogleAdsException
from google.ads.googleads.interceptors import ExceptionInterceptor, MetadataInterceptor
from google.ads.googleads.v26.services.services.customer_service import CustomerServiceClient
from google.ads.googleads.v26.services.services.google_ads_service import GoogleAdsServiceClient
from google.api_core.exceptions import GoogleAPICallError

from streamlearn.platforms.api.retries import REQUEST_SECONDS
from streamlearn.platforms.google.failures import StaleTokenError, error_of_call
from streamlearn.platforms.google.protos import VERSION, Message, MutateRequest
from streamlearn.platforms.google.tokens import AccessTokens
from streamlearn.platforms.google.variables import Configuration, is_loopback

T = TypeVar("T")

CHANNEL_OPTIONS = (
    ("grpc.max_metadata_size", 16 * 2**20),  # failures travel in a trailer
    ("grpc.max_receive_message_length", 64 * 2**20),
    ("grpc.client_idle_timeout_ms", 120_000),  # a firewall may drop an idle connection unseen
    ("grpc.max_reconnect_backoff_ms", 5_000),  # a pause may be waiting for the network
    (grpc.experimental.ChannelOptions.SingleThreadedUnaryStream, 1),
)


def silence_grpc() -> None:
    """Its core writes straight to standard error. This must precede the process's first channel."""
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")


class Client:
    """A `login` is the account through which the user reaches the one in question."""

    def __init__(self, configuration: Configuration) -> None:
        silence_grpc()
        self._tokens = AccessTokens(configuration)
        authorities = configuration.authorities
        credentials = grpc.composite_channel_credentials(
            grpc.ssl_channel_credentials(authorities.encode() if authorities else None),
            grpc.metadata_call_credentials(self._authorize),  # below anything that logs headers
        )
        proxy = "grpc.enable_http_proxy", int(not is_loopback(configuration.endpoint))
        self._channel = grpc.intercept_channel(
            grpc.secure_channel(configuration.endpoint, credentials, (*CHANNEL_OPTIONS, proxy)),
            MetadataInterceptor(configuration.developer_token),
            ExceptionInterceptor(VERSION),
        )
        # Given a channel, a client looks for no default credentials.
        self._ads, self._customers = (
            service(transport=service.get_transport_class("grpc")(channel=self._channel))
            for service in (GoogleAdsServiceClient, CustomerServiceClient)
        )

    def accessible_customers(self) -> list[str]:
        """The ids of the accounts to which the user has been added."""
        answer = self._call(lambda: self._customers.list_accessible_customers(**_options(None)))
        return [name.removeprefix("customers/") for name in answer.resource_names]

    def search(self, customer_id: str, login: str | None, query: str) -> list[Message]:
        """Every row, once the stream has ended well."""

        def rows() -> list[Message]:
            stream = self._ads.search_stream(
                customer_id=customer_id, query=query, **_options(login)
            )
            return [row for batch in stream for row in batch.results]

        return self._call(rows)

    def mutate(
        self,
        customer_id: str,
        login: str | None,
        operations: Sequence[Message],
        validate_only: bool = False,
    ) -> Message:
        request = MutateRequest(
            customer_id=customer_id,
            mutate_operations=operations,
            partial_failure=True,
            validate_only=validate_only,
        )
        return self._call(lambda: self._ads.mutate(request, **_options(login)))

    def close(self) -> None:
        self._channel.close()

    def _authorize(self, context: object, answer: grpc.AuthMetadataPluginCallback) -> None:
        answer([("authorization", f"Bearer {self._tokens.current}")], None)

    def _call(self, request: Callable[[], T], may_renew: bool = True) -> T:
        self._tokens.renew_if_due()
        try:
            return request()
        except GoogleAdsException as raised:
            error = error_of_call(raised.error)
        except GoogleAPICallError as raised:
            error = error_of_call(raised.response)
        if isinstance(error, StaleTokenError) and may_renew:
            self._tokens.expire()
            return self._call(request, may_renew=False)
        raise error


def _options(login: str | None) -> dict[str, Any]:
    return {"timeout": REQUEST_SECONDS, "metadata": [("login-customer-id", login)] if login else []}
