"""The API's methods: who may call them, what they answer, and how they fail."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from operator import methodcaller

import grpc
from google.ads.googleads.v26 import services

from streamlearn.platforms.google.protos import VERSION, Message
from streamlearn.simulation.stand_ins.account import LiveAccount
from streamlearn.simulation.stand_ins.faults import Fault
from streamlearn.simulation.stand_ins.google import records, refusals
from streamlearn.simulation.stand_ins.google.campaigns import MANAGER_ID
from streamlearn.simulation.stand_ins.google.gaql import Query, Record, parse
from streamlearn.simulation.stand_ins.google.mutations import mutate
from streamlearn.simulation.stand_ins.google.oauth import Issuer
from streamlearn.simulation.stand_ins.google.refusals import Refusal
from streamlearn.simulation.stand_ins.google.rows import batches, selected

MANAGER = records.customer_record(MANAGER_ID, "Manager", is_manager=True)
Listing = services.ListAccessibleCustomersResponse.pb()
_bytes = methodcaller("SerializeToString")


class Service:
    """A request that is about none of the accounts counts, and fails, as the first one's."""

    def __init__(
        self, accounts: Sequence[LiveAccount], managed: Collection[str], issuer: Issuer
    ) -> None:
        self._accounts = {account.id: account for account in accounts}
        self._first, self._managed, self._issuer = accounts[0], managed, issuer
        direct = [key for key in self._accounts if key not in managed]
        self._accessible = [*direct, MANAGER_ID] if managed else direct

    def handlers(self) -> Iterator[grpc.GenericRpcHandler]:
        unary, stream = grpc.unary_unary_rpc_method_handler, grpc.unary_stream_rpc_method_handler
        search = stream(self._search, services.SearchGoogleAdsStreamRequest.pb().FromString, _bytes)
        change = unary(self._mutate, services.MutateGoogleAdsRequest.pb().FromString, _bytes)
        for service, methods in {
            "GoogleAdsService": {"SearchStream": search, "Mutate": change},
            "CustomerService": {"ListAccessibleCustomers": unary(self._list, None, _bytes)},
        }.items():
            name = f"google.ads.googleads.{VERSION}.services.{service}"
            yield grpc.method_handlers_generic_handler(name, methods)

    def _list(self, request: bytes, context: grpc.ServicerContext) -> Message:
        with self._handling(None, context) as fault:
            if fault == "partial":
                raise refusals.broken_read()
        return Listing(resource_names=[f"customers/{key}" for key in self._accessible])

    def _search(self, request: Message, context: grpc.ServicerContext) -> Iterator[Message]:
        with self._handling(request.customer_id, context) as fault:
            query = parse(request.query)
            found = selected(query, self._records(request.customer_id, query))
        yield from batches(query, found[: len(found) // 2] if fault == "partial" else found)
        if fault == "partial":
            refusals.broken_read().abort(context)

    def _mutate(self, request: Message, context: grpc.ServicerContext) -> Message:
        with self._handling(request.customer_id, context, not request.validate_only) as fault:
            if request.customer_id == MANAGER_ID:
                code = "request_error.CANNOT_BE_EXECUTED_BY_MANAGER_ACCOUNT"
                raise Refusal.of(code, "A manager has no campaigns.")
            return mutate(self._accounts[request.customer_id], request, fault == "partial")

    @contextmanager
    def _handling(
        self, customer_id: str | None, context: grpc.ServicerContext, is_write: bool = False
    ) -> Iterator[Fault | None]:
        account = self._accounts.get(customer_id or "", self._first)
        try:
            with account.lock:
                account.reads += not is_write
                account.writes += is_write
                fault = account.faults.draw()
                refusals.refuse_for(fault, account.faults.drawn)
                self._authorize(customer_id, dict(context.invocation_metadata()))
                yield fault
            if fault == "unanswered":
                raise refusals.lost_answer()
        except Refusal as refusal:
            refusal.abort(context)

    def _authorize(self, customer_id: str | None, headers: dict[str, str]) -> None:
        if headers.get("authorization") not in self._issuer.authorizations:
            raise Refusal("UNAUTHENTICATED", "The request has no valid OAuth access token.")
        if customer_id is None:
            return
        if not customer_id.isdecimal():
            raise Refusal.of("request_error.INVALID_CUSTOMER_ID", "A customer id has only digits.")
        login = headers.get("login-customer-id", customer_id)
        is_under = login == MANAGER_ID and customer_id in self._managed
        if login not in self._accessible or not (login == customer_id or is_under):
            code = "authorization_error.USER_PERMISSION_DENIED"
            raise Refusal.of(code, "The user has no access to this customer.")

    def _records(self, customer_id: str, query: Query) -> Iterable[Record]:
        if query.resource == "currency_constant":
            codes = {account.currency for account in self._accounts.values()}
            return map(records.currency_record, sorted(codes))
        if customer_id != MANAGER_ID:
            return records.account_records(self._accounts[customer_id], query)
        if query.metrics:
            code = "query_error.REQUESTED_METRICS_FOR_MANAGER"
            raise Refusal.of(code, "A manager has no metrics.")
        if query.resource == "customer_client":
            clients = (records.customer_record(x, self._accounts[x].name) for x in self._managed)
            return [records.client_record(MANAGER_ID, each) for each in (MANAGER, *clients)]
        return [MANAGER] if query.resource == "customer" else []
