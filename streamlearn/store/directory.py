"""Questions about all of a store's plans at once."""

from collections.abc import Collection
from datetime import datetime

from sqlalchemy import ColumnElement, select, true, tuple_

from streamlearn.platforms.api.base import Setting
from streamlearn.platforms.api.registry import Address
from streamlearn.runtimes.backend import PlanKey
from streamlearn.store.actions import Action, latest_actions
from streamlearn.store.database import Store
from streamlearn.store.people import NO_PLAN, Rights
from streamlearn.store.schema import actions, queued_events, seen_files, settings, setups, steering

Accounts = dict[PlanKey, set[Address]]  # of each plan


def steered_plans(store: Store, log_name: str | None = None) -> list[PlanKey]:
    """Return the plans of the autopilot with this log, or else all that any autopilot has had."""
    query = select(*steering.c["advertiser_id", "plan_id", "state"])
    with store.reading() as connection:
        rows = connection.execute(query)
        logs = {(advertiser, plan): state["logs"] for advertiser, plan, state in rows}
    return sorted([key for key in logs if log_name in logs[key]] or logs)


def unattended_plans(store: Store, now: datetime) -> Accounts:
    """Return the plans that have lost their autopilot, or are to be handed back."""
    return _steered(store, (steering.c.abandoned_at <= now) | (steering.c.request == "hand back"))


def plans_beside(store: Store, plan: PlanKey, addresses: Collection[Address]) -> set[PlanKey]:
    """Return the steered plans that share an account with this one, or have one of these."""
    steered = _steered(store, true())
    own = {*addresses, *steered.get(plan, ())}
    return {other for other, accounts in steered.items() if accounts & own}


def connected_plans(store: Store) -> Accounts:
    """Return each plan whose setup says where its ad accounts are."""
    return _connected(store, true())


def plans_last_at(store: Store, paths: Collection[str]) -> Accounts:
    """Return the connected plans whose files these were, when they could last be read."""
    if not paths:
        return {}
    seen = select(*seen_files.c["advertiser_id", "plan_id"]).where(seen_files.c.path.in_(paths))
    return _connected(store, tuple_(setups.c.advertiser_id, setups.c.plan_id).in_(seen))


def open_requests(store: Store) -> set[tuple[PlanKey, object]]:
    """Return what people have asked for and no autopilot has taken up, each with its plan."""
    asked = select(*steering.c["advertiser_id", "plan_id", "request"])
    queued = select(*queued_events.c["advertiser_id", "plan_id", "id"])
    with store.reading() as connection:
        rows = [
            *connection.execute(asked.where(steering.c.request > "")),
            *connection.execute(queued),
        ]
    return {((advertiser, plan), request) for advertiser, plan, request in rows}


def paused_by_autopilot(store: Store) -> list[Setting]:
    """Return the status of each campaign that an autopilot has paused, for any plan."""
    query = select(*settings.c["owner", "field"]).where(
        settings.c.is_steered, settings.c.found == "enabled", settings.c.known == "paused"
    )
    with store.reading() as connection:
        return [Setting(*row) for row in connection.execute(query)]


def actions_seen(rights: Rights, only: PlanKey | None = None) -> ColumnElement[bool]:
    """Make the condition for the actions that someone may see. Only owners see those on people."""
    advertiser, plan = actions.c.advertiser_id, actions.c.plan_id
    is_seen = rights.covering("owner", advertiser) | (
        rights.covering("viewer", advertiser) & (plan != NO_PLAN)
    )
    return is_seen & (advertiser == only[0]) & (plan == only[1]) if only else is_seen


def actions_of_people(store: Store, rights: Rights, count: int) -> list[Action]:
    with store.reading() as connection:
        return latest_actions(connection, count, actions_seen(rights))


def find_action(store: Store, rights: Rights, number: int) -> Action | None:
    with store.reading() as connection:
        found = latest_actions(connection, 1, actions.c.id == number, actions_seen(rights))
    return next(iter(found), None)


def _steered(store: Store, condition: ColumnElement[bool]) -> Accounts:
    query = select(*steering.c["advertiser_id", "plan_id", "addresses"]).where(condition)
    with store.reading() as connection:
        return {
            (advertiser, plan): {Address(*pair) for pair in addresses}
            for advertiser, plan, addresses in connection.execute(query)
        }


def _connected(store: Store, condition: ColumnElement[bool]) -> Accounts:
    query = select(*setups.c["advertiser_id", "plan_id", "tables"]).where(condition)
    with store.reading() as connection:
        return {
            (advertiser, plan): set(map(Address.parse, tables["accounts"].values()))
            for advertiser, plan, tables in connection.execute(query)
            if tables.get("accounts")
        }
