"""The accounts that the credentials reach, and requests to each by way of its manager."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

from streamlearn.platforms.api.base import AccessError, PlatformError
from streamlearn.platforms.api.retries import retried
from streamlearn.platforms.google.client import Client
from streamlearn.platforms.google.failures import NotPermittedError
from streamlearn.platforms.google.protos import CustomerStatus, Message
from streamlearn.platforms.google.variables import CUSTOMER_ID

FIELDS = "id", "descriptive_name", "manager", "status", "test_account"
CLOSED = CustomerStatus.CANCELED, CustomerStatus.CLOSED


class Customers:
    def __init__(self, client: Client, login: str | None, backoff: float) -> None:
        self._client, self._login, self.backoff = client, login, backoff
        self._logins: dict[str, str] = {}  # by account, unless one login is set for all
        self._sought: set[str] = set()

    def names(self) -> dict[str, str]:
        """By id, of the open accounts that are not managers."""
        client, login = self._client, self._login
        roots = [login] if login else retried(client.accessible_customers, self.backoff)
        names, refusals = {}, []
        for root in roots:
            try:
                for customer in self._under(root):
                    key = str(customer.id)
                    names[key] = customer.descriptive_name or key
                    self._logins[key] = key if key in roots else root
            except AccessError as error:  # Google lists cancelled accounts, then refuses them
                refusals.append(error)
        if refusals and not names:
            raise refusals[0]
        return names

    def search(self, customer_id: str, query: str) -> list[Message]:
        try:
            return self._search(customer_id, self._login_for(customer_id), query)
        except NotPermittedError:
            if not self._find_manager(customer_id):
                raise
        return self._search(customer_id, self._login_for(customer_id), query)

    def mutate(
        self, customer_id: str, operations: Sequence[Message], validate_only: bool
    ) -> Message:
        """Once, since only the caller can tell which operations to send again."""

        def send() -> Message:
            login = self._login_for(customer_id)
            return self._client.mutate(customer_id, login, operations, validate_only)

        try:
            return send()
        except NotPermittedError:
            if not self._find_manager(customer_id):
                raise
        return send()

    def _search(self, customer_id: str, login: str | None, query: str) -> list[Message]:
        return retried(lambda: self._client.search(customer_id, login, query), self.backoff)

    def _login_for(self, customer_id: str) -> str | None:
        if not re.fullmatch(CUSTOMER_ID, customer_id):
            raise PlatformError("a Google Ads account's id has only digits, such as 1234567890")
        return self._login or self._logins.get(customer_id)

    def _find_manager(self, customer_id: str) -> bool:
        """Searches once for each account, or a lost one would use up the day's quota."""
        if not self._login and customer_id not in self._sought:
            with suppress(AccessError):
                self.names()
            self._sought.add(customer_id)
        return not self._login and self._logins.get(customer_id, customer_id) != customer_id

    def _under(self, root: str) -> Iterator[Message]:
        """The account itself, or a manager's clients at every depth."""
        customers = self._select(root, "customer")
        if any(each.manager for each in customers):
            customers = self._select(root, "customer_client")
        for each in customers:
            # A test account always shows as closed.
            if not each.manager and (each.status not in CLOSED or each.test_account):
                yield each

    def _select(self, root: str, resource: str) -> list[Message]:
        query = f"SELECT {', '.join(f'{resource}.{name}' for name in FIELDS)} FROM {resource}"
        return [getattr(row, resource) for row in self._search(root, root, query)]
