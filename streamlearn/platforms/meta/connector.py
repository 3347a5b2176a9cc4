"""The connector: what it remembers between calls, and which requests each call makes."""

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import date

from streamlearn.platforms.api.base import (
    AccessError,
    PlatformError,
    Results,
    Setting,
    Snapshot,
    TransientError,
    Value,
)
from streamlearn.platforms.api.limits import Hourly
from streamlearn.platforms.meta.client import open_client
from streamlearn.platforms.meta.graph import Graph
from streamlearn.platforms.meta.limits import limited, limits_of, read_lifetime_spend
from streamlearn.platforms.meta.minimums import Minimums, read_minimums
from streamlearn.platforms.meta.nodes import (
    AdAccount,
    AdSet,
    Campaign,
    ListedAccount,
    MinimumBudget,
)
from streamlearn.platforms.meta.results import read_results
from streamlearn.platforms.meta.settings import Settings
from streamlearn.platforms.meta.variables import ACTION
from streamlearn.platforms.meta.writes import write_values


class MetaConnector:
    settling_hours = 3.0  # figures refresh every 15 minutes, but no longest lag is promised

    def __init__(self, variables: Mapping[str, str], backoff: float) -> None:
        self._client, self._backoff = open_client(variables), backoff
        self._actions = {name: x for name, x in variables.items() if name.startswith(ACTION)}
        # Threads share these, so each is only ever used by key, and never iterated.
        self._minimums: dict[str, MinimumBudget | None] = {}  # by account
        self._campaigns: dict[str, Campaign] = {}  # by id, as last seen
        self._spent = Hourly[dict[str, float]]()  # by account, then by campaign

    def accounts(self) -> dict[str, str]:
        listed = self._graph().edge("me/adaccounts", ListedAccount)
        return {each.id.removeprefix("act_"): each.name or each.id for each in listed}

    def snapshot(self, account_id: str) -> Snapshot:
        if not re.fullmatch("[0-9]+", account_id):
            raise AccessError("a Meta ad account's id is a number; give it without act_")
        graph, path = self._graph(), f"act_{account_id}"
        account = graph.node(path, AdAccount)
        campaigns = graph.edge(f"{path}/campaigns", Campaign)
        ad_sets = graph.edge(f"{path}/adsets", AdSet)
        self._campaigns.update({each.id: each for each in campaigns})
        if (stated := self._minimums.get(account_id)) is None:
            stated = self._minimums[account_id] = read_minimums(graph, account_id, account.currency)
        minimums = Minimums(stated, account.currency)
        settings = Settings(account_id, account, minimums, graph.now, self._action(account_id))
        spent = None
        if limited(campaigns):
            spent = self._spent.get(
                account_id, lambda: read_lifetime_spend(graph, account_id, account)
            )
        limits = tuple(limits_of(account, campaigns, spent or {}))
        return replace(settings.snapshot(campaigns, ad_sets), limits=limits)

    def results(self, account: Snapshot, first: date, last: date) -> Results:
        action = self._action(account.account_id)
        return read_results(self._graph(), account, first, last, self._campaigns, action)

    def write(
        self, account: Snapshot, values: Mapping[Setting, Value]
    ) -> dict[Setting, PlatformError]:
        errors = write_values(self._graph(), account, values)
        if any(
            at.field == "budget" and not isinstance(x, TransientError) for at, x in errors.items()
        ):
            self._minimums.pop(account.account_id, None)  # they move with exchange rates
        return errors

    def validate(
        self, account: Snapshot, values: Mapping[Setting, Value]
    ) -> dict[Setting, PlatformError]:
        return write_values(self._graph(), account, values, validate_only=True)

    def close(self) -> None:
        self._client.close()

    def _action(self, account_id: str) -> str | None:
        return self._actions.get(f"{ACTION}_{account_id}") or self._actions.get(ACTION)

    def _graph(self) -> Graph:
        return Graph(self._client, self._backoff)
